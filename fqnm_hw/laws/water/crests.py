"""The crests that a grid would lose, where it is coarser than its terrain or its levees."""

import itertools
from collections.abc import Iterator

import numpy as np

from ...golden.arrays import Floats, Ints
from ...golden.errors import InputError
from ...inputs.fields import finest_cells
from ...inputs.initial import coefficient_fields
from ...inputs.places import Places
from ...spec.schema import Spec

# The terrain is read in strips of about this many points.
_STRIP_POINTS = 2**21
# A path within a cell may turn back this often. One that winds more counts as blocked.
_MOST_ROUNDS = 4
# Of equally low points in a cell, this much of its relief favours that nearest to the middle.
_TIE = 1e-9


def sills(places: Places, bed: Floats) -> list[Floats] | None:
    """Return, for each axis, the level at which water passes from each cell to the next.

    That is the highest point of the lowest path between their lowest points, so a levee holds at
    any angle, and a channel stays open. It is None if no sill is above its two cells' beds.
    """
    spec, counts, bed = places.spec, places.spec.grid.counts, np.atleast_2d(bed)
    found = np.full((2, *bed.shape), -np.inf)
    if "bed" in spec.coefficients and (fine := finest_cells(spec, "bed")) != counts:
        left, right, bottom, top = map(np.concatenate, zip(*_strips(spec, fine), strict=True))
        found[0] = np.maximum(right, np.roll(left, -1, 1)).min(axis=-1)
        found[1] = np.maximum(top, np.roll(bottom, -1, 0)).min(axis=-1)
    for name, keys in spec.levees.items():
        line = places.line(keys["line"], field := f"levees.{name}")
        if heights := keys.get("crest"):
            line = [np.column_stack([x[:, :2], np.resize(heights, len(x))]) for x in line]
        # It reaches to the far side of the cells that it ends in, or it would leak round its ends.
        own = np.full_like(found, -np.inf)
        for axis, index, _, crest in places.crossings(line, field, beyond=0.5):
            np.maximum.at(own[axis], tuple(np.subtract(index, [[axis], [1 - axis]])), crest)
        if (own < np.minimum(bed, [np.roll(bed, -1, 1), np.roll(bed, -1, 0)])).all():
            fix = "Give its elevation, and not its height above the ground"
            raise InputError(field, "its crest is below the ground all along it", fix)
        found = np.maximum(found, own)
    crests = [
        np.where(x > np.maximum(bed, np.roll(bed, -1, 1 - n)), x, -np.inf)
        for n, x in enumerate(found)
    ]
    for axis, (sides, crest) in enumerate(zip(spec.grid.sides, crests, strict=False)):
        if sides[0] != "periodic":
            crest.swapaxes(-1, 1 - axis)[..., -1] = -np.inf
    crests = [x.reshape(counts[::-1]) for x in crests[: len(counts)]]
    return crests if np.isfinite(crests).any() else None


def _strips(spec: Spec, fine: tuple[int, ...]) -> Iterator[list[Floats]]:
    """Yield the levels at which water reaches the points on each cell's four sides, by strips."""
    counts, extents = (*spec.grid.counts, 1), spec.grid.extents
    columns, rows = (_members(*each) for each in zip((*fine, 1), counts[:2], strict=False))
    step = max(_STRIP_POINTS // (columns.size * rows.shape[1]), 1)
    for strip in np.split(rows, range(step, len(rows), step)):
        first, stop = int(strip.min()), int(strip.max()) + 1
        cells, domain = fine[:1], extents[:1]
        if len(fine) > 1:
            along = np.linspace(*extents[1], fine[1] + 1)
            cells, domain = (*cells, stop - first), (*domain, (along[first], along[stop]))
        part = spec._on_grid(cells=cells, domain=domain)
        ground = np.atleast_2d(coefficient_fields(part, lambda _: None, "bed")["bed"])
        levels = _flooded(ground[strip.T[:, None, :, None] - first, columns.T[None, :, None, :]])
        sides = levels[:, 0], levels[:, -1], levels[0], levels[-1]
        yield [np.moveaxis(side, 0, -1) for side in sides]


def _members(points: int, cells: int) -> Ints:
    """Return the points in each cell along an axis. The last is repeated in a cell with fewer."""
    edges = np.ceil(np.arange(cells + 1) * points / cells - 0.5).astype(np.int64)
    return np.minimum(edges[:-1, None] + np.arange(np.diff(edges).max()), edges[1:, None] - 1)


def _flooded(ground: Floats) -> Floats:
    """Return the level at which each point is joined to its cell's lowest, within that cell.

    The indices are the point's y and x within a cell, and then the cell's.
    """
    y, x = (np.abs(np.arange(n) - (n - 1) / 2) for n in ground.shape[:2])
    ranked = ground + (y[:, None] + x)[..., None, None] * _TIE * (np.ptp(ground) or 1)
    lowest = ranked.reshape(-1, *ground.shape[2:]).argmin(axis=0)
    is_lowest = np.arange(y.size * x.size).reshape(y.size, x.size, 1, 1) == lowest
    levels = np.where(is_lowest, ground, np.inf)
    for _ in range(_MOST_ROUNDS):
        before = levels.copy()
        for axis, way in itertools.product((0, 1), (1, -1)):
            own, floor = (each.swapaxes(0, axis)[::way] for each in (levels, ground))
            for n in range(1, len(own)):
                np.minimum(own[n], np.maximum(own[n - 1], floor[n]), out=own[n])
        if (levels == before).all():
            break
    return levels
