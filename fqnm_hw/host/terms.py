"""A scheme's taps as the lists of terms that a job machine's ``TapAdder`` follows."""

import itertools
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ..golden.arrays import Ints
from ..golden.errors import FitError
from ..golden.taps import Tap
from ..rtl_gen.job.design import INDEX_BITS, TERM, JobDesign
from ..rtl_gen.job.tap_adder import TALLY_TERMS

_Term = tuple[int, int, bool]
"""A tap, the quantity that it sums, and whether that is subtracted."""


def terms_of(
    design: JobDesign, taps: Sequence[Tap], shape: tuple[int, ...], depth: int
) -> tuple[list[int], Ints, Ints]:
    """Return the table of terms, and the start and the length of each cell's list in it."""
    by_cell, tallies = defaultdict[tuple[int, ...], list[_Term]](list), list[_Term]()
    for number, tap in enumerate(taps):
        if isinstance(tap.row, str):
            tallies.append((number, design.rule.tallies.index(tap.row), False))
            continue
        for box, side in tap.patches:
            term = number, design.quantities.index(side or tap.row), bool(side and side[1])
            for cell in itertools.product(*box[::-1]):
                by_cell[cell].append(term)

    table, starts = [0] * TALLY_TERMS, {}
    for terms in dict.fromkeys(map(tuple, (tallies, *by_cell.values()))):
        starts[terms] = len(table)
        for count, (number, quantity, is_negative) in enumerate(terms, 1):
            fields = {"sum": number * depth, "quantity": quantity, "is_negative": is_negative}
            table.append(TERM.const(fields | {"is_last": count == len(terms)}).as_bits())
    if len(table) > 2**INDEX_BITS:
        raise FitError(
            f"the gauges and sections need {len(table)} terms, and a board has {2**INDEX_BITS}. "
            "Use fewer of them."
        )
    index, lengths = np.zeros((2, *shape), np.int64)
    for cell, listed in by_cell.items():
        index[cell], lengths[cell] = starts[tuple(listed)], len(listed)
    return table, index, lengths
