"""The conservation laws, a file each. Nothing outside this folder asks which law it has."""

from ..spec.schema import Spec
from ..spec.systems import keys_of
from . import euler, water  # noqa: F401 (a system makes itself known when its class is defined)
from .law import Law
from .scalar import ScalarLaw
from .system import System
from .typed import TypedSystem

__all__ = ["Law", "System", "law_of"]


def law_of(spec: Spec, *, for_hardware: bool = False) -> Law:
    """Return the law that a spec names, with the spec's data."""
    typed = TypedSystem if keys_of(spec) else ScalarLaw
    kind = System.named[spec.law.system] if spec.law.system else typed
    return kind(spec, for_hardware=for_hardware)
