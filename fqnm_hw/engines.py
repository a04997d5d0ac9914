"""Which implementation of the integer step a run uses. All give the same integers."""

import importlib.util
import os
import warnings
from typing import Protocol

from .golden.arrays import Ints
from .golden.errors import FqnmWarning, InputError, ToolError
from .golden.solver import Scheme

# NumPy does about this many updates in the time that Numba takes to load.
_WORTH_COMPILING = 50_000_000


class Stepper(Protocol):
    def advance(self, q: Ints, steps: int, done: int = 0) -> Ints: ...


def stepper_for(scheme: Stepper, updates: int, engine: str, threads: int | None) -> Stepper:
    if engine not in ("auto", "numpy", "compiled"):
        raise InputError("engine", f"{engine!r} is unknown", "Use auto, numpy or compiled")
    if threads is not None and threads < 1:
        raise InputError("threads", f"{threads} is too few", "Use 1 or more")
    if not isinstance(scheme, Scheme):
        if engine == "compiled":
            raise InputError("engine", "a gas has no compiled engine", "Use auto or numpy")
        return scheme
    if engine == "numpy" or (engine == "auto" and updates < _WORTH_COMPILING):
        return scheme
    if importlib.util.find_spec("numba") is None:
        if engine == "compiled":
            raise ToolError("Numba is not installed. Install it with: pip install 'fqnm-hw[fast]'")
        return scheme
    from .golden.compiled.grid_stepper import CompiledGridScheme
    from .golden.compiled.stepper import CompiledScheme

    kind = CompiledScheme if len(scheme.boundaries) == 1 else CompiledGridScheme
    try:
        return kind(scheme, threads or cores())
    except NotImplementedError as lack:
        if engine == "compiled":
            message = (
                f"the compiled engine cannot run {lack}, so NumPy ran. The integers are the same."
            )
            warnings.warn(message, FqnmWarning, stacklevel=3)
        return scheme


def cores() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
