"""The conservation laws. Nothing outside this folder asks which law it has."""

from ..golden.arrays import Floats
from ..spec.schema import Spec
from ..spec.systems import keys_of
from .euler import Euler  # noqa: F401 (a system makes itself known when its class is defined)
from .law import Law
from .scalar import ScalarLaw
from .system import System
from .typed import TypedSystem
from .water.law import ShallowWater  # noqa: F401

__all__ = ["Law", "System", "law_of", "variables_of"]


def law_of(spec: Spec, *, for_hardware: bool = False, start: Floats | None = None) -> Law:
    """Return the law that a spec names, with the spec's data, or with the variables ``start``."""
    typed = TypedSystem if keys_of(spec) else ScalarLaw
    kind = System.named[spec.law.system] if spec.law.system else typed
    return kind(spec, for_hardware=for_hardware, start=start)


def variables_of(spec: Spec) -> tuple[str, ...]:
    """Return the names of the rows that users see, without reading any data."""
    return tuple(keys.rows) if (keys := keys_of(spec)) else ("u",)
