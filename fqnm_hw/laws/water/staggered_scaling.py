"""The one number format of the rule ``staggered``, and its shortest and longest step.

The data bound the depth, the discharge and the speed many times over, and the rows are wide enough
for that to cost no accuracy. So nothing is tried before the run.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...golden.coarsening import rounded_up
from ...golden.errors import InputError, StateError
from ...golden.lattice import NARROW_BITS, Lattice
from ...golden.pacing import CLOCK, CLOCK_LEVELS, MOST_DOUBLINGS, TIME
from ...golden.survey import Survey
from ...golden.water.marks import MARKS
from ...golden.water.outlets import DROPS
from ...golden.water.scheme import BED, ROUGHNESS
from ...golden.water.staggered import (
    DEPTH_BITS,
    DISCHARGE_BITS,
    LAST_DEPTH,
    LOWER,
    SILLS,
    UPPER,
    VELOCITY_BITS,
)
from ...inputs.on_grid import spacings
from ...spec.schema import MAX_STEPS
from ..law import Discretisation
from ..system.surveyed import SurveyedScaling
from . import depth_levels
from .basin import no_water
from .feeds import whole_numbers
from .staggered_basin import StaggeredBasin

# A linear analysis finds the scheme stable up to here, in any current.
USUAL_CFL = 0.85
BED_BITS = 30
_DEPTH_ROOM, _DISCHARGE_ROOM = 4, 8
# The longest step is at most this share of the run: with nothing forcing it, with a driven side,
# and with a source, which lags the flow by a step.
_FEWEST_STEPS = 128, 256, 1024
# A side may change by this share of its mean in the longest step.
_SIDE_CHANGE = 0.1
# The data's own flow should just fit one of the strides, with this much room.
_WAVE_ROOM = 1.2
_SAMPLED_DEPTHS = 12


class StaggeredScaling(SurveyedScaling):
    """Its ``speeds`` are those that cross a cell in the shortest step, and in the longest."""

    data: StaggeredBasin

    needs_pilots = False

    @cached_property
    def quick_survey(self) -> Survey:
        """The bounds, and cells at many depths, from which a source's formula gets its widths."""
        water, g, count = self.data.water, self.data.gravity, len(self.keys.rows)
        if not water.depth:
            raise no_water()
        relief = float(np.ptp(depth_levels.bed_range(self.spec, self.data.bed)))
        deepest = 2 * relief + _DEPTH_ROOM * water.depth
        tops = [deepest, *[_DISCHARGE_ROOM * water.discharge] * (count - 1)]
        fastest = water.velocity + math.sqrt(2 * g * (relief + 2 * water.depth))
        if asked := self.spec.quantisation.range:
            tops = np.abs(asked[:count]).max(axis=1).tolist()
            fastest = math.sqrt(2 * g * (relief + 2 * tops[0]))
        cells = self.data.cells
        cells = cells[:, [*cells.argmin(axis=1), *cells.argmax(axis=1)]]
        depths = np.append(0, water.depth * 2.0 ** -np.arange(_SAMPLED_DEPTHS))
        samples = [
            self.equations.by_name(cells) | inputs | {"h": h}
            for inputs in self.data.sampled_inputs
            for h in depths * bool(self.equations.sources.rates)
        ]
        cells = np.hstack([np.broadcast_arrays(*each.values()) for each in samples])
        largest = np.append([*map(rounded_up, tops)], np.abs(cells[count:]).max(axis=1))
        stiffness = self.equations.sources.stiffness(self.equations.by_name(cells))
        return Survey(largest, np.zeros(0), rounded_up(2 * fastest), stiffness, cells)

    def discretised(self, limits: Survey, bits: int | None) -> Discretisation:
        time, sizes, doublings = self.spec.time, spacings(self.spec), 0
        least = max(self.equations.sources.least_steps(limits.stiffness), self._forced_steps)
        cfl, diagonal = time.cfl or USUAL_CFL, math.hypot(*(1 / dx for dx in sizes))
        still = math.sqrt(self.data.gravity * self.data.cells[0].max()) * diagonal * time.end
        if time.steps and time.steps < still / cfl:
            problem = (
                f"{time.steps} steps give a CFL number of {still / time.steps:.4g}, above {cfl}"
            )
            raise InputError(
                "time.steps", problem, "Use more, or remove it to have it follow the flow"
            )
        if not (steps := time.steps):
            fewest_sourced = _FEWEST_STEPS[1] * self.data.is_fed
            needed = max(limits.speed * time.end / min(sizes) / cfl, least, fewest_sourced)
            if fitting := _WAVE_ROOM * self._known_crossings(diagonal) / cfl:
                needed = fitting * 2.0 ** math.ceil(math.log2(needed / fitting))
            if not needed <= MAX_STEPS:
                problem = f"the fastest flow may need {needed:.3g} steps, over {MAX_STEPS:,}"
                raise InputError("time.end", problem, "End sooner, or use fewer cells")
            doublings = int(
                np.clip(math.log2(needed / max(least, self._fewest)), 0, MOST_DOUBLINGS)
            )
            steps = math.ceil(needed / 2**doublings) << doublings
        self._check_within(lattice := self._lattice(limits, steps, None))
        speed = sizes[0] * steps / time.end
        rate, speeds = cfl * steps / time.end, (speed, speed / 2**doublings)
        return Discretisation(self.spec, steps, rate, lattice, limits, speeds)

    def _known_crossings(self, diagonal: float) -> float:
        """Return the cells that the data's fastest wave would cross in the run."""
        h, *discharges = self.data.cells[: len(self.keys.rows)]
        flows = (np.abs(m) / dx for m, dx in zip(discharges, spacings(self.spec), strict=True))
        rates = np.sqrt(self.data.gravity * h) * diagonal + sum(flows) / np.where(h > 0, h, np.inf)
        return float(rates.max() * self.spec.time.end)

    @property
    def _fewest(self) -> int:
        """The fewest steps that follow the sides and the sources."""
        driven = [
            x.value for each in self.data.boundaries for x in each.sides if x.kind == "driven"
        ]
        histories = [*(side.history[0] for side in driven), *self.data.held_depths]
        found = _FEWEST_STEPS[2 if self.data.is_fed else bool(histories)]
        for depths in histories:
            if size := depths.mean():
                found = max(found, math.ceil(np.abs(np.diff(depths)).sum() / size / _SIDE_CHANGE))
        return found

    def variable_parts(self, seen: Survey, steps: int, width: int | None) -> list[Lattice]:
        dt, highest = self.spec.time.end / steps, self._highest()
        depth = Lattice(
            max(seen.largest[0] / 2**DEPTH_BITS, highest / 2**BED_BITS), 0, 2**DEPTH_BITS - 1
        )
        flows = zip(seen.largest[1:], spacings(self.spec), strict=False)
        top = 2**DISCHARGE_BITS - 1
        quanta = (
            depth_levels.power_of_two(most / top, depth.delta * dx / dt) for most, dx in flows
        )
        return [depth, *(Lattice(delta, -top, top) for delta in quanta)]

    def _highest(self) -> float:
        """Return a height that no bed, crest or outlet's level reaches."""
        cells = self.equations.by_name(self.data.cells)
        levels = (x.samples.max() - self.data.datum for x, _ in self.data.openings.levels.values())
        own = max([*(cells[row].max() for row in (BED, *SILLS) if row in cells), *levels])
        return 1.01 * float(
            max(own, depth_levels.bed_range(self.spec, self.data.bed)[1] - self.data.datum)
        )

    def coefficient_bits(self, variables: Sequence[Lattice]) -> int:
        return NARROW_BITS

    def hidden_parts(self, variables: Sequence[Lattice], steps: int) -> Mapping[str, Lattice]:
        depth, dt = variables[0], self.spec.time.end / steps
        bits = max(math.ceil(self._highest() / depth.delta).bit_length(), DEPTH_BITS)
        own = dict.fromkeys(
            (BED, *SILLS, *self.data.openings.levels), Lattice(depth.delta, 0, 2**bits - 1)
        )
        own |= {MARKS: whole_numbers(self.data.openings.row), **self.data.feeds.parts(depth)}
        own |= dict.fromkeys(DROPS, replace(depth, q_min=-depth.q_max))
        for lower, upper, dx in zip(LOWER, UPPER, spacings(self.spec), strict=False):
            pushed = self.data.gravity * depth.delta * dt / dx
            delta = depth_levels.power_of_two(dx / dt / 2 ** (VELOCITY_BITS + 1), pushed)
            own[lower] = own[upper] = Lattice(
                delta, 1 - 2 ** (VELOCITY_BITS + 1), 2 ** (VELOCITY_BITS + 1) - 1
            )
        own |= {LAST_DEPTH: depth, ROUGHNESS: depth_levels.ROUGHNESS_LEVELS}
        return own | {CLOCK: CLOCK_LEVELS, TIME: Lattice(1.0, 0, 2 ** MAX_STEPS.bit_length() - 1)}

    def widened(self, chosen: Discretisation, stop: StateError) -> Survey | None:
        """Loosen whichever bound a run has passed, unless the spec gave it."""
        old, count = chosen.limits, len(self.keys.rows)
        if stop.cause == "guard":
            return replace(old, room=16 * old.room)
        if stop.cause == "speed" or stop.component >= count:
            return None if self.spec.time.steps else replace(old, speed=4 * old.speed)
        largest = old.largest.copy()
        largest[slice(1, count) if stop.component else 0] *= 8
        return None if self.spec.quantisation.range else replace(old, largest=largest)

    def blames_rounding(self, chosen: Discretisation, stop: StateError) -> bool:
        return False

    def explained(self, chosen: Discretisation, stop: StateError) -> StateError:
        if stop.cause == "range" and self.spec.quantisation.range:
            return stop.with_fix("Widen quantisation.range, or remove it to have it chosen")
        if self.spec.time.steps:
            return stop.with_fix("Take more time steps, or remove time.steps")
        return stop.with_fix("The flow keeps growing. Check the sources and the sides")
