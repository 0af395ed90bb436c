"""How a simulation fails."""


class SimulationError(RuntimeError):
    """A point gave no trustworthy result.

    `kind` becomes the row's status: `no_convergence`, `simulator_error`, `latched`, `unstable`,
    `unsettled`, `unmeasurable`, `timeout` or `crashed`.
    """

    def __init__(self, kind: str, message: str) -> None:
        super().__init__(kind, message)
        self.kind = kind
        self.message = message

    def __str__(self) -> str:
        return self.message
