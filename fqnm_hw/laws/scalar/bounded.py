"""How a scalar law gets its range, which the maximum principle gives if there are no walls."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ...golden.arrays import Interval
from ...golden.columns import Column
from ...golden.errors import InputError, RangeError, StateError
from ...golden.formula import Formula
from ...golden.lattice import MAX_MAGNITUDE, NARROW_BITS, Lattice
from ...golden.maps import splitting
from ...golden.maps.two_point import MAX_PAIR_BITS
from ...golden.ranges import Axis, finite_ends, solution_range
from ...golden.sampling import sample_flux
from ...golden.visited import top_speed, visited_range, with_margin, within_domain
from ...inputs.on_grid import spacings
from ...rtl_gen.limits import MAX_ROM_BITS, check_rom_depth
from ...spec.schema import Spec
from ...spec.time_step import speed_bound, step_count
from ..data import Data
from ..law import Discretisation, Scaling
from .tabulated import TabulatedFlux, each_axis

# A range that is sure to hold is given up for a surveyed one if it takes this many times the steps.
_MOST_WASTE_IN_STEPS = 32
# Rounding may leave this share of the data's span undiffused without a warning.
_STUCK_SHARE = 0.05
_WIDEST_FOR_DIFFUSION = 22
# Wider tables take seconds to make, and a solution that breaks into shocks does not need them.
_QUICKLY_TABULATED = 20


class BoundedScaling(Scaling):
    """Its ``limits`` are the range of ``u``, and ``span`` is that of the data and the sides."""

    widest = NARROW_BITS
    limit_names = frozenset({"range"})

    def __init__(self, flux: TabulatedFlux, data: Data, span: Interval, for_hardware: bool) -> None:
        self.spec, self._flux, self._fluxes = flux.spec, flux, flux.fluxes
        self._data, self._span, self._for_hardware = data, span, for_hardware
        data.advice += _constant_flux_advice(self.spec, self._fluxes, self._span)

    @property
    def most_bits(self) -> int:
        if self.spec.law.numerical_flux is not None:
            return MAX_PAIR_BITS
        plain = self.spec.hardware.tables == "rom" or self.spec.quantisation.rounding != "monotone"
        return MAX_ROM_BITS if plain else NARROW_BITS

    def in_fixed_point(self) -> Spec | None:
        if "rule" in self.spec.law.model_fields_set or self.most_bits < NARROW_BITS:
            return None
        return self.spec.replace(law={"rule": "hll"})

    def first_limits(self) -> Interval:
        """The spec's own range, or else one that is sure to hold if that is usable."""
        spec, data = self.spec, self._span
        if spec.quantisation.range:
            _check_within(data, spec.quantisation.range)
            return spec.quantisation.range
        crossings = [spec.time.end / dx for dx in spacings(spec)]
        axes = map(Axis, self._fluxes, self._data.boundaries, spec.grid.counts, crossings)
        sure = solution_range(list(axes), data)
        if sure == data:
            return sure
        for flux in self._fluxes:
            # A flux that fails on the data itself is the user's to mend.
            flux.finite(np.array(finite_ends([flux], data)), fix="Change the flux, or the data")

        def affordable(beside: Interval) -> bool:
            return self._rate(sure) <= _MOST_WASTE_IN_STEPS * max(self._rate(beside), 1)

        try:
            if affordable(data) or affordable(self._visited):
                self._flux.maps(self.discretised(sure, None))  # It raises if the range is unusable.
                return sure
        except InputError:
            pass
        return self._visited

    def packed(self, limits: Interval) -> dict[str, Any]:
        return {"range": np.array(limits, np.float64)}

    def unpacked(self, arrays: Mapping[str, Any]) -> Interval:
        low, high = map(float, arrays["range"])
        return low, high

    def tightened(self, limits: Interval) -> Interval:
        if self.spec.quantisation.range or limits == self._span or limits is self._visited:
            return limits
        tight = self._visited
        return tight if tight[1] - tight[0] < (limits[1] - limits[0]) / 2 else limits

    def discretised(self, limits: Interval, bits: int | None) -> Discretisation:
        spec, asked = self.spec, self.spec.quantisation
        width = bits or asked.bits or self._usual_bits(limits)
        lattice = _lattice_over(limits, width, None if bits else asked.delta)
        # A width that is tried only for the sake of advice need not suit the hardware.
        check_table_size(spec, lattice.bits, self._for_hardware and not bits)
        alphas, rate = self._speed_bounds(lattice, finite_ends(self._fluxes, limits))
        return Discretisation(spec, step_count(spec, rate), rate, lattice, limits, alphas)

    def caveats(self, chosen: Discretisation) -> list[str]:
        """Warn if the width is so narrow that gentle gradients stop diffusing."""
        viscosity, span = self.spec.law.viscosity, float(np.ptp(self._data.u0))
        if not (viscosity and span):
            return []
        # A difference of under `dx^2 / (viscosity dt)` levels between neighbours may never move.
        along = zip(self.spec.grid.counts, chosen.spacings, strict=True)
        stuck = chosen.lattice.delta * max(n * dx * dx / (viscosity * chosen.dt) for n, dx in along)
        if stuck <= _STUCK_SHARE * span:
            return []
        wanted = chosen.bits + math.ceil(math.log2(stuck / span / _STUCK_SHARE))
        fix = f"quantisation.bits = {wanted}" if wanted <= NARROW_BITS else "fewer grid.cells"
        return [
            f"at {chosen.bits} bits, gentle gradients stop diffusing: a rise of {stuck:.2g} across "
            f"the domain may never flatten. It takes {fix}."
        ]

    def widened(self, chosen: Discretisation, stop: StateError) -> Interval | None:
        """Extend the range on the side where a run left it, as far as the flux is finite."""
        if self.spec.quantisation.range or not isinstance(stop, RangeError):
            return None
        (low, high), value = finite_ends(self._fluxes, chosen.limits), stop.value
        # A wall can pile up much more, and a rule that is not monotone overshoots by little.
        walled = any(boundary.has_wall for boundary in self._data.boundaries)
        room = max((high - low) / (2 if walled else 16), 2 * max(value - high, low - value))
        if value > high:
            wider = low, within_domain(self._fluxes, high, high + room)
        else:
            wider = within_domain(self._fluxes, low, low - room), high
        return wider if wider[1] - wider[0] > high - low + chosen.lattice.delta else None

    def blames_rounding(self, chosen: Discretisation, stop: StateError) -> bool:
        """Return whether the run left a range that was chosen for it by two quanta or fewer.

        At the edge of the flux's domain, a table that is one quantum off is enough for that.
        """
        assert isinstance(stop, RangeError)
        outside = max(stop.value - stop.bounds[1], stop.bounds[0] - stop.value)
        return not self.spec.quantisation.range and outside < 2.5 * chosen.lattice.delta

    def explained(self, chosen: Discretisation, stop: StateError) -> StateError:
        spec = self.spec
        if spec.quantisation.range:
            return stop.with_fix("Widen quantisation.range, or remove it to have it chosen")
        if self.widened(chosen, stop) is None:
            return stop.with_fix(
                "law.flux is not finite beyond that range. A wall piles up or drains u until the "
                "flux is 0: make it 0 at that end of its domain, or open the wall"
            )
        if spec.time.steps or spec.law.alpha:
            key = "time.steps" if spec.time.steps else "law.alpha"
            return stop.with_fix(f"A wider range has faster waves: remove {key}, or raise it")
        return stop.with_fix(
            "The solution outgrows every range: use a monotone rule, or an earlier time.end"
        )

    @cached_property
    def _visited(self) -> Interval:
        """The states that a float run visits, with a margin."""
        spec, seen = self.spec, finite_ends(self._fluxes, self._span)
        if any(boundary.has_wall for boundary in self._data.boundaries):
            lengths = [high - low for low, high in spec.grid.extents]
            seen = visited_range(
                self._fluxes,
                self._data.boundaries,
                lengths,
                spec.law.viscosity,
                self._data.u0.clip(*seen),
                seen,
                spec.time.end,
            )
        return with_margin(self._fluxes, seen, 1 / 16)

    def _rate(self, bounds: Interval) -> float:
        """About the number of steps that a range takes."""
        spec, ends = self.spec, finite_ends(self._fluxes, bounds)
        along = zip(self._fluxes, spacings(spec), strict=True)
        rates = ((top_speed(flux, ends) + 2 * spec.law.viscosity / dx) / dx for flux, dx in along)
        return spec.time.end * sum(rates)

    def _speed_bounds(self, lattice: Lattice, bounds: Interval) -> tuple[tuple[float, ...], float]:
        """Return each axis's bound on the wave speed, and the CFL number of a unit time step."""
        spec, fluxes = self.spec, self._fluxes
        law, alphas, rates = spec.law, [], Column.zeros(lattice.size - 1)
        for flux, given, dx in zip(fluxes, each_axis(spec, law.alpha), spacings(spec), strict=True):
            speeds = splitting.wave_speeds(sample_flux(flux, lattice, bounds), lattice)
            alphas.append(speed_bound(given, float(speeds.max())))
            # The axes' fastest waves need not be at the same level.
            rates = rates + (alphas[-1] if given or law.rule == "lax-friedrichs" else speeds) / dx
            rates = rates + 2 * law.viscosity / dx / dx
        if law.order == 2:
            return tuple(alphas), max(map(self._sweep_rate, alphas, spacings(spec)))
        return tuple(alphas), float(rates.max())

    def _sweep_rate(self, alpha: float, dx: float) -> float:
        """Return the rate at which a sweep leaves room for a smooth correction, and to spare.

        With ``a = alpha dt / dx`` and ``d = viscosity dt / dx^2``, a face keeps ``1 - a - 2 d``
        of its difference, and a correction needs ``a (1 - a) / 2``. An upwind rule is given twice
        that. Lax-Friedrichs' has only a quarter of what is kept, so it takes shorter steps.
        """
        a, d = alpha / dx, self.spec.law.viscosity / dx / dx
        if self.spec.law.rule == "lax-friedrichs":
            return 3 * a + 2 * d
        return a + d + math.sqrt(d * d + 2 * a * d)

    def _usual_bits(self, bounds: Interval) -> int:
        """Return the width that matches float on data that fills its range and does not fade."""
        spec, data = self.spec, self._span
        # Bits that cover parts of the range which the data does not use buy no accuracy.
        unused = (
            math.log2((bounds[1] - bounds[0]) / (data[1] - data[0])) if data[0] < data[1] else 0
        )
        grid_bits = math.log2(max(spec.grid.counts))
        wanted = math.ceil(min(self._data.grid_bits(5), max(grid_bits + 5, _QUICKLY_TABULATED)))
        if spec.law.viscosity:
            # Diffusion is of second order, so its rounding has to shrink faster than the cells.
            wanted = max(wanted, math.ceil(3 * grid_bits) - 2)
        wanted += max(math.floor(unused), 0)
        limit = NARROW_BITS if spec.law.numerical_flux is None else MAX_PAIR_BITS
        return min(wanted, limit, _WIDEST_FOR_DIFFUSION if spec.law.viscosity else limit)


