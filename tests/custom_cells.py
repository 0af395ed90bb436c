"""Builders for tests. They are in a module of their own so that workers can import them."""

import os
import signal
import time
from dataclasses import dataclass, replace
from typing import ClassVar

from characterize.study.design.file import load_design
from pyspice_cells import SIDES, Amperes, Cell, Mos, Ohms
from pyspice_cells.element import Element
from pyspice_cells.pseudoresistors.two_transistor import Pseudoresistor


@dataclass(frozen=True, kw_only=True)
class Faulty(Pseudoresistor):
    fault: str = "none"

    def build(self, tech):
        cell = super().build(tech)
        if self.fault == "hang":
            time.sleep(600)
        elif self.fault == "crash":
            os.kill(os.getpid(), signal.SIGKILL)
        elif self.fault == "raise":
            raise ZeroDivisionError("a builder's bug")
        elif self.fault == "diverge":
            cell.add(Element("b1", ("x", "0"), {}, text="v=1+v(x)*v(x)"))
        elif self.fault == "syntax":
            cell.add(Element("d1", ("a", "0"), {}, "no_such_model"))
        return cell


def faulty_design():
    design = load_design("karimi2017/pseudoresistor")
    return replace(design, builder=Faulty(m1=design.builder.m1))


@dataclass(frozen=True)
class ResistivePair:
    """A differential pair with ideal resistors for its loads and its tail."""

    kind: ClassVar[str] = "amplifier"

    m1: Mos
    r_load: Ohms
    i_tail: Amperes

    def build(self, tech):
        cell = Cell("pair", tech, "in_a in_b out_a out_b tail vdd vss")
        cell.reference_current("tail", -self.i_tail)
        for side, other in SIDES:
            cell.nmos(f"m1{side}", self.m1, d=f"out_{other}", g=f"in_{side}", s="tail", b="tail")
            cell.resistor(f"r_{side}", self.r_load, "vdd", f"out_{side}", on_chip=False)
            cell.capacitor(f"c_{side}", 1e-10, f"out_{side}", "vss", on_chip=False)
        return cell


def design_of(builder, like="karimi2017/amplifier2", supply=1.8):
    """A builder on the amplifier bench's defaults, on untouched ptm180."""
    design = load_design(like)
    return replace(
        design,
        builder=builder,
        technology=design.technology.with_overlay(None),
        conditions=replace(design.conditions, supply=supply, temperature=27.0),
        settings=type(design.settings)(),
        published=type(design.published)(),
        where=replace(design.where, text=""),
        sections={},
    )
