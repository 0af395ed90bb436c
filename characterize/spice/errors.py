"""How a simulation fails."""

from collections.abc import Mapping

#: What the circuit does wrong, as against what could not be found out about it.
FAULTS = ("latched", "dead", "unstable")
#: The gravest first. A simulator error leads, as its worker must then be replaced.
_PRECEDENCE = ("simulator_error", *FAULTS)


class SimulationError(RuntimeError):
    """An analysis or a measurement gave no trustworthy result.

    `kind` becomes the row's status: `no_convergence`, `simulator_error`, `latched`, `dead`,
    `unstable`, `unsettled`, `unmeasurable`, `timeout` or `crashed`.

    >>> SimulationError("latched", "an output is stuck at a supply rail").kind
    'latched'
    """

    def __init__(self, kind: str, message: str) -> None:
        super().__init__(kind, message)
        self.kind = kind
        self.message = message

    def __str__(self) -> str:
        return self.message


def verdict(failures: Mapping[str, str]) -> tuple[str, str]:
    """A point's status and cause, from each cause's status. Among equals, the first leads."""

    def rank(cause: str) -> int:
        status = failures[cause]
        if status in _PRECEDENCE:
            return _PRECEDENCE.index(status)
        return len(_PRECEDENCE) + (status == "unmeasurable")

    causes = sorted(failures, key=rank)
    return (failures[causes[0]], "; ".join(causes)) if causes else ("ok", "")
