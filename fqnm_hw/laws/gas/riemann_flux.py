"""A gas's equations, and its approximate Riemann solvers."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ...golden.arrays import Floats, Ints
from ...golden.baselines.float_gas import float_face_flux
from ...golden.boundary import AXES
from ...golden.fixed.numbers import Fixed
from ...golden.fixed.powers import power_table
from ...golden.gas.gas_cells import NEAR_VACUUM_FIX, Gas, GasCell, cell_fields, shear_field
from ...golden.gas.gas_faces import face_flux
from ...golden.gas.hydrostatic import GasColumn, borne_share
from ...golden.gas.variables import from_primitives, primitive_rows
from ...golden.limiters import LIMITERS
from ...golden.rule import Rule
from ...golden.system_rule import Formulas, Positive
from ...inputs.on_grid import spacings
from ...spec.schema import Spec
from ...spec.systems import SYSTEMS
from ..law import Discretisation
from ..system.equations import SystemEquations
from ..system.fixed_point import Step, SystemFlux, by_side
from ..system.row_data import SystemData

_QUIET_DENSITIES = 2**14
_QUIET_ENERGIES = 12


def each_axis(name: str, axes: int) -> list[str]:
    """Return the names of a vector's parts."""
    return [f"{name}_{axis}" for axis in AXES[:axes]] if axes > 1 else [name]


class GasEquations(SystemEquations):
    """The rows are the density ``rho``, the momentum ``m`` and the total energy ``E``.

    Beyond 1-D the momentum has a row for each axis: ``mx``, ``my`` and ``mz``. Gravity is a
    source, except along an axis where the data's pressure bears its weight. There it acts at the
    faces, which read a further row of each cell's place along the axis.
    """

    positivity_fix = NEAR_VACUUM_FIX
    float_positivity_fix = "Take more steps or smaller quanta, and near a vacuum use hlle"

    def __init__(self, spec: Spec, variables: Floats) -> None:
        self.axes, self.gamma = len(spec.grid.counts), spec.law.gamma
        self.momenta, pull = SYSTEMS["euler"].parts("m", self.axes), spec.law.gravity or 0.0
        # A number pulls down the last axis, and a list is an acceleration vector.
        self._gravity = pull if isinstance(pull, tuple) else (*[0] * (self.axes - 1), -pull)
        rho, *_, pressure = primitive_rows(variables, self.gamma)
        along = enumerate(zip(self._gravity, spec.grid.sides, spacings(spec), strict=True))
        pulls = {n: g * dx for n, (g, sides, dx) in along if g and "periodic" not in sides}
        shares = {n: borne_share(rho, pressure, pull, n) for n, pull in pulls.items()}
        self.at_faces = {n: share * self._gravity[n] for n, share in shares.items() if share}
        """The acceleration along each axis on which the data's pressure bears its weight."""
        self.places = {axis: f"place_{AXES[axis]}" for axis in self.at_faces}
        super().__init__(spec, steady=list(self.places.values()))
        self.totals = "mass", *each_axis("momentum", self.axes), "energy"
        gravity = ", under gravity" * any(self._gravity)
        self.description = f"the Euler equations with gamma = {self.gamma:g}{gravity}"

    def conserved(self, *primitives: Floats) -> Floats:
        return from_primitives(primitives, self.gamma)

    def source(self, state: Any) -> Mapping[str, Any]:
        """Return the rates at which gravity adds momentum and energy, where the faces do not."""
        along = enumerate(zip(self.momenta, self._gravity, strict=True))
        forces = {row: g for axis, (row, g) in along if axis not in self.places}
        work = sum(g * getattr(state, row) for row, g in forces.items())
        return {**{row: g * state.rho for row, g in forces.items()}, "E": work}

    @property
    def positive(self) -> Mapping[str, Positive]:
        pressure = Positive("pressure", "pressure", self.gamma - 1)
        return {"rho": Positive("density", "rho"), "E": pressure}

    def positive_parts(self, u: Floats) -> list[Floats]:
        """Return the density and the internal energy."""
        return [u[0], primitive_rows(u[: self.axes + 2], self.gamma)[-1] / (self.gamma - 1)]


