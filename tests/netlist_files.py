"""Small netlists and libraries, written into the test's own folder."""

from pathlib import Path

import pytest
from support import ROOT

from characterize.process.imported_deck import read_deck
from characterize.spice.simulator import simulator
from characterize.study.design.file import load_design
from pyspice_cells import InputError, load_technology

OTA = (ROOT / "examples" / "five-transistor" / "ota.cir").read_text()

OTA_DESIGN = """
technology = "ptm180"

[circuit]
netlist = "ota.cir"
subcircuit = "ota"
kind = "amplifier"
matched = [["m1", "m2"], ["m3", "m4"]]

[circuit.ports]
inp = "in_a"
inn = "in_b"
ibias = { current_in = "1 µA" }

[bench]
open_loop = true
load_capacitance = "2p"
f_max = "1 GHz"
"""

#: A foundry's library in small: corners, wrappers with a parasitic, bins, microns and mismatch.
FOUNDRY = """* A made-up process
.lib typical
.param dvt=0
.lib 'foundry.lib' devices
.endl
.lib slow
.param dvt=0.05
.lib 'foundry.lib' devices
.endl
.lib devices
.option scale=1u
.param mm=0
.model well d is=1e-16 cjo=1f
.subckt nfet d g s b w=1 l=1 nf=1 ad=0 as=0 pd=0 ps=0 mult=1
m0 d g s b core w={w} l={l} nf={nf} ad={ad} as={as} pd={pd} ps={ps}
.model core.1 nmos level=54 version=4.8.1 lmin=0.2u lmax=2u wmin=0.3u wmax=5u toxe=4n u0=0.03
+ vth0={0.45 + dvt + mm*agauss(0, 4m, 1)/sqrt(w*l*mult)}
+ voff={-0.1 + mm*agauss(0, 9m, 3)/sqrt(w*l*mult)}
.model core.2 nmos level=54 version=4.8.1 lmin=0.2u lmax=2u wmin=5u wmax=50u toxe=4n u0=0.04
+ vth0={0.40 + dvt + mm*agauss(0, 4m, 1)/sqrt(w*l*mult)}
+ voff={-0.1 + mm*agauss(0, 9m, 3)/sqrt(w*l*mult)}
.model core.3 nmos level=54 version=4.8.1 lmin=2u lmax=50u wmin=0.3u wmax=50u toxe=4n u0=0.035
+ vth0={0.42 + dvt + mm*agauss(0, 4m, 1)/sqrt(w*l*mult)}
+ voff={-0.1 + mm*agauss(0, 9m, 3)/sqrt(w*l*mult)}
.ends
.subckt pfet d g s b w=1 l=1 nf=1 ad=0 as=0 pd=0 ps=0 mult=1
m0 inner g s b pch w={w} l={l} nf={nf} ad={ad} as={as} pd={pd} ps={ps}
+ delvto={mm*agauss(0, 5m, 1)/sqrt(w*l*mult)}
rd d inner {100/w}
dw d b well
.ends
.model pch pmos level=54 version=4.8.1 toxe=4n u0=0.01 vth0={-0.45 - dvt}
.endl
""".replace(" voff=", "\n+ voff=")

FOUNDRY_TECHNOLOGY = """
library = "foundry.lib"
supply = "1.8 V"

[corners]
tt = "typical"
ss = "slow"

[parameters]
mm = 1

[flavours.core]
nmos = "nfet"
pmos = "pfet"
"""


def write(name, text):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path


def ota_design(extra="", netlist=OTA, design=OTA_DESIGN):
    write("ptm180.lib", load_technology("ptm180").cards())
    write("ota.cir", netlist)
    return load_design(write("ota.toml", design + extra))


def foundry(technology=FOUNDRY_TECHNOLOGY):
    write("foundry.lib", FOUNDRY)
    return write("foundry.toml", technology)


def bias(text):
    """Every node's voltage and source's current, for a deck without its title."""
    return simulator().operating_point(read_deck(write("in.cir", f"title\n{text}\n")).deck)


def refused(work, *arguments):
    with pytest.raises(InputError) as caught:
        work(*arguments)
    return str(caught.value)
