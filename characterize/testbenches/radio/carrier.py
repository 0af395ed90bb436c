"""The coil's two ends, as a receiver beside a bridge rectifier sees them."""

from characterize.testbenches.common.switched import Corners
from pyspice_cells.element import Element, piecewise, sine, source


def coil_ends(hertz: float, envelope: Corners) -> list[Element]:
    """Each end is a half-wave of the peak `envelope` while the rectifier grounds the other."""
    return [
        source("v_carrier", "tb_carrier", "0", wave=sine(0, 1, hertz)),
        source("v_envelope", "tb_envelope", "0", envelope[0][1], wave=piecewise(*envelope)),
        *(
            Element(f"b_{end}", (end, "0"), {}, text=f"v=v(tb_envelope)*max({sign}v(tb_carrier),0)")
            for end, sign in (("in_a", ""), ("in_b", "-"))
        ),
    ]