def _constant_flux_advice(spec: Spec, fluxes: list[Formula], data: Interval) -> list[str]:
    """Warn of a flux that does not depend on ``u``, which was probably meant as a speed.

    A flux of 0 is taken to be deliberate, if another axis or the viscosity moves something.
    """
    reach = max(data[1] - data[0], abs(data[0]), abs(data[1]), 1.0)
    u = np.append(np.linspace(*data, 65), data[0] + reach * np.linspace(-2.1, 3.2, 64))
    samples = [flux(u) for flux in fluxes]
    constant = [bool((values == values[0]).all()) for values in samples]
    nothing_moves = all(constant) and not spec.law.viscosity
    return [
        f"law.flux: {flux.text} does not depend on u, so it carries nothing. "
        "To carry u at a speed a, write a*u."
        for flux, values, flat in zip(fluxes, samples, constant, strict=True)
        if flat and (values[0] or nothing_moves)
    ][:1]


def check_table_size(spec: Spec, bits: int, for_hardware: bool) -> None:
    """Refuse a table that is too deep, before it is built."""
    if spec.law.numerical_flux is not None:
        most = MAX_ROM_BITS // 2 if for_hardware else MAX_PAIR_BITS
        if bits > most:
            problem = (
                f"law.numerical_flux is tabulated over all pairs of levels, which {bits} bits "
            )
            raise InputError(
                "quantisation.bits", f"{problem}make too many", f"Use {most} bits or fewer"
            )
    if for_hardware and (spec.hardware.tables == "rom" or spec.quantisation.rounding != "monotone"):
        check_rom_depth(bits)


