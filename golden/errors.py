"""The failures that are a user's to act on, as opposed to bugs."""


class FqnmError(Exception):
    """Base of every error that fqnm-hw raises on purpose."""


class InputError(FqnmError, ValueError):
    """A spec, file or argument is unusable. The message names the field and the fix."""

    def __init__(self, field: str, problem: str, fix: str) -> None:
        super().__init__(field, problem, fix)
        self.field = field
        self.problem = problem
        self.fix = fix

    def __str__(self) -> str:
        return f"{self.field}: {self.problem}. {self.fix}."


class ToolError(FqnmError):
    """An outside tool is missing or broke."""


class FitError(FqnmError):
    """A design needs more of some resource than the device has."""


class RangeError(FqnmError):
    """A state left the range of its rule, where the hardware raises ``error``."""

    def __init__(self, step: int, cell: int, value: float, bounds: tuple[float, float]) -> None:
        super().__init__(step, cell, value, bounds)
        self.step = step
        self.cell = cell
        self.value = value
        self.bounds = bounds

    def __str__(self) -> str:
        low, high = self.bounds
        return (
            f"step {self.step} takes cell {self.cell} to u = {self.value:.6g}, outside the range "
            f"[{low:.6g}, {high:.6g}]. Mass piles up at a wall, and a rule that is not monotone "
            "overshoots: widen quantisation.range, or use a monotone rule."
        )


class FqnmWarning(UserWarning):
    """A spec works, but probably not as well as its author hopes."""
