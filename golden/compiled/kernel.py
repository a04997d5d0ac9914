"""A rule's step as machine code, and the memory in which it advances a tile."""

import weakref

import numpy as np

from ..arrays import Ints
from ..boundary import AXES
from ..rule import Rule
from ..solver import Scheme
from ..taps import tallies_of
from .drives import Layers
from .layout import Layout
from .machine import Target, compiled
from .memory import aligned
from .parameters import NUMBERS, POINTERS
from .plan import plan_for
from .steps import StepsWriter
from .tapping import KeptTransfer, Terms, kept_for
from .waking import skips

_KERNELS: weakref.WeakKeyDictionary[Rule, dict[object, "Kernel"]] = weakref.WeakKeyDictionary()


class Workspace:
    """One thread's memory, for tiles of up to ``places`` places and ``history`` in each ring."""

    def __init__(self, kernel: "Kernel", places: int, history: int) -> None:
        self.levels = aligned(kernel.rows, places * kernel.dtype.itemsize).view(kernel.dtype)
        """A row of places for each row of the state, and then for each transfer that is kept."""
        self.rings = aligned(1, history * kernel.ring_bytes)


class Kernel:
    """The compiled step of a rule. It serves every size of grid, and any number of threads."""

    def __init__(
        self,
        rule: Rule,
        walls: tuple[bool, ...],
        checked: bool,
        kept: tuple[KeptTransfer, ...],
        tallies: tuple[tuple[int, str], ...],
        target: Target,
    ) -> None:
        plan, self.kept = plan_for(rule, target), kept
        steps = StepsWriter(rule, plan, walls, checked, kept, tallies)
        self.lanes, self.rows = plan.lanes, len(rule.rows) + len(kept)
        self.ring_bytes = steps.ring_bytes
        self.dtype = np.dtype(f"{'uint' if plan.short else 'int'}{steps.level_bits}")
        """The type of a level."""
        self._skips = skips(rule)
        self._reads_marks = checked or any(walls) or bool(rule.faults) or self._skips
        self._tables = steps.tables.arrays
        self._addresses = np.array([table.ctypes.data for table in self._tables], np.uintp)
        self._program = compiled(steps.text, target)

    def advance(self, work: Workspace, layout: Layout, layers: Layers, taps: Terms) -> Ints:
        """Advance ``work.levels`` by a step for each of the tile's ``layers``.

        Return the readings, indexed ``[step][tap]``, of the steps that came before any failure.
        """
        readings = np.tile(taps.offsets, (layers.steps, 1))
        # These names keep the arrays alive while the machine code reads them.
        ghosts, marks = layout.ghosts, layout.marks if self._reads_marks else None
        sides, inputs = layers.flat(self.dtype), layers.inputs.astype(self.dtype)
        # Every vector is searched in the first step. The search looks a line beyond the tile.
        words = (layout.size + 2 * layout.origin) // self.lanes + 2 * self.lanes
        awake, active = np.zeros((2, words * self._skips), np.int32)
        active[layout.origin // self.lanes :] = 1
        arguments = {
            "awake": awake.ctypes.data,
            "active": active.ctypes.data,
            "levels": work.levels.ctypes.data,
            "rings": work.rings.ctypes.data,
            "tables": self._addresses.ctypes.data,
            "marks": 0 if marks is None else marks.ctypes.data,
            "layers": sides.ctypes.data,
            "inputs": inputs.ctypes.data,
            "terms": taps.terms.ctypes.data,
            "readings": readings.ctypes.data,
            "steps": layers.steps,
            "term_count": len(taps.terms),
            "tap_count": len(taps.offsets),
            "row_pitch": work.levels.shape[1],
            "ring_bytes": self.ring_bytes,
            "origin": layout.origin,
            "span": layout.span,
            "history": layout.history,
            "last_ghost": layout.last_ghost,
            "first_driven": layout.first_driven,
            "driven": layout.driven,
        }
        for axis, stride, pairs in zip(AXES, layout.strides, ghosts, strict=False):
            arguments[f"stride_{axis}"] = stride
            arguments[f"ghosts_{axis}"] = pairs.ctypes.data
            arguments[f"ghost_count_{axis}"] = len(pairs)
        # The code does not read the parameters of an axis that the grid lacks.
        return readings[: self._program(*(arguments.get(name, 0) for name in POINTERS + NUMBERS))]


def kernel_for(scheme: Scheme, target: Target) -> Kernel:
    """Return the kernel of a scheme. It is kept for as long as the rule is."""
    walls = tuple(boundary.has_wall for boundary in scheme.boundaries)
    taps = kept_for(scheme.rule, scheme.taps), tallies_of(scheme.taps)
    key = walls, not scheme.stays_in_range, *taps, target
    known = _KERNELS.setdefault(scheme.rule, {})
    if key not in known:
        known[key] = Kernel(scheme.rule, *key)
    return known[key]
