"""Static flip-flops and dividers: blocks for `Cell.place`. Each takes `clk` and its complement."""

from pyspice_cells.cell import Cell
from pyspice_cells.errors import InputError
from pyspice_cells.logic.gates import Gate, inverter, multiplexer, nand, xor
from pyspice_cells.technology import Technology

_PORTS = "clk clk_n q q_n vdd vss"


def latch(tech: Technology, size: Gate) -> Cell:
    """Follows `d` while `clk` is high. Its operating point is seeded low."""
    cell = Cell("latch", tech, f"d {_PORTS}")
    cell.place("pick", multiplexer(tech, size), a="d", b="q", y="held", on="clk", on_n="clk_n")
    cell.place("invert", inverter(tech, size), a="held", y="q_n")
    cell.place("restore", inverter(tech, size), a="q_n", y="q")
    cell.seed("held q")
    cell.seed("q_n", of_supply=1)
    return cell


def flip_flop(tech: Technology, size: Gate) -> Cell:
    """Takes `d` as `clk` rises."""
    cell, half = Cell("flip_flop", tech, f"d {_PORTS}"), latch(tech, size)
    cell.place("first", half, clk="clk_n", clk_n="clk", q="taken", q_n="taken_n")
    cell.place("second", half, d="taken")
    return cell


def toggle(tech: Technology, size: Gate) -> Cell:
    """Changes as `clk` rises, if `t` is high and its complement `t_n` low."""
    cell = Cell("toggle", tech, f"t t_n {_PORTS}")
    cell.place("next", xor(tech, size), a="t", a_n="t_n", b="q", b_n="q_n", y="d")
    cell.place("state", flip_flop(tech, size))
    return cell


def divider(tech: Technology, size: Gate, modulus: int) -> Cell:
    """Divides by 2, 3 or 5: a twisted ring, which for the odd ones skips a state."""
    cell, stages = Cell(f"divide_by_{modulus}", tech, _PORTS), (modulus + 1) // 2
    taps = [*(f"q{stage}" for stage in range(stages - 1)), "q"]
    if modulus % 2:
        cell.place("skip", nand(tech, size), a="q", b=taps[-2], y="d")
    for stage, (d, q) in enumerate(zip(["d" if modulus % 2 else "q_n", *taps], taps, strict=False)):
        cell.place(f"stage{stage}", flip_flop(tech, size), d=d, q=q, q_n=f"{q}_n")
    return cell


def moduli(division: int) -> list[int]:
    """The dividers that make up a ratio: the cheapest first, and a 2 last for an even duty."""
    found, rest = [], division
    for prime in (2, 3, 5):
        while rest % prime == 0:
            found.append(prime)
            rest //= prime
    if rest != 1:
        raise InputError(f"division: expected a product of 2s, 3s and 5s, got {division}")
    return [*found[1:], 2] if 2 in found else found
