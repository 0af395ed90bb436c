"""Has xschem netlist a schematic. A schematic can hold Tcl, which xschem runs."""

import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

from characterize.inputs.text import read_text
from pyspice_cells.errors import InputError

_SECONDS = 120
_MISSING = re.compile(r"(?m)^\*\s*(\S+)\s+-\s+(\S+)\s+IS MISSING")


def netlisted(
    schematic: Path, pdk: str, folders: Sequence[Path], symbols: Mapping[str, str]
) -> str:
    """The SPICE text. `symbols` are files, by name, that come before those in the `folders`."""
    program = shutil.which("xschem")
    if not program:
        raise InputError(f"{schematic}: a schematic needs xschem: apt-get install xschem")
    with tempfile.TemporaryDirectory(prefix="neurospice-") as name:
        work = Path(name)
        for file, text in {**symbols, schematic.name: read_text(schematic)}.items():
            (work / file).write_text(text, encoding="utf-8")
        (work / "startup").write_text(_STARTUP, encoding="utf-8")
        own = Path(os.environ.get("PDK_ROOT", ""), pdk, "libs.tech", "xschem", "xschemrc")
        variables = {
            "NEUROSPICE_RC": str(own) if "PDK_ROOT" in os.environ and own.is_file() else "",
            "NEUROSPICE_SYMBOLS": os.pathsep.join(map(str, (work, *folders))),
            "NEUROSPICE_OUT": name,
            "HOME": name,  # xschem makes a folder of its own there
            "PDK": os.environ.get("PDK", pdk),
        }
        command = [program, "--rcfile", str(work / "startup"), "-n", "-s", "-r", "-x", "-q"]
        try:
            done = subprocess.run(
                [*command, str(work / schematic.name)], cwd=work, env=os.environ | variables,
                text=True,
                stdin=subprocess.DEVNULL, capture_output=True, timeout=_SECONDS, check=False,
            )  # fmt: skip
        except subprocess.TimeoutExpired:
            raise InputError(f"{schematic}: xschem gave no netlist in {_SECONDS} s") from None
        written = work / f"{schematic.stem}.spice"
        if not written.is_file():
            said = " ".join((done.stdout + done.stderr).split())[-200:]
            raise InputError(f"{schematic}: xschem gave no netlist. It said: {said}")
        text = read_text(written).replace(name, str(schematic.parent))
    if missing := _MISSING.search(text):
        raise InputError(f"{schematic}: xschem finds no symbol {missing[2]} for {missing[1]}")
    return text


def as_subcircuit(netlist: str) -> str:
    """xschem writes a top level's `.subckt` and `.ends` as comments."""
    opened = re.sub(
        r"(?m)^\*\*(\.subckt.*(?:\n\*\+.*)*|\.ends)",
        lambda found: found[1].replace("\n*+", "\n+"),
        netlist,
    )
    return re.sub(r"(?im)^\.end\s*$", "", opened)


#: The paths come through the environment, so that none is ever read as Tcl.
_STARTUP = """
if {$env(NEUROSPICE_RC) ne ""} { source $env(NEUROSPICE_RC) }
if {![info exists XSCHEM_LIBRARY_PATH]} { set XSCHEM_LIBRARY_PATH {} }
set library $XSCHEM_SHAREDIR/xschem_library
set XSCHEM_LIBRARY_PATH $env(NEUROSPICE_SYMBOLS):$XSCHEM_LIBRARY_PATH:$library:$library/devices
set netlist_dir $env(NEUROSPICE_OUT)
set local_netlist_dir 0
"""
