"""A gas's cell in fixed point: its primitive variables, its sound speed and its physical fluxes.

Lengths are in the shortest side of a cell, times in steps, and densities in quanta. Along that side
a flux is a transfer, and no wave may be faster than 1.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..fixed.numbers import Fixed, Inverse

NEAR_VACUUM_FIX = "Use more bits; with Roe's flux near a vacuum, use hlle"


@dataclass(frozen=True)
class Gas:
    """The constants of the fixed-point formulas, in the units that the module's header gives."""

    gamma: float
    top_speed: float
    """A power of two that no velocity or sound speed is expected to reach."""
    top_density: float
    suffixes: Sequence[str]
    """What ends the name of a field along each axis, which in 1-D is nothing."""


class GasCell(NamedTuple):
    """A cell as a face sees it: the first momentum is across the face, and the others along it."""

    rho: Fixed
    root_rho: Fixed
    u: Fixed
    tangential: Sequence[Fixed]
    """The velocities along the face."""
    p: Fixed
    c2: Fixed
    c: Fixed
    state: Sequence[Fixed]
    flux: Sequence[Fixed]

    @classmethod
    def facing(cls, axis: int, fields: Mapping[str, Fixed], gas: Gas) -> "GasCell":
        """Pick a cell's fields for a face of ``axis``, with that axis's momentum first."""
        suffixes = list(gas.suffixes)
        suffixes[0], suffixes[axis] = suffixes[axis], suffixes[0]
        own, *others = suffixes

        def read(*names: str) -> list[Fixed]:
            return [fields[name] for name in names]

        shears = (shear_field(own, other) for other in others)
        state = read("rho", *(f"m{each}" for each in suffixes), "energy")
        flux = read(f"m{own}", f"momentum_flux{own}", *shears, f"energy_flux{own}")
        rho, root_rho, p, c2, c = read("rho", "root_rho", "p", "c2", "c")
        u, *tangential = read(*(f"u{each}" for each in suffixes))
        return cls(rho, root_rho, u, tangential, p, c2, c, state, flux)

    def pressed(self, rise: Fixed, gamma: float) -> "GasCell":
        """Return it at a slightly higher pressure. Its sound speed only sets the dissipation."""
        *others, energy = self.state
        mass, momentum, *shears, carried = self.flux
        heat = rise / (gamma - 1)
        flux = [mass, momentum + rise, *shears, carried + self.u * (heat + rise)]
        return self._replace(p=self.p + rise, state=[*others, energy + heat], flux=flux)


def shear_field(axis: str, momentum: str) -> str:
    """Name the flux along one axis of the momentum along another."""
    return f"m{momentum}_flux{axis}"


def cell_fields(gas: Gas, rho: Fixed, *rows: Fixed) -> dict[str, Fixed]:
    """Return the state, the primitive variables, the sound speed and the physical fluxes."""
    momenta, energy = dict(zip(gas.suffixes, rows, strict=False)), rows[len(gas.suffixes)]
    per_rho = Inverse.of(rho, "per_rho")
    root_rho = Inverse.of(rho, "per_root_rho", 2).times(
        rho, 1.01 * gas.top_density**0.5, "root_rho"
    )
    u = {axis: per_rho.times(m, gas.top_speed, f"velocity{axis}") for axis, m in momenta.items()}
    kinetic: Any = sum(m * u[axis] for axis, m in momenta.items())
    internal = (energy - kinetic / 2).positive("its pressure is not positive", NEAR_VACUUM_FIX)
    p = ((gas.gamma - 1) * internal).shortened().named("pressure")
    c2 = per_rho.times(gas.gamma * p, gas.top_speed**2, "sound_speed_squared")
    c = Inverse.of(c2, "per_c", 2).times(c2, gas.top_speed, "sound_speed")
    fields = {"rho": rho, **{f"m{axis}": m for axis, m in momenta.items()}, "energy": energy}
    fields |= {
        "root_rho": root_rho,
        **{f"u{axis}": u[axis] for axis in u},
        "p": p,
        "c2": c2,
        "c": c,
    }
    for axis, m in momenta.items():
        fields[f"momentum_flux{axis}"] = (m * u[axis] + p).shortened(3)
        fields[f"energy_flux{axis}"] = (u[axis] * (energy + p)).shortened(3)
        for other in sorted(momenta.keys() - {axis}):
            fields[shear_field(axis, other)] = (momenta[other] * u[axis]).shortened(3)
    return fields
