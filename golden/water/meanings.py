"""Water's rows in words, for whoever has to fill a core's stream."""

from collections.abc import Sequence

from ..boundary import AXES
from .cells import IF_WET
from .scheme import BED, DISCHARGES, EDGES, ROUGHNESS, SIDES
from .sides import GHOST, HELD


def meanings(datum: float, edges: Sequence[tuple[int, int]]) -> dict[str, str]:
    """Return what each row holds. ``edges`` has the marks at the two ends of each axis."""
    found = {
        "h": "the depth",
        BED: f"the height of the bed above the elevation {datum!r}. To keep a lake level, round "
        "the surface and the bed to levels, and take h as their difference",
        ROUGHNESS: "log2(n**2), where n is Manning's coefficient",
    }
    for axis, (first, last) in enumerate(edges):
        name = AXES[axis]
        found[DISCHARGES[axis]] = f"the discharge along {name}, for a unit of width"
        found[EDGES[axis]] = (
            f"{_mark(first)} in the first cell along {name}, {_mark(last)} in the last, else 0"
        )
        found[SIDES[axis]] = (
            f"the correction that a cell keeps beside a driven side of {name}. Start it at 0, and "
            f"send it back as it came. A ghost cell has {GHOST:g} there, or the top level, about "
            f"{HELD:g}, if its value is to be met at once"
        )
    return found


def _mark(mark: int) -> str:
    return f"{mark} ({IF_WET[mark]} if it starts wet)" if mark in IF_WET else str(mark)
