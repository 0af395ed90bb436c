"""A five-transistor OTA as a user would bring it, in the working folder."""

from pathlib import Path

NETLIST = """A five-transistor OTA
.subckt ota inp inn out ibias vdd vss
M1 x inp tail vss nmos W=10u L=1u
M2 out inn tail vss nmos W=10u L=1u
M3 x x vdd vdd pmos W=4u L=2u
M4 out x vdd vdd pmos W=4u L=2u
M5 tail ibias vss vss nmos W=4u L=2u
MB ibias ibias vss vss nmos W=2u L=2u
{more}
.ends
"""
DESIGN = """format = 1
technology = "ptm180"
[circuit]
netlist = "ota.cir"
subcircuit = "ota"
kind = "amplifier"
[circuit.ports]
inp = "in_a"
inn = "in_b"
ibias = { current_in = "1 uA" }
[bench]
open_loop = true
load_capacitance = "10 pF"
f_max = "1 GHz"
"""


def ota_file(more=""):
    """`more` are lines to add to the subcircuit."""
    Path("ota.cir").write_text(NETLIST.format(more=more))
    Path("ota.toml").write_text(DESIGN)
    return "ota.toml"
