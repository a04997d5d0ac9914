"""The volume balance of a run of water."""

import math
from typing import Any, NamedTuple

from ..golden.measures import mass
from ..problems.problem import Problem
from ..result import Result

COUNTED, BY_DIFFERENCE = "counted", "by difference"
_REMARKS = {COUNTED: "", BY_DIFFERENCE: ", found by difference and not counted"}
_LABELS = {
    "start": "at the start",
    "sources": "from sources",
    "sides": "in through the sides",
    "end": "at the end",
}


class _Entry(NamedTuple):
    """One volume of the balance, and how it was ``found``. Both are None if it is unknown."""

    quanta: int | None
    found: str | None = COUNTED


def volume_findings(
    problem: Problem, result: Result, sides: int | None, sources: int | None
) -> tuple[str, dict[str, Any]]:
    """Return the balance as text and as data. Quanta that were not counted are given as None."""
    start, end = mass(result.q0[0]), mass(result.q[0])
    added, entered = _completed(end - start, sources, sides)
    entries = {"start": _Entry(start), "sources": added, "sides": entered, "end": _Entry(end)}
    quantum = problem.lattice.parts[0].delta * math.prod(problem.spacings)
    unit = f" m{len(problem.spacings) + 1}" * result._setting.is_si
    data: dict[str, Any] = {"quantum": quantum}
    lines = []
    for name, (quanta, found) in entries.items():
        volume = None if quanta is None else quanta * quantum
        data[name] = {"volume": volume, "quanta": quanta, "found": found}
        sign = "+" * (name in ("sources", "sides") and bool(quanta))
        figure = "not counted on a run this long"
        if found:
            figure = f"{volume:{sign}.7g}{unit} ({quanta:{sign},} quanta){_REMARKS[found]}"
        lines.append(f"{_LABELS[name]:<20}  {figure}")
    missing = None if sides is None or sources is None else end - start - sides - sources
    if missing:
        lines.append(f"{missing:+,} quanta are UNEXPLAINED")
    elif missing == 0:
        lines.append("none is lost" if sides or sources else "exactly unchanged")
    return "\n".join(lines), data | {"unexplained_quanta": missing}


def _completed(gain: int, sources: int | None, sides: int | None) -> tuple[_Entry, _Entry]:
    """Fill in what was not counted, so that the two add up to the ``gain``."""

    def entry(own: int | None, other: int | None) -> _Entry:
        if own is not None:
            return _Entry(own)
        return _Entry(None, None) if other is None else _Entry(gain - other, BY_DIFFERENCE)

    return entry(sources, sides), entry(sides, sources)
