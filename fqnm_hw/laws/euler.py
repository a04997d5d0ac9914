"""The Euler equations of an ideal gas, in 1-D to 3-D, with Roe's flux, HLLE and HLLEM.

- P. L. Roe, Approximate Riemann solvers, parameter vectors, and difference schemes, 1981.
- A. Harten and J. M. Hyman, Self-adjusting grid methods for one-dimensional hyperbolic conservation
  laws, 1983, for the entropy fix.
- B. Einfeldt, On Godunov-type methods for gas dynamics, 1988, for HLLE.
- B. Einfeldt, C. D. Munz, P. L. Roe and B. Sjogreen, On Godunov-type methods near low densities,
  1991, for HLLEM.
- R. J. LeVeque, Wave propagation algorithms for multidimensional hyperbolic systems, 1997, for the
  limiting of each wave at second order.
- X. Y. Hu, N. A. Adams and C.-W. Shu, Positivity-preserving method for high-order conservative
  schemes solving compressible Euler equations, 2013, for when to fall back to first order.

``golden/gas`` has the fluxes in fixed point, and ``golden/baselines/gas.py`` has them in float.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..golden.arrays import Floats, Interval, Ints
from ..golden.baselines.gas import float_face_flux
from ..golden.boundary import AXES
from ..golden.errors import InputError
from ..golden.fixed.numbers import Fixed
from ..golden.fixed.powers import power_table
from ..golden.gas.cells import NEAR_VACUUM_FIX, Cell, Gas, cell_fields, shear_field
from ..golden.gas.faces import face_flux
from ..golden.gas.hydrostatic import Column, borne_share
from ..golden.gas.variables import conserved, from_primitives, primitive
from ..golden.lattice import Lattice, SystemLattice
from ..golden.limiters import LIMITERS
from ..golden.rule import Rule
from ..golden.survey import Survey
from ..golden.system_rule import Formulas, Positive
from ..inputs.initial import coefficient_fields, initial_primitives
from ..inputs.on_grid import profile, spacings
from ..spec.schema import Spec
from ..spec.systems import SYSTEMS
from ..spec.value_types import is_file_entry
from .law import Discretisation, Quantity
from .surveyed import HEADROOM, Step
from .system import System, by_side

MIRROR = (1, -1, 1)
"""The sign of each row behind a wall, in 1-D."""

_QUIET_DENSITIES = 2**14
_QUIET_ENERGIES = 12
# The natural size of a wind, as a share of about the speed of sound.
_BREEZE = 2**-8


class Euler(System, name="euler"):
    """The rows are the density ``rho``, the momentum ``m`` and the total energy ``E``.

    Beyond 1-D the momentum has a row for each axis: ``mx``, ``my`` and ``mz``. Gravity is a
    source, except along an axis where the data's pressure bears its weight. There it acts at the
    faces, which read a further row of each cell's place along the axis.
    """

    keys = SYSTEMS["euler"]
    positivity_fix = NEAR_VACUUM_FIX
    float_positivity_fix = "Take more steps or smaller quanta, and near a vacuum use hlle"

    def __init__(
        self, spec: Spec, *, for_hardware: bool = False, start: Floats | None = None
    ) -> None:
        self.radius, self._limiter = spec.law.order, LIMITERS[spec.law.limiter]
        self._axes = len(spec.grid.counts)
        self._momenta = self.keys.parts("m", self._axes)
        self.reflected = [(row,) for row in self._momenta]
        pull = spec.law.gravity or 0.0
        # A number pulls down the last axis, and a list is an acceleration vector.
        self._gravity = pull if isinstance(pull, tuple) else (*[0] * (self._axes - 1), -pull)
        self._at_faces = self._borne_gravity(spec, start)
        self._places = {axis: f"place_{AXES[axis]}" for axis in self._at_faces}
        super().__init__(spec, for_hardware=for_hardware, start=start)

    def _borne_gravity(self, spec: Spec, start: Floats | None) -> dict[int, float]:
        """Return the acceleration along each axis on which the data's pressure bears its weight."""
        along = enumerate(zip(self._gravity, spec.grid.sides, spacings(spec), strict=True))
        pulls = {n: g * dx for n, (g, sides, dx) in along if g and "periodic" not in sides}
        if not pulls:
            return {}
        if start is None:
            # The data is read again, with its warnings, once the rows are known.
            fields = coefficient_fields(spec, lambda _: None)
            given = initial_primitives(spec, self.keys, fields, lambda _: None)
            start = from_primitives(given, spec.law.gamma)
        rho, *_, pressure = primitive(start, spec.law.gamma)
        shares = {n: borne_share(rho, pressure, pull, n) for n, pull in pulls.items()}
        return {n: share * self._gravity[n] for n, share in shares.items() if share}

    def further_rows(self) -> tuple[Sequence[str], Sequence[str]]:
        return (), list(self._places.values())

    def further_fields(self) -> Mapping[str, Floats]:
        indices = np.indices(self.spec.grid.counts[::-1], np.float64)[::-1]
        return {name: indices[axis] for axis, name in self._places.items()}

    def further_parts(self, bits: int, steps: int) -> list[Lattice]:
        counts = {name: self.spec.grid.counts[axis] for axis, name in self._places.items()}
        parts = zip(
            self.rows.names[self._axes + 2 :], super().further_parts(bits, steps), strict=True
        )
        return [Lattice(1.0, 0, counts[row] - 1) if row in counts else x for row, x in parts]

    @property
    def totals(self) -> tuple[str, ...]:
        return "mass", *self._each_axis("momentum"), "energy"

    @property
    def gamma(self) -> float:
        return self.spec.law.gamma

    @property
    def description(self) -> str:
        gravity = ", under gravity" * bool(np.any(self.spec.law.gravity))
        return f"the Euler equations with gamma = {self.gamma:g}{gravity}"

    def conserved(self, *primitives: Floats) -> Floats:
        return from_primitives(primitives, self.gamma)

    def source(self, state: Any) -> Mapping[str, Any]:
        """Return the rates at which gravity adds momentum and energy, where the faces do not."""
        along = enumerate(zip(self._momenta, self._gravity, strict=True))
        forces = {row: g for axis, (row, g) in along if axis not in self._places}
        work = sum(g * getattr(state, row) for row, g in forces.items())
        return {**{row: g * state.rho for row, g in forces.items()}, "E": work}

    def formulas(self, chosen: Discretisation) -> Formulas:
        """Return the fixed-point form of the spec's rule, in the units of ``golden/gas``."""
        parts, side = chosen.lattice.parts, min(chosen.spacings)
        ratio, shares = chosen.dt / side, [side / dx for dx in chosen.spacings]
        # The survey's speed is a CFL number, which says less of the velocity in a long cell.
        fastest = chosen.speeds[0]
        if self._axes > 1:
            fastest = chosen.limits.room / 2 * max(self.float_speeds(chosen.limits.cells))
        top_speed = min(_power_of_two(2 * (fastest * ratio)), _power_of_two(1 / min(shares)))
        gas = Gas(self.gamma, top_speed, parts[0].q_max, self._suffixes)

        def cell(*rows: Fixed) -> dict[str, Fixed]:
            named = dict(zip(self.rows.names, rows, strict=False))
            return cell_fields(gas, *rows) | {name: named[name] for name in self._places.values()}

        def flux(axis: int, *cells: Any) -> list[Any]:
            window, column = [Cell.facing(axis, vars(cell), gas) for cell in cells], None
            if place := self._places.get(axis):
                pull = self._at_faces[axis] * chosen.spacings[axis] * ratio**2
                column = Column(pull, [x.rho for x in window], [getattr(x, place) for x in cells])
                rises = column.rises([x.p for x in window])
                window = [x.pressed(rise, gas.gamma) for x, rise in zip(window, rises, strict=True)]
            found = face_flux(gas, self.spec.law.rule, self._limiter, window, shares[axis])
            return [(column.sided(found) if column else found)[k] for k in self._facing(axis)]

        def wave_speed(axis: int, cell: Any) -> Fixed:
            return abs(getattr(cell, f"u{gas.suffixes[axis]}")) + cell.c

        powers = zip([0, *[1] * self._axes, 2], parts, strict=False)
        quanta = [part.delta * ratio**k / parts[0].delta for k, part in powers]
        quanta += [1] * len(self.rows.coefficients)
        return Formulas(cell, flux, quanta, shares, wave_speed)

    def odd_fields(self, axis: int, chosen: Discretisation) -> list[str]:
        own = self._suffixes[axis]
        shears = (shear_field(own, other) for other in self._suffixes if other != own)
        return [f"m{own}", f"u{own}", f"energy_flux{own}", *shears]

    def float_flux(self, name: str | None, axis: int, step: Step, *window: Floats) -> Any:
        order, gamma, cells = (
            self._facing(axis),
            self.gamma,
            window if name else self.middle(window),
        )
        states, column = [u[order] for u in cells], None
        if place := self._places.get(axis):
            places = [self.by_name(u)[place] for u in cells]
            column = Column(self._at_faces[axis] * step.dx, [u[0] for u in cells], places)
            rises = column.rises([primitive(u, gamma)[-1] for u in states])
            for u, rise in zip(states, rises, strict=True):
                u[-1] += rise / (gamma - 1)
        # HLLE would mix an atmosphere's layers, and lift more gas than its heat could bear.
        rule = name or ("hllem" if self._places else "hlle")
        found = float_face_flux(rule, self._limiter, states, gamma, step.ratio)
        if not column:
            return found[order]
        return tuple(side[order] for side in by_side(column.sided(list(found)), found.shape[1:]))

    def float_speeds(self, cells: Floats) -> list[float]:
        rho, *velocity, pressure = primitive(cells[: self._axes + 2], self.gamma)
        return [float((np.abs(v) + np.sqrt(self.gamma * pressure / rho)).max()) for v in velocity]

    @property
    def _suffixes(self) -> list[str]:
        return [row.removeprefix("m") for row in self._momenta]

    def _each_axis(self, name: str) -> list[str]:
        return [f"{name}_{axis}" for axis in AXES[: self._axes]] if self._axes > 1 else [name]

    def _facing(self, axis: int) -> list[int]:
        """Return the rows, with the momentum along an axis and that along x changing places."""
        order = list(range(self._axes + 2))
        order[1], order[1 + axis] = 1 + axis, 1
        return order

    @property
    def positive(self) -> Mapping[str, Positive]:
        pressure = Positive("pressure", "pressure", self.gamma - 1)
        return {"rho": Positive("density", "rho"), "E": pressure}

    def positive_parts(self, u: Floats) -> list[Floats]:
        """Return the density and the internal energy."""
        return [u[0], primitive(u[: self._axes + 2], self.gamma)[-1] / (self.gamma - 1)]

    def ranges(self, seen: Survey) -> list[Interval]:
        rho, *momenta, energy = HEADROOM * seen.largest[: self._axes + 2]
        # A gas at rest still needs room for the momentum that its pressure can give it.
        m = max(*momenta, math.sqrt(rho * energy) / 8)
        return [(0, rho), *[(-m, m)] * self._axes, (0, energy)]

    def natural_quantum(self, earlier: Sequence[Lattice], dt_per_dx: float) -> float | None:
        power = 1 + (len(earlier) > self._axes)
        return earlier[0].delta / dt_per_dx**power if earlier else None

    def quiet_states(self, lattice: SystemLattice) -> Iterator[Ints]:
        """Yield gas at rest, at one pressure a line.

        A change of density moves every root and reciprocal through its table, and starts no wave.
        """
        density, energy = (lattice.parts[k].q_max for k in (0, self._axes + 1))
        still = lattice.quantise(np.zeros(len(lattice.parts)))
        rho = np.geomspace(1 + density / 32, density * 0.9, _QUIET_DENSITIES).astype(np.int64)
        rho = np.unique(rho)
        for level in np.geomspace(max(energy / 64, 1), energy / 2, _QUIET_ENERGIES):
            line = np.repeat(still[:, None], rho.size, axis=1)
            line[0], line[self._axes + 1] = rho, int(level)
            yield line

    def unusable_data(self, seen: Survey) -> InputError:
        problem = "the pressure is lost in float64's rounding of the energy"
        return InputError("initial.pressure", problem, "Raise it where it is least")

    @property
    def float_failure_fix(self) -> str:
        if self.spec.law.rule == "roe":
            return "Roe's flux fails here in float too; near a vacuum, use hlle as law.rule"
        return super().float_failure_fix

    def tables(self, rule: Rule) -> dict[str, Ints]:
        """Return the tables of reciprocals and their roots, and with a source all the rule's."""
        found = super().tables(rule) if self.spec.law.source else {}
        for name, root in (("reciprocal", 1), ("reciprocal_root", 2)):
            table = power_table(root, rule.precision, inverse=True)
            found |= {f"{name}_base": table.bases.copy(), f"{name}_fall": table.changes.copy()}
        return found

    def quantities(self, u: Floats, quanta: Floats) -> dict[str, Quantity]:
        u = u[: self._axes + 2]
        gamma, (rho, *momenta, energy) = self.gamma, u
        most_rho, most_energy = float(rho.max()), float(energy.max())
        along = zip(self._each_axis("momentum"), momenta, quanta[1:], strict=False)
        return self._winds(u, quanta) | {
            "density": Quantity(rho, most_rho, quanta[0]),
            **{
                name: Quantity(m, math.sqrt(most_rho * most_energy), delta)
                for name, m, delta in along
            },
            "energy": Quantity(energy, most_energy, quanta[-1]),
            "pressure": Quantity(primitive(u, gamma)[-1], (gamma - 1) * most_energy, quanta[-1]),
        }

    def _winds(self, u: Floats, quanta: Floats) -> dict[str, Quantity]:
        """Return an atmosphere's velocities, since its thin top hardly shows in the momentum."""
        breeze, names = _BREEZE * math.sqrt(u[-1].max() / u[0].max()), self._each_axis("velocity")
        return {
            names[axis]: Quantity(u[1 + axis] / u[0], breeze, quanta[1 + axis] / u[0].min())
            for axis in self._places
        }

    def curves(self, u: Floats) -> Mapping[str, Floats]:
        names = "density", *self._each_axis("velocity"), "pressure"
        return dict(zip(names, primitive(u, self.gamma), strict=True))

    def exact_solution(self, chosen: Discretisation) -> Floats | None:
        """Solve one jump, while no wave has reached a wall or a fixed side."""
        from ..golden.exact.selection import jump_position
        from ..golden.exact.shock_tube import RiemannSolution

        forced = self.sources.rates or self._places or self.boundaries[0].is_driven
        if self._axes > 1 or forced:
            return None
        spec, gamma, (x,), (boundary,) = self.spec, self.gamma, chosen.centres, self.boundaries
        jumps = np.flatnonzero(np.diff(self.u0).any(axis=0))
        if boundary.periodic or jumps.size != 1:
            return None
        written = [getattr(spec.initial, key) for key in self.keys.primitives]
        is_read = self.start is not None or spec.initial.file or any(map(is_file_entry, written))
        if is_read or spec.coefficients:
            written = list(primitive(self.u0, gamma))
        profiles = [profile(each, "initial", spec) for each in written]

        def data(x: Floats) -> Floats:
            return np.array([each(x) for each in profiles])

        origin = jump_position(data, *x[jumps[0] : jumps[0] + 2])
        left, right = data(x[[0, -1]]).T.tolist()
        speeds = (x - origin) / chosen.spec.time.end
        rho, velocity, pressure = RiemannSolution(left, right, gamma)(speeds)
        exact = conserved(rho, velocity, pressure, gamma)
        ghosts = boundary.pad(exact, mirror=MIRROR)
        for side, end in zip(boundary.sides, (0, -1), strict=True):
            changes = np.abs([ghosts[:, end], exact[:, end]] - self.u0[:, end])
            quiet = (changes <= 1e-9 * np.ptp(exact, axis=1) + 1e-14 * np.abs(exact[:, end])).all()
            if side.kind != "outflow" and not quiet:
                return None
        return exact


def _power_of_two(least: float) -> float:
    return 2.0 ** math.ceil(math.log2(least))
