"""Tell what separates the columns, which is hard only where a comma may be part of a number."""

import itertools
import re
from collections.abc import Sequence

from . import heading_names
from .data_source import DataSource
from .notation import GROUPED, is_number

ONE_COLUMN = "\n"
"""The separator of a file in which each line is one number, whatever marks it holds."""


def find_separator(body: Sequence[str], above: Sequence[str], source: DataSource) -> str | None:
    """The separator of the lines ``body``, under the lines ``above``. None is any white space."""
    # Some formats begin with a block of counts, so the last lines are the safest sample.
    sample = body[-50:]
    for separator in ";|":
        # Beside a named column there may be one of remarks, with a semicolon here and there.
        holding = sum(separator in line for line in sample)
        if holding > (len(sample) // 2 if source.sought.quantities else 0):
            return separator
    heading = above[-1] if above else ""
    if re.fullmatch(r"u0?(\s*[(\[].*[)\]])?", heading, re.I) and _are_spaced_thousands(body):
        return ONE_COLUMN
    if not any("," in line for line in sample):
        return "\t" if sample and all("\t" in line for line in sample) else None
    if all("\t" in line and all(map(is_number, line.split("\t"))) for line in sample):
        return "\t"
    has_empty_cell = any(line.startswith(",") or line.endswith(",") for line in body)
    if has_empty_cell or not all(is_number(word) for line in sample for word in line.split()):
        return ","
    lines = [line for line in body if is_number(line)]
    if not lines or len({line.count(",") for line in lines}) > 1:
        return None
    return "," if _commas_part_columns(lines, above, source) else None


def _are_spaced_thousands(lines: Sequence[str]) -> bool:
    """Whether lines such as "1 125" are single numbers, and not a row's number and its value."""
    if not all(map(is_number, lines)) or not any(" " in line for line in lines):
        return False
    return [line.split()[0] for line in lines] != [str(n + 1) for n in range(len(lines))]


def _commas_part_columns(lines: Sequence[str], above: Sequence[str], source: DataSource) -> bool:
    """Decide for lines such as "3,25", which could each be one number or several."""
    sought = source.sought
    heading = (
        [heading_names.plain_name(cell.strip()) for cell in above[-1].split(",")] if above else []
    )
    if len(heading) > 1 and any(heading_names.is_coordinate(n) or not n for n in heading[:2]):
        return True
    if sought.is_series or (len(heading) > 1 and any(map(sought.is_quantity, heading))):
        return True
    is_one_name = len(heading) == 1 and sought.is_value(heading[0])
    if lines[0].count(",") != 1:
        return "," in lines[0] and not is_one_name
    if any("." in line.partition(",")[0] for line in lines):
        # 1.125,5 has a thousands separator, unless another line shows that 1.125 is a position.
        return not all(GROUPED.fullmatch(line) or "." not in line for line in lines)
    leading = [float(line.partition(",")[0].lower().replace("d", "e")) for line in lines]
    rises = len(lines) > 1 and all(a < b for a, b in itertools.pairwise(leading))
    if any("." in line for line in lines):
        counts_rows = sorted(leading) == list(range(1, len(lines) + 1))
        return not is_one_name and (rises or counts_rows)
    # "3,25" is 3.25, unless 3 is a position; positions rise, and every row has one.
    if not rises:
        return False
    if any(re.fullmatch(r"[A-Za-z][^,=]*,\s*[A-Za-z][^,=]*", line) for line in above):
        return True
    if is_one_name:
        return False
    raise source.error(
        f"holds {lines[0]!r}, which may be one number with a decimal comma, or two columns",
        f"Write decimal points and no thousands separators, or add the heading x,{sought.name}",
    )