class RiemannFlux(SystemFlux):
    """Roe's flux, HLLE or HLLEM."""

    equations: GasEquations

    def __init__(self, data: SystemData) -> None:
        super().__init__(data)
        gas, self.radius = self.equations, self.spec.law.order
        self._axes, self.gamma, self._places = gas.axes, gas.gamma, gas.places
        self._suffixes = [row.removeprefix("m") for row in gas.momenta]
        self.reflected, self._limiter = [(row,) for row in gas.momenta], LIMITERS[self.limiter]

    def formulas(self, chosen: Discretisation) -> Formulas:
        """Return the fixed-point form of the spec's rule, in the units of ``golden/gas``."""
        parts, side = chosen.lattice.parts, min(chosen.spacings)
        ratio, shares = chosen.pass_dt / side, [side / dx for dx in chosen.spacings]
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
            window, column = [GasCell.facing(axis, vars(cell), gas) for cell in cells], None
            if place := self._places.get(axis):
                pull = self.equations.at_faces[axis] * chosen.spacings[axis] * ratio**2
                column = GasColumn(
                    pull, [x.rho for x in window], [getattr(x, place) for x in cells]
                )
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
            places = [self.equations.by_name(u)[place] for u in cells]
            column = GasColumn(
                self.equations.at_faces[axis] * step.dx, [u[0] for u in cells], places
            )
            rises = column.rises([primitive_rows(u, gamma)[-1] for u in states])
            for u, rise in zip(states, rises, strict=True):
                u[-1] += rise / (gamma - 1)
        # HLLE would mix an atmosphere's layers, and lift more gas than its heat could bear.
        rule = name or ("hllem" if self._places else "hlle")
        found = float_face_flux(rule, self._limiter, states, gamma, step.ratio)
        if not column:
            return found[order]
        return tuple(side[order] for side in by_side(column.sided(list(found)), found))

    def float_speeds(self, cells: Floats) -> list[float]:
        rho, *velocity, pressure = primitive_rows(cells[: self._axes + 2], self.gamma)
        return [float((np.abs(v) + np.sqrt(self.gamma * pressure / rho)).max()) for v in velocity]

    def _facing(self, axis: int) -> list[int]:
        """Return the rows, with the momentum along an axis and that along x changing places."""
        order = list(range(self._axes + 2))
        order[1], order[1 + axis] = 1 + axis, 1
        return order

    def quiet_states(self, chosen: Discretisation) -> Iterator[Ints]:
        """Yield gas at rest, at one pressure a line.

        A change of density moves every root and reciprocal through its table, and starts no wave.
        """
        lattice = chosen.lattice
        density, energy = (lattice.parts[k].q_max for k in (0, self._axes + 1))
        still = lattice.quantise(np.zeros(len(lattice.parts)))
        rho = np.geomspace(1 + density / 32, density * 0.9, _QUIET_DENSITIES).astype(np.int64)
        rho = np.unique(rho)
        for level in np.geomspace(max(energy / 64, 1), energy / 2, _QUIET_ENERGIES):
            line = np.repeat(still[:, None], rho.size, axis=1)
            line[0], line[self._axes + 1] = rho, int(level)
            yield line

    def tables(self, rule: Rule) -> dict[str, Ints]:
        """Return the tables of reciprocals and their roots, and with a source all the rule's."""
        found = super().tables(rule) if self.spec.law.source else {}
        for name, root in (("reciprocal", 1), ("reciprocal_root", 2)):
            table = power_table(root, rule.precision, inverse=True)
            found |= {f"{name}_base": table.bases.copy(), f"{name}_fall": table.changes.copy()}
        return found


def _power_of_two(least: float) -> float:
    return 2.0 ** math.ceil(math.log2(least))
