"""The conservation laws. Nothing outside this folder asks which law it has."""

from ..golden.arrays import Floats
from ..spec.schema import Spec
from ..spec.systems import keys_of
from . import gas, water  # noqa: F401 (a system registers itself as it is imported)
from .law import Law
from .scalar import scalar_law
from .system import REGISTERED
from .typed import typed_law

__all__ = ["Law", "every_map", "law_of", "map_names", "variables_of"]


def law_of(spec: Spec, *, for_hardware: bool = False, start: Floats | None = None) -> Law:
    """Return the law that a spec names, with the spec's data, or with the variables ``start``."""
    if spec.law.system:
        return REGISTERED[spec.law.system].law(spec, start)
    return typed_law(spec, start) if keys_of(spec) else scalar_law(spec, start, for_hardware)


def variables_of(spec: Spec) -> tuple[str, ...]:
    """Return the names of the rows that users see, without reading any data."""
    return tuple(keys.rows) if (keys := keys_of(spec)) else ("u",)


def map_names(spec: Spec) -> tuple[str, ...]:
    """Return the maps that a spec's law can keep, without reading any data."""
    return REGISTERED[spec.law.system].maps if spec.law.system else ()


def every_map() -> list[str]:
    """Return the maps that any law can keep."""
    return [name for each in REGISTERED.values() for name in each.maps]
