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

``golden/gas`` has the fluxes in fixed point, and ``golden/baselines/float_gas.py`` in float.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ...golden.arrays import Floats, Interval
from ...golden.errors import InputError
from ...golden.gas.variables import conserved, from_primitives, primitive
from ...golden.lattice import Lattice
from ...golden.survey import Survey
from ...inputs.on_grid import profile
from ...spec.schema import Spec
from ...spec.value_types import is_file_entry
from ..law import Discretisation, Law, Quantity
from ..system import REGISTERED, Registered, SystemViews
from ..system.row_data import Given, SystemData
from ..system.surveyed import HEADROOM, SurveyedScaling
from .riemann_flux import GasEquations, RiemannFlux, each_axis

MIRROR = (1, -1, 1)
"""The sign of each row behind a wall, in 1-D."""

# The natural size of a wind, as a share of about the speed of sound.
_BREEZE = 2**-8


def gas_law(spec: Spec, start: Floats | None) -> Law:
    given = Given.read(spec, lambda *primitives: from_primitives(primitives, spec.law.gamma), start)
    equations = GasEquations(spec, given.variables)
    indices = np.indices(spec.grid.counts[::-1], np.float64)[::-1]
    data = SystemData(equations, given, {row: indices[n] for n, row in equations.places.items()})
    flux = RiemannFlux(data)
    return Law(spec, equations, data, flux, _GasScaling(flux), _GasViews(data))


REGISTERED["euler"] = Registered(gas_law)


class _GasScaling(SurveyedScaling):
    equations: GasEquations

    def hidden_parts(self, variables: Sequence[Lattice], steps: int) -> Mapping[str, Lattice]:
        places, counts = self.equations.places, self.spec.grid.counts
        return {row: Lattice(1.0, 0, counts[axis] - 1) for axis, row in places.items()}

    def ranges(self, seen: Survey) -> list[Interval]:
        rho, *momenta, energy = HEADROOM * seen.largest[: self.equations.axes + 2]
        # A gas at rest still needs room for the momentum that its pressure can give it.
        m = max(*momenta, math.sqrt(rho * energy) / 8)
        return [(0, rho), *[(-m, m)] * self.equations.axes, (0, energy)]

    def natural_quantum(self, earlier: Sequence[Lattice], dt_per_dx: float) -> float | None:
        power = 1 + (len(earlier) > self.equations.axes)
        return earlier[0].delta / dt_per_dx**power if earlier else None

    def unusable_data(self, seen: Survey) -> InputError:
        problem = "the pressure is lost in float64's rounding of the energy"
        return InputError("initial.pressure", problem, "Raise it where it is least")

    @property
    def float_failure_fix(self) -> str:
        if self.spec.law.rule == "roe":
            return "Roe's flux fails here in float too; near a vacuum, use hlle as law.rule"
        return super().float_failure_fix


class _GasViews(SystemViews):
    equations: GasEquations

    def __init__(self, data: SystemData) -> None:
        super().__init__(data)
        self._axes, self.gamma = self.equations.axes, self.equations.gamma
        self.setting = {"gamma": self.gamma}

    def quantities(self, u: Floats, quanta: Floats) -> dict[str, Quantity]:
        u = u[: self._axes + 2]
        gamma, (rho, *momenta, energy) = self.gamma, u
        most_rho, most_energy = float(rho.max()), float(energy.max())
        along = zip(each_axis("momentum", self._axes), momenta, quanta[1:], strict=False)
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
        breeze, names = (
            _BREEZE * math.sqrt(u[-1].max() / u[0].max()),
            each_axis("velocity", self._axes),
        )
        return {
            names[axis]: Quantity(u[1 + axis] / u[0], breeze, quanta[1 + axis] / u[0].min())
            for axis in self.equations.places
        }

    def curves(self, u: Floats) -> Mapping[str, Floats]:
        names = "density", *each_axis("velocity", self._axes), "pressure"
        return dict(zip(names, primitive(u, self.gamma), strict=True))

    def exact_solution(self, chosen: Discretisation) -> Floats | None:
        """Solve one jump, while no wave has reached a wall or a fixed side."""
        from ...golden.exact.selection import jump_position
        from ...golden.exact.shock_tube import RiemannSolution

        forced = (
            self.equations.sources.rates
            or self.equations.places
            or self.data.boundaries[0].is_driven
        )
        if self._axes > 1 or forced:
            return None
        spec, gamma, (x,), (boundary,) = (
            self.data.spec,
            self.gamma,
            chosen.centres,
            self.data.boundaries,
        )
        jumps = np.flatnonzero(np.diff(self.data.u0).any(axis=0))
        if boundary.periodic or jumps.size != 1:
            return None
        written = [getattr(spec.initial, key) for key in self.keys.primitives]
        is_read = self.data.is_stored or spec.initial.file or any(map(is_file_entry, written))
        if is_read or spec.coefficients:
            written = list(primitive(self.data.u0, gamma))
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
            changes = np.abs([ghosts[:, end], exact[:, end]] - self.data.u0[:, end])
            quiet = (changes <= 1e-9 * np.ptp(exact, axis=1) + 1e-14 * np.abs(exact[:, end])).all()
            if side.kind != "outflow" and not quiet:
                return None
        return exact
