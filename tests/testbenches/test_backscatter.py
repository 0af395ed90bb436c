import pytest
from support import measured

from characterize.testbenches.power.rectifier import hurried

KEYS = ["backscatter_ripple_vpp", "backscatter_efficiency"]


@pytest.mark.slow
def test_hurried_bits_give_what_every_cycle_does(monkeypatch):
    values = {"bench.bit_rate": "2 MHz"}
    quick = measured("muller2015/cross-coupled-rectifier", KEYS, values).metrics
    monkeypatch.setattr(hurried, "_MIDDLE", 1000)

    whole = measured("muller2015/cross-coupled-rectifier", KEYS, values).metrics

    assert quick != whole
    assert quick == pytest.approx(whole, rel=0.01)