def _check_within(data: Interval, bounds: Interval) -> None:
    slack = 1e-12 * (bounds[1] - bounds[0])
    if data[0] < bounds[0] - slack or data[1] > bounds[1] + slack:
        raise InputError(
            "quantisation.range",
            f"the initial and boundary data run from {data[0]:.10g} to {data[1]:.10g}, outside "
            f"the range [{bounds[0]:.10g}, {bounds[1]:.10g}]",
            "Widen the range, or remove it to have it chosen",
        )


def _lattice_over(bounds: Interval, bits: int, delta: float | None) -> Lattice:
    """Levels in steps of ``delta``, or without one, ``2**bits`` of them."""
    low, high = bounds
    if delta and (high - low) / delta > 2**NARROW_BITS - 2:
        raise InputError(
            "quantisation.delta",
            f"{delta:g} over the range [{low:g}, {high:g}] needs more than {NARROW_BITS} bits",
            f"Use {(high - low) / 2**NARROW_BITS * 1.01:.3g} or more",
        )
    quantum = delta or (high - low) / 2**bits
    if not 1e-150 < quantum < 1e150 or max(abs(low), abs(high)) / quantum > MAX_MAGNITUDE:
        raise InputError(
            "quantisation.range",
            f"[{low:.17g}, {high:.17g}] in steps of {quantum:.3g} is beyond float64's precision",
            "Shift or rescale u, or use fewer bits",
        )
    return Lattice.from_delta(low, high, delta) if delta else Lattice.from_bits(low, high, bits)
