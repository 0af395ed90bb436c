"""How far a yield can be trusted."""

import math
from statistics import NormalDist

_Z = NormalDist().inv_cdf(0.975)


def wilson_interval(passed: int, total: int) -> tuple[float, float]:
    """Wilson's 95 % interval, which stays honest when none or all of the samples pass."""
    centre = (passed + _Z**2 / 2) / (total + _Z**2)
    reach = _Z * math.sqrt(passed * (total - passed) / total + _Z**2 / 4) / (total + _Z**2)
    return (centre - reach if passed else 0.0, centre + reach if passed < total else 1.0)
