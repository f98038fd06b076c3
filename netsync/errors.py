"""The errors and the warning that netsync raises. Each message says what was wrong and what to try."""


class NetsyncError(Exception):
    """Base of every error that netsync raises on purpose."""


class InputError(NetsyncError, ValueError):
    """An equation, a file or an argument cannot be used as given."""


class NoCycleError(NetsyncError):
    """No attracting limit cycle was found.

    `reason` is "rest", "aperiodic", "neutral", "disconnected", "unbounded" or "inaccurate".
    """

    def __init__(self, message: str, reason: str = "aperiodic") -> None:
        super().__init__(message)
        self.reason = reason


class InfeasibleError(NetsyncError):
    """No coupling meets the request. `smallest_cap` and `best_stability` are None where not known."""

    def __init__(self, message: str, smallest_cap: float | None = None, best_stability: float | None = None) -> None:
        super().__init__(message)
        self.smallest_cap = smallest_cap
        self.best_stability = best_stability


class NetsyncWarning(UserWarning):
    """A result was computed, but there is a stated reason not to trust it fully."""
