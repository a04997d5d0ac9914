"""The systems that ``law.system`` may name, and the keys that go with each."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SystemKeys:
    """What a spec says about one system."""

    noun: str
    """What messages call it, such as "a gas"."""
    rows: tuple[str, ...]
    """The rows of its state, for each of which ``[quantisation]`` may have a value."""
    primitives: tuple[str, ...]
    """The keys of ``[initial]``, and of the state at a fixed side."""
    positive: tuple[str, ...] = ()
    """Those primitives that must be above 0."""
    rules: tuple[str, ...] = ("own",)
    """The choices for ``law.rule``, the default first."""
    constants: tuple[str, ...] = ()
    """The further keys of ``[law]`` that it reads."""
    most_axes: int = 1


SYSTEMS = {
    "euler": SystemKeys(
        noun="a gas",
        rows=("rho", "m", "E"),
        primitives=("rho", "velocity", "pressure"),
        positive=("rho", "pressure"),
        rules=("roe", "hlle"),
        constants=("gamma",),
    )
}
"""A subclass of ``laws.System`` adds its own keys here, if they are not here already."""

SCALAR_RULES = ("engquist-osher", "lax-friedrichs", "godunov")


def rule_names() -> list[str]:
    return list(
        dict.fromkeys([*SCALAR_RULES, *(r for keys in SYSTEMS.values() for r in keys.rules)])
    )


def primitive_names() -> list[str]:
    return list(dict.fromkeys(name for keys in SYSTEMS.values() for name in keys.primitives))
