"""Marks for tests that need what `.ci/pdks.sh` installs. There, none of them skips."""

import os

import pytest

from characterize.process.pdks import open_pdks
from characterize.process.verilog_a import find_compiler
from characterize.spice.library import find_osdi_library


def _needs(is_here, what):
    skips = not is_here and not os.environ.get("NEEDS_PDKS")
    return pytest.mark.skipif(skips, reason=f"{what} is not installed")


needs_verilog_a = _needs(find_compiler() and find_osdi_library(), "Verilog-A's tool chain")


def needs_pdk(name):
    return _needs(open_pdks()[name].folder(), name)
