"""Water's rows in words, for whoever has to fill a core's stream."""

from collections.abc import Sequence

from ..boundary import AXES
from ..pacing import CLOCK, TIME
from .marks import MARKS, MEANING, Marked
from .outlets import DROPS
from .scheme import BED, DISCHARGES, EDGES, ROUGHNESS, SIDES
from .sides import GHOST, HELD
from .staggered import LAST_DEPTH, LOWER, SILLS, UNSOAKED, UPPER
from .supplies import SHARE_BITS, Supplies


def meanings(datum: float, edges: Sequence[tuple[int, int]]) -> dict[str, str]:
    """Return what each row holds. ``edges`` has the marks at the two ends of each axis."""
    found = _of_both_rules(datum)
    for axis, (first, last) in enumerate(edges):
        name = AXES[axis]
        found[EDGES[axis]] = f"{first} in the first cell along {name}, {last} in the last, else 0"
        found[SIDES[axis]] = (
            f"the correction that a cell keeps beside a driven side of {name}. Start it at 0, and "
            f"send it back as it came. A ghost cell has {GHOST:g} there, or the top level, about "
            f"{HELD:g}, if its value is to be met at once"
        )
    return found


def staggered_meanings(datum: float, supplies: Supplies, marked: Marked) -> dict[str, str]:
    """Return what each row of the rule ``staggered`` holds."""
    found = _of_both_rules(datum) | {
        LAST_DEPTH: "the depth a step ago. Start it at h",
        CLOCK: "for step n of its stride, counted from 0: 16 times n's low 16 bits reversed, "
        "plus 1, plus the stride's doublings. A ghost cell has 0",
        TIME: "the shortest steps that have passed at the end of the step",
        MARKS: MEANING,
        UNSOAKED: "what is left of the initial loss",
    }
    found |= dict.fromkeys(marked.levels, "an outlet's level, counted as the bed is")
    kinds = {"rain": [supplies.rain], "continuing loss": [supplies.continuing_loss]}
    for kind, some in {**kinds, "inflow": supplies.inflows}.items():
        for each in filter(None, some):
            found[each.amount] = f"what this step adds to the rounded total of a cell's {kind}"
            found[each.share] = f"the cell's share of the {kind}, times 2**{SHARE_BITS}"
            found[each.phase] = f"the low {SHARE_BITS} bits of that total before the step"
    found |= dict.fromkeys(supplies.inlet_rows, "a bit for each inflow that feeds the cell")
    for axis, name in enumerate(AXES[:2]):
        for row, face in ((LOWER, "lower"), (UPPER, "upper")):
            found[row[axis]] = f"the velocity on the cell's {face} face along {name}"
        found[SILLS[axis]] = f"the height of any crest at the upper face along {name}, or else 0"
    return found


def _of_both_rules(datum: float) -> dict[str, str]:
    found = {
        "h": "the depth",
        BED: f"the height of the bed above the elevation {datum!r}. To keep a lake level, round "
        "the surface and the bed to levels, and take h as their difference",
        ROUGHNESS: "log2(n**2), where n is Manning's coefficient, divided by 1.486 in feet",
    }
    for name, discharge, drop in zip(AXES, DISCHARGES, DROPS, strict=False):
        found[discharge] = f"the discharge along {name}, for a unit of width"
        found[drop] = (
            f"beside an outlet along {name}, how far the ground beyond it falls in a cell. If it "
            "does not fall, minus the first depth and any rise"
        )
    return found
