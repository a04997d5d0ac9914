"""Put each value in the cell that its coordinates name, or say how the points miss the grid."""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from fqnm_hw.golden.arrays import Floats, Ints
from fqnm_hw.golden.errors import counted

from .notation import TextColumn
from .points import GridAxis, Points


def placed(u: TextColumn, coordinates: Sequence[Points], grid: Sequence[GridAxis]) -> Floats:
    """The values as an array indexed ``[z][y][x]``.

    Along an axis that has no coordinates, the values keep the order of their rows.
    """
    for points in coordinates:
        points.column.checked()
    values = u.checked()
    if not coordinates:
        return values
    cells = _cells_in_row_order(coordinates, grid)
    if cells is None:
        cells = _cells_by_coordinates(u, coordinates, grid)
    state = np.empty(math.prod(axis.cells for axis in grid))
    state[cells] = values
    return state.reshape([axis.cells for axis in grid][::-1])


def _cells_in_row_order(coordinates: Sequence[Points], grid: Sequence[GridAxis]) -> Ints | None:
    """The cell of each row, if the rows run through the grid in order.

    This reads a file whose coordinates have too few digits to tell neighbouring cells apart.
    """
    shape = [axis.cells for axis in grid][::-1]
    is_coarse = any(points.count < points.axis.cells for points in coordinates)
    if not is_coarse or coordinates[0].ranks.size != math.prod(shape):
        return None
    numbered = np.arange(math.prod(shape)).reshape(shape)
    for order in itertools.permutations(range(len(grid))):
        cells = numbered.transpose(order).ravel()
        along = dict(zip(grid[::-1], np.unravel_index(cells, shape), strict=True))
        if all(
            p.count > 1 and p.axis.has_centres_at(p.column, along[p.axis], np.inf)
            for p in coordinates
        ):
            return cells
    return None


def _cells_by_coordinates(
    u: TextColumn, coordinates: Sequence[Points], grid: Sequence[GridAxis]
) -> Ints:
    source = u.notation.source
    ranks = {points.axis: points.ranks for points in coordinates}
    unnamed = [axis for axis in grid[::-1] if axis not in ranks]
    rows_per_point = math.prod(axis.cells for axis in unnamed)
    point = np.zeros(len(u.cells), dtype=np.int64)
    for points in coordinates:
        # Numbering the points anew after each axis keeps scattered points from overflowing.
        point = np.unique(point * points.count + points.ranks, return_inverse=True)[1]

    if rows_per_point == 1:
        refuse_contradictions(u, {p.axis.name: p.column for p in coordinates}, point)
    if any(points.count != points.axis.cells for points in coordinates):
        problem = _comparison(coordinates) + _first_gap(coordinates)
        raise source.error(problem, _fix(coordinates, grid, _is_lattice(coordinates, point)))
    if not _is_lattice(coordinates, point):
        raise source.error(_first_hole(coordinates), "Give one row for each cell")
    if rows_per_point > 1:
        if (np.bincount(point) != rows_per_point).any():
            missing = " and ".join(axis.name for axis in unnamed[::-1])
            problem = f"has no column for {missing}, and not {rows_per_point} rows at each point"
            raise source.error(problem, "Give one row for each cell, with all its coordinates")
        turn = np.argsort(np.argsort(point, kind="stable")) % rows_per_point
        ranks |= zip(unnamed, np.unravel_index(turn, [a.cells for a in unnamed]), strict=True)
    strays = [p for p in coordinates if p.axis.extent and p.count > 1 and not p.are_the_grids]
    if strays:
        problem = f"{_comparison(strays)}; the values are taken in the order of their coordinates"
        source.warn(problem, _fix(coordinates, grid, is_lattice=True))
    along = [ranks.get(axis, np.zeros_like(point)) for axis in grid[::-1]]
    return np.asarray(np.ravel_multi_index(along, [axis.cells for axis in grid[::-1]]))


