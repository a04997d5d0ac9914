"""The systems that ``law.system`` may name, and the keys that go with each kind of system."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from fqnm_hw.golden.boundary import AXES
from fqnm_hw.golden.formula.reading import names_in

from .water import check_water, usual_scheme


@dataclass(frozen=True)
class SystemKeys:
    """What a spec says about one system."""

    noun: str
    """What messages call it, such as "a gas"."""
    rows: tuple[str, ...]
    """The rows of its state, for each of which ``[quantisation]`` may have a value."""
    primitives: tuple[str, ...]
    """The primitive variables: the keys of ``[initial]``, and of the state at a fixed side."""
    positive: tuple[str, ...] = ()
    """Those primitives that must be above 0."""
    rules: tuple[str, ...] = ("own",)
    """The choices for ``law.rule``, the default first."""
    constants: tuple[str, ...] = ()
    """The further keys of ``[law]`` that it reads."""
    further_fields: tuple[str, ...] = ()
    """The tables, and the keys of other tables, that it alone has."""
    most_axes: int = 1
    highest_order: int = 1
    usual_boundary: str = "periodic"
    is_on_terrain: bool = False
    """Whether it lies on a map, which can give its grid, and its gravity tells its units."""
    coefficients: tuple[str, ...] = ()
    """The keys that it needs in ``[coefficients]``."""
    vectors: tuple[str, ...] = ()
    """The rows and primitives that have a part for each axis."""
    is_scalar: bool = False
    """Whether it is a scalar law, whose state is shown with no axis of rows."""
    part_names: tuple[str, ...] = ()
    """The names of the parts of its vector row, if they are not made from the axes'."""
    check: Callable[[Any], None] | None = None
    """It checks a spec's ``[initial]`` and sides, where those do not each give every primitive."""
    usual_scheme: Callable[[Any], dict[str, Any]] | None = None
    """It gives the default rule and order, where those depend on a spec's other keys."""

    def parts(self, name: str, axes: int) -> tuple[str, ...]:
        """Return the names of a row's or a primitive's parts, such as ``mx`` and ``my``."""
        if name not in self.vectors or axes == 1:
            return (name,)
        if name in self.part_names:
            return self.part_names[:axes]
        return tuple(name + "_" * (len(name) > 1) + axis for axis in AXES[:axes])

    def on_axes(self, axes: int) -> "SystemKeys":
        """Return the keys with a row for each part of a vector."""
        return replace(self, rows=tuple(x for row in self.rows for x in self.parts(row, axes)))


SYSTEMS = {
    "euler": SystemKeys(
        noun="a gas",
        rows=("rho", "m", "E"),
        primitives=("rho", "velocity", "pressure"),
        positive=("rho", "pressure"),
        rules=("hllem", "roe", "hlle"),
        constants=("gamma", "gravity"),
        most_axes=3,
        highest_order=2,
        vectors=("m", "velocity"),
    ),
    "shallow-water": SystemKeys(
        noun="shallow water",
        rows=("h", "hu"),
        primitives=("surface", "depth", "velocity"),
        rules=("hll", "staggered"),
        constants=("gravity", "manning", "rain", "rain_scale", "infiltration"),
        further_fields=("inflows", "outlets", "levees", "output.sections"),
        most_axes=2,
        highest_order=2,
        usual_boundary="wall",
        vectors=("hu", "velocity"),
        part_names=("hu", "hv"),
        check=check_water,
        usual_scheme=usual_scheme,
        is_on_terrain=True,
    ),
}
"""A subclass of ``laws.System`` adds its own keys here, if they are not here already."""

SCALAR_RULES = ("engquist-osher", "lax-friedrichs", "godunov")

_TYPED = SystemKeys(
    noun="this system",
    rows=(),
    primitives=(),
    rules=("hll", "rusanov"),
    constants=("variables", "flux", "speeds", "positive", "reflect", "viscosity"),
    most_axes=3,
    highest_order=2,
)
_VARYING_SCALAR = replace(
    _TYPED,
    noun="a scalar law with coefficients or a source",
    rows=("u",),
    primitives=("u",),
    constants=("flux", "viscosity"),
    is_scalar=True,
)


def keys_of(spec: Any) -> SystemKeys | None:
    """Return the keys of a spec's law, or None for a scalar law whose rule is read from tables."""
    law = spec.law
    if law.system:
        return SYSTEMS[law.system].on_axes(len(spec.grid.counts))
    if law.variables:
        positive = tuple(name for name in law.positive or () if name in law.variables)
        return replace(_TYPED, rows=law.variables, primitives=law.variables, positive=positive)
    fluxes = law.flux if isinstance(law.flux, tuple) else (law.flux,)
    read = (names_in(each, "law.flux") for each in fluxes if isinstance(each, str))
    is_varying = spec.coefficients or law.source is not None or {"t", *AXES} & set().union(*read)
    return _VARYING_SCALAR if is_varying or law.rule in _TYPED.rules else None


def rule_names() -> list[str]:
    """Return every value that ``law.rule`` may have for some law."""
    every = (rule for keys in (*SYSTEMS.values(), _TYPED) for rule in keys.rules)
    return list(dict.fromkeys([*SCALAR_RULES, *every]))


def primitive_names() -> list[str]:
    """Return every key that a built-in system takes in ``[initial]``."""
    return list(dict.fromkeys(name for keys in SYSTEMS.values() for name in keys.primitives))
