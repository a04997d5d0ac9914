"""The conservation laws, a file each. Nothing outside this folder asks which law it has."""

from ..spec.schema import Spec
from . import euler  # noqa: F401 (a system makes itself known when its class is defined)
from .law import Law
from .scalar import ScalarLaw
from .system import System

__all__ = ["Law", "System", "law_of"]


def law_of(spec: Spec, *, for_hardware: bool = False) -> Law:
    """Return the law that a spec names, with the spec's data."""
    kind = System.named[spec.law.system] if spec.law.system else ScalarLaw
    return kind(spec, for_hardware=for_hardware)
