"""The faces that a spec closes or opens: those of inactive cells, behind inflows, and outlets."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...golden.arrays import Floats
from ...golden.errors import InputError
from ...golden.water import marks
from ...inputs.data_source import Advise
from ...inputs.histories import History
from ...inputs.on_grid import spacings
from ...inputs.places import Mask, Places
from ...spec.water import is_outlet

# The cells by which an outlet's line may miss the edge.
_REACH = 2.5


class Openings:
    """``row`` has each cell's marks, and ``inflows`` the cells of each of those.

    ``faces`` has each outlet's, by the axis and the end of its cells. ``drops`` has the fall beyond
    them by axis, or 0. ``levels`` has the input of each outlet that holds one, and its cells.
    """

    def __init__(self, places: Places, inflows: Mapping[str, Mask], advise: Advise) -> None:
        self._places, spec, inactive = places, places.spec, ~places.active
        self._sides = [*itertools.product(range(inactive.ndim), (0, 1))]
        closed = sum(itertools.starmap(marks.closing, self._sides))
        self.row = inactive * (closed | 1 << marks.INACTIVE_BIT)
        self.faces: dict[str, dict[tuple[int, int], Mask]] = {}
        self.drops, self.levels = dict[int, Floats](), dict[str, tuple[History, Mask]]()
        self._kinds: dict[tuple[int, int], dict[str, None]] = {}
        for name, cells in inflows.items():
            self._close_behind(spec.inflows[name], cells, f"inflows.{name}")
        for name, keys in spec.outlets.items():
            self._open(name, keys, advise)
        kinds = {side: tuple(each) for side, each in self._kinds.items()}
        self.marked = marks.Marked(bool(inactive.any()), kinds, tuple(self.levels))

    def _close_behind(self, keys: Mapping[str, Any], cells: Mask, field: str) -> None:
        """Water that comes in on an outflow side must not go straight out again."""
        places = self._places
        along = places.edge_along(places.line(keys["line"], field), 1) if "line" in keys else {}
        for axis, end in self._sides:
            if is_outlet(places.spec.grid.sides[axis][end]):
                behind = (cells & (along.get((axis, end), 1) > 0)) * marks.closing(axis, end)
                row, behind = (x.swapaxes(0, -1 - axis) for x in (self.row, behind))
                row[-end] |= behind[-end]

    def _open(self, name: str, keys: Mapping[str, Any], advise: Advise) -> None:
        places, spec, field = self._places, self._places.spec, f"outlets.{name}"
        cosines = places.edge_along(places.line(keys["line"], field), _REACH)
        # Where two outlets meet, the first keeps the cell.
        taken = np.any([x for each in self.faces.values() for x in each.values()], axis=0)
        faces = {side: chosen for side, x in cosines.items() if (chosen := (x > 0) & ~taken).any()}
        if not faces:
            problem = "the line is on no side, and on no edge of the active cells"
            if np.any([*cosines.values()]):
                problem = "an earlier outlet has all of its cells"
            fix = f"Draw it along a free edge, to within {int(_REACH)} cells"
            raise InputError(field, problem, fix)
        self.faces[name], holds = faces, "surface" in keys
        if holds:
            level = History.read(keys["surface"], f"{field}.surface", spec, advise, "m")
            cells = np.any([*faces.values()], axis=0)
            self.levels[f"outlet_level_{len(self.levels) + 1}"] = level, cells
        for (axis, end), chosen in faces.items():
            self.row[chosen] |= marks.opening(axis, end, holds * len(self.levels))
            self._kinds.setdefault((axis, end), {})["level" if holds else "outlet"] = None
            if not holds:
                drop = keys["slope"] * cosines[axis, end] * spacings(spec)[axis]
                self.drops[axis] = np.where(chosen, drop, self.drops.get(axis, 0))
