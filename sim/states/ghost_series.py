"""Ghost cells for a driven core's benches: random series, and series that must raise an error."""

from collections.abc import Iterator

from fqnm_hw.golden.arrays import Ints
from fqnm_hw.golden.errors import StateError
from fqnm_hw.golden.solver import Scheme
from fqnm_hw.rtl_gen.driven import INPUTS, driven_by, input_rows, own_series

from .source import StateSource

# Noise is drawn towards the spec's own series by each of these factors, until it survives.
_DAMPINGS = (1, 4, 32, 1024)
_CANDIDATES = 4096


class SeriesSource:
    """Makes series of ghost cells for the design of ``states``, indexed ``[step][row][cell]``."""

    def __init__(self, states: StateSource) -> None:
        self._states, self._design = states, states.design

    def own(self, steps: int) -> Ints:
        """Return the start of the spec's series."""
        return own_series(self._design.scheme, self._design.cells, steps)

    def scheme(self, series: Ints) -> Scheme:
        """Return the design's scheme, driven by a series."""
        return driven_by(self._design.scheme, self._design.cells, series)

    def noise(self, frame: Ints, steps: int) -> Ints:
        """Return a random series that ``frame`` survives, or failing that the spec's own."""
        own = self.own(steps)
        cells = self._states.cells(steps * self._design.ghost_cells)
        drawn = cells.reshape(len(cells), steps, -1).swapaxes(0, 1)
        for damping in _DAMPINGS:
            series = own + (drawn - own) // damping
            try:
                driven_by(self._states.scheme, self._design.cells, series).advance(frame, steps)
            except StateError:
                continue
            return series
        return own

    def faulty(self, steps: int) -> Iterator[tuple[str, Ints]]:
        """Yield, for each side, series whose last cell there is out of range or has a fault."""
        design, place = self._design, -1
        rule, limit = design.scheme.rule, 1 << (design.component_bits - 1)
        for side in design.driven:
            place += side.cells
            is_cell = side.axis != INPUTS
            for row in range(len(rule.rows)) if is_cell else input_rows(design.scheme):
                part = design.parts[row]
                q = part.q_max + 1 if part.q_max + 1 < limit else part.q_min - 1
                if q >= -limit:
                    series = self.own(steps)
                    series[-1, row, place] = q
                    yield f"the ghost q = {q} at {side.name}", series
            if not is_cell:
                continue
            graph = next(sweep.cell for sweep in rule.sweeps if side.axis in sweep.axes)
            candidates = self._states.drawn(_CANDIDATES)
            if fault := graph.evaluate(rule.levels(candidates))[1]:
                series = self.own(steps)
                series[-1, :, place] = candidates[:, fault[0]]
                yield f"a ghost cell with a fault at {side.name}", series
