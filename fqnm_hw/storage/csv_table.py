"""A result's last state and its maps as CSV. It is read back as a user's table is."""

import math
from pathlib import Path

import numpy as np

from .atomic import replacing
from .states import States

_ROWS_AT_ONCE = 2**16
# A comment would trip spreadsheets and pandas, and a user's own table may have our heading. So our
# files are known by this exponent on their first number, which changes no value.
_MARK = "e+0000,"


def write(result: States, path: Path) -> None:
    """Write a row for each cell, with x running fastest."""
    centres, columns = result._centres, result._quantities(result.u) | result._bed_and_maps()
    heading = ",".join([*"xyz"[: len(centres)], *columns]) + "\n"
    shape = tuple(map(len, centres[::-1]))
    with replacing(path, _MARK) as temporary, temporary.open("w", newline="") as file:
        file.write(heading)
        for first in range(0, cells := math.prod(shape), _ROWS_AT_ONCE):
            index = np.unravel_index(np.arange(first, min(first + _ROWS_AT_ONCE, cells)), shape)
            places = [x[k] for x, k in zip(centres, index[::-1], strict=True)]
            rows = np.column_stack([*places, *(values[index] for values in columns.values())])
            # The shortest digits that give the same float lose nothing of the integers.
            lines = [",".join(map(repr, row)) + "\n" for row in rows.tolist()]
            if not first:
                number = np.format_float_positional(rows[0, 0], trim="0")
                lines[0] = number + _MARK + lines[0].partition(",")[2]
            file.writelines(lines)
