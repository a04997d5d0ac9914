"""The range theorem: where the golden rule's update of any neighbourhood can lie.

The stage theorem shows that the hardware makes this update modulo the width of its adders, and
this one shows that nothing wraps. It reads no Verilog, so it is put in integers and not in bits.

The solver is not given the tables, which would be slow. From one level to the next, the columns
change in one of a few ways, their *steps*. A cell is the lowest one plus a count of each step, and
a higher cell has no fewer of any. All real cells are like that, so what is proved holds for them.
"""

import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fqnm_hw.golden.arrays import Ints
from fqnm_hw.golden.maps.godunov import GodunovMaps
from fqnm_hw.rtl_gen.design import Design

from .face_models import FaceModel
from .jobs import Jobs
from .report import STOPPED_OUTCOME, Status, Theorem
from .whole_numbers import Integers, SmtInteger, maximum, minimum
from .yices import ask

# The columns are scanned in blocks of this many levels, which keeps a 24-bit rule within memory.
_BLOCK = 2**16


class _Cell(NamedTuple):
    level: SmtInteger
    counts: Sequence[SmtInteger]
    """How many of each step lie below its level."""


class RangeTheorem:
    """What is claimed of one cell's update, and the solver's script that settles it."""

    def __init__(self, design: Design, model: FaceModel) -> None:
        self._design, self._model, self._size = design, model, design.parts[0].size
        self._monotone = bool(design.scheme.rule.certificate.monotone)
        between = "with the golden tables, each update is between the cell's level and its two"
        self._statements = [f"{between} neighbours', so it is in range"] * self._monotone
        if design.guarded:
            where = "beside a wall, no" if self._monotone else "no"
            seen = "it is in range, or the guard sees that it is not"
            self._statements.append(f"{where} update wraps: {seen}")

    def stopped(self) -> Theorem:
        """Return what can be said of it when another theorem has failed."""
        return self._theorem("stopped", STOPPED_OUTCOME)

    def settle(self, timeout: int, folder: Path, jobs: Jobs) -> Theorem:
        """Ask the solver whether some neighbourhood exists, and then whether one breaks a claim."""
        answer = ask(self._script(), timeout, folder, jobs)
        verdicts = re.findall(r"^(?:un)?sat$", answer, re.M)
        if verdicts == ["sat", "unsat"]:
            return self._theorem("proved", "proved in integer arithmetic; cover reached")
        if verdicts[:1] == ["unsat"]:
            return self._theorem("uncovered", "holds, but its cover was NOT reached")
        if verdicts != ["sat", "sat"]:
            return self._theorem("bounded", "NOT proved: the solver ran out of time")
        levels = ", ".join(re.findall(r"\(n\d+ (\d+)\)", answer))
        found = f"it fails at the levels {levels}, if the tables take their steps in some order"
        return self._theorem("bounded", f"NOT proved: {found}")

    def _theorem(self, status: Status, outcome: str) -> Theorem:
        return Theorem("range", status, 0, outcome, self._statements, [])

    def _script(self) -> str:
        n, radius = Integers(), self._design.scheme.rule.radius
        levels, cells = self.neighbourhood(n, 2 * radius + 1)
        entering, leaving = (self._model.transfer(n, w).quanta for w in (cells[:-1], cells[1:]))
        left, level, right = levels[radius - 1 : radius + 2]
        update, claims = level + entering - leaving, []
        if self._monotone:
            least, most = (f(n, f(n, left, right), level) for f in (minimum, maximum))
            claims.append(_ascending(least, update, most))
        if self._design.guarded:
            span = 2 ** self._design.sum_bits[0]
            for each in (update, level + entering, level - leaving):
                claims.append(_ascending(self._size - span, each, span - 1))
        cover = ["(push 1)", f"(assert (< {left} {level}))", "(check-sat)", "(pop 1)"]
        proof = [f"(assert (not (and {' '.join(claims)})))", "(check-sat)"]
        return "\n".join([*n.lines, *cover, *proof, f"(get-value ({' '.join(levels)}))", ""])

    def neighbourhood(
        self, n: Integers, count: int
    ) -> tuple[list[SmtInteger], list[dict[str, SmtInteger]]]:
        """Return the levels and the columns of ``count`` cells, which may be any real ones."""
        lowest = {name: int(x[0]) for name, x in self._model.columns(np.zeros(1, int)).items()}
        spans = [
            (block.min(axis=0), block.max(axis=0)) for block in self._blocks(0, self._size - 1)
        ]
        lows, highs = np.min(spans, axis=(0, 1)).tolist(), np.max(spans, axis=(0, 1)).tolist()
        below = self._steps_below()
        steps = list(below[self._size - 1])
        known = [
            _Cell(SmtInteger.of(at), [SmtInteger.of(c[s]) for s in steps])
            for at, c in below.items()
        ]
        cells = [_Cell(n.unknown(), [n.unknown() for _ in steps]) for _ in range(count)]
        for a, b in [*itertools.combinations(cells, 2), *itertools.product(cells, known)]:
            n.assume(f"(ite (<= {a.level} {b.level}) {_no_more(a, b)} {_no_more(b, a)})")
        columns: list[dict[str, SmtInteger]] = [{} for _ in cells]
        for (level, counts), found in zip(cells, columns, strict=True):
            n.assume(f"(= {level} {_weighted(counts, [1] * len(steps))})")
            n.assume(_ascending(0, level, self._size - 1))
            for k, (name, origin) in enumerate(lowest.items()):
                found[name] = n.named(_weighted(counts, [step[k] for step in steps]) + origin)
                n.assume(_ascending(lows[k], found[name], highs[k]))
        return [cell.level for cell in cells], columns

    def _steps_below(self) -> dict[int, Counter[tuple[int, ...]]]:
        """Count each step below the two ends, and below each level that a face compares with."""
        maps = self._design.scheme.rule.maps
        axis = maps and maps.axes[0]
        extrema = axis.extrema.points.tolist() if isinstance(axis, GodunovMaps) else []
        below: dict[int, Counter[tuple[int, ...]]] = {0: Counter()}
        for first, last in itertools.pairwise([0, *extrema, self._size - 1]):
            below[last] = below[first].copy()
            for block in self._blocks(first, last):
                below[last] += _distinct(np.diff(block, axis=0))
        return below

    def _blocks(self, first: int, last: int) -> Iterator[Ints]:
        """Yield the columns and the levels side by side, in blocks that overlap by a level."""
        for start in range(first, last, _BLOCK):
            levels = np.arange(start, min(start + _BLOCK, last) + 1)
            yield np.stack([*self._model.columns(levels).values(), levels], axis=1)


def _distinct(rows: Ints) -> Counter[tuple[int, ...]]:
    """Count each distinct row. Numbering them first is many times faster than sorting them."""
    shifted = rows - rows.min(axis=0)
    numbers = np.ravel_multi_index(tuple(shifted.T), shifted.max(axis=0) + 1)
    _, places, counts = np.unique(numbers, return_index=True, return_counts=True)
    return Counter(dict(zip(map(tuple, rows[places].tolist()), counts.tolist(), strict=True)))


def _weighted(counts: Sequence[SmtInteger], weights: Sequence[int]) -> SmtInteger:
    terms = (
        f"(* {SmtInteger.of(w)} {count})" for w, count in zip(weights, counts, strict=True) if w
    )
    return SmtInteger(f"(+ 0 0 {' '.join(terms)})")


def _no_more(lower: _Cell, higher: _Cell) -> str:
    return f"(and {' '.join(map(_ascending, lower.counts, higher.counts))})"


def _ascending(*terms: SmtInteger | int) -> str:
    return f"(<= {' '.join(map(SmtInteger.of, terms))})"
