"""Whether the samples so far decide that a yield is above a target, or below it.

An ordinary interval that is looked at again and again is sooner or later wrong. This test may be
looked at after every sample, and errs with a chance of 2.5 % each way: it is Robbins's mixture of
likelihood ratios, with the yield uniform on either side of the target.
"""

import math
from collections.abc import Iterator
from typing import Any

from characterize.inputs.places import Where
from characterize.inputs.quantities import parse_quantity

_EVIDENCE = math.log(1 / 0.025)
_FIRST, _GROWTH = 16, 1.25


def read_target(percent: Any, where: Where) -> float:
    """From a percentage, such as 99.9 or "99.9%", to a share."""
    with where.blamed():
        number = parse_quantity(percent.strip("% ") if isinstance(percent, str) else percent, "")
    if not 1 < number < 100:
        raise where.error(f"expected a percentage above 1 and below 100, as 99.9; got {percent}")
    return number / 100


def is_reached(passed: int, total: int, target: float) -> bool | None:
    """None while the samples do not decide it."""
    from scipy.special import betainc, betaln

    failed = total - passed
    evidence = betaln(passed + 1, failed + 1)
    evidence -= passed * math.log(target) + failed * math.log1p(-target)
    if passed > target * total:
        beyond = betainc(failed + 1, passed + 1, 1 - target) / (1 - target)
    else:
        beyond = betainc(passed + 1, failed + 1, target) / target
    return passed > target * total if evidence + math.log(beyond) >= _EVIDENCE else None


def looks(total: int) -> Iterator[range]:
    """The samples between one look and the next. They do not depend on the workers."""
    start = 0
    while start < total:
        stop = min(max(math.ceil(start * _GROWTH), start + _FIRST), total)
        yield range(start, stop)
        start = stop