def _is_lattice(coordinates: Sequence[Points], point: Ints) -> bool:
    """Whether the file has every combination of its points along the axes."""
    return bool(point.max() + 1 == math.prod(points.count for points in coordinates))


def refuse_contradictions(u: TextColumn, places: Mapping[str, TextColumn], point: Ints) -> None:
    """Refuse a point that comes twice with different values.

    It may come twice with one value, as it does where the blocks of a mesh meet.
    """
    first_row = np.unique(point, return_index=True)[1][point]
    differs = u.values != u.values[first_row]
    if differs.any():
        row = int(differs.argmax())
        where = ", ".join(f"{axis} = {column.cells[row]}" for axis, column in places.items())
        problem = f"a duplicate of {where}, which has another value on line "
        fix = "Give each cell one row: keep one time, curve or slice, and print enough digits"
        raise u.notation.source.error(f"{problem}{u.lines[first_row[row]]}", fix, u.lines[row])


def _first_hole(coordinates: Sequence[Points]) -> str:
    present = np.zeros([points.count for points in coordinates], dtype=bool)
    present[tuple(points.ranks for points in coordinates)] = True
    hole = zip(coordinates, np.unravel_index(present.argmin(), present.shape), strict=True)
    where = ", ".join(f"{p.axis.name} = {p.places[rank]:.10g}" for p, rank in hole)
    return f"has no row for {where}: it gives {present.sum()} of the grid's {present.size} points"


def _first_gap(coordinates: Sequence[Points]) -> str:
    """Name a missing centre, if the file's points are some of the grid's."""
    for points in coordinates:
        if points.grid_cells is not None and points.count < points.axis.cells:
            gap = np.setdiff1d(np.arange(points.axis.cells), points.grid_cells)[0]
            return f"; it has no row for {points.axis.name} = {points.axis.centres[gap]:.10g}"
    return ""


def _comparison(coordinates: Sequence[Points]) -> str:
    def listed(places: Floats) -> str:
        texts = [f"{place:.10g}" for place in (*places[:3], places[-1])][: places.size]
        return ", ".join(texts if places.size < 5 else [*texts[:3], "...", texts[3]])

    theirs, ours = [], []
    for points in coordinates:
        axis = points.axis
        theirs.append(
            f"{counted(points.count, 'point')} along {axis.name} ({listed(points.places)})"
        )
        centres = f" (centres {listed(axis.centres)})" if axis.extent else ""
        ours.append(f"{counted(axis.cells, 'cell')} along {axis.name}{centres}")
    return f"has {' and '.join(theirs)}, but the grid has {' and '.join(ours)}"


def _fix(coordinates: Sequence[Points], grid: Sequence[GridAxis], is_lattice: bool) -> str:
    """The keys that would make the grid the file's, if any would."""
    resample = "give one value at each of the grid's cell centres, interpolating if need be"
    counts = {axis: axis.cells for axis in grid} | {p.axis: p.count for p in coordinates}
    extents = {axis: axis.extent for axis in grid}
    for points in coordinates:
        if not (points.are_the_grids or points.are_cell_numbers):
            if points.fitting_extent is None or not is_lattice:
                return f"No uniform grid has these points: {resample}"
            extents[points.axis] = points.fitting_extent

    def key(name: str, items: list[str]) -> str:
        return f"grid.{name} = " + (items[0] if len(items) == 1 else f"[{', '.join(items)}]")

    keys = []
    if any(counts[axis] != axis.cells for axis in grid):
        keys.append(key("cells", [str(counts[axis]) for axis in grid]))
    if any(extents[axis] != axis.extent for axis in grid) and all(extents.values()):
        ends = [extent for extent in extents.values() if extent]
        keys.append(key("domain", [f"[{low:.15g}, {high:.15g}]" for low, high in ends]))
    fix = f"Set {' and '.join(keys)}, or {resample}"
    theirs, ours = list(counts.values()), [axis.cells for axis in grid]
    if theirs != ours and sorted(theirs) == sorted(ours):
        fix += ". If the file's axes are in another order, head its columns accordingly"
    return fix
