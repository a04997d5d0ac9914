"""Prints the table of docs/defaults.md.

python -m benchmarks.defaults [COUNT] [FIRST_SEED] [KIND ...]
"""

import sys
from collections import Counter

from ..cpu import table
from . import KINDS

_VERDICTS = "close", "warned", "refused", "WRONG"
# Rough problems vary in far more ways than the others do.
_MORE_IF_ROUGH = 10


def main(count: str = "12", first_seed: str = "0", *kinds: str) -> int:
    rows, total = [], Counter[str]()
    for kind in kinds or KINDS:
        verdicts, worst, seeds = Counter[str](), 0.0, int(count)
        for number in range(seeds * _MORE_IF_ROUGH if kind == "rough" else seeds):
            found = KINDS[kind](seed := int(first_seed) + number)
            verdicts[found.verdict] += 1
            worst = max(worst, found.distance)
            if found.verdict != "close":
                print(kind, seed, found.verdict, f"{found.distance:.2%}", found.message, flush=True)
        rows.append([kind, *(verdicts[each] for each in _VERDICTS), f"{worst:.2%}"])
        total += verdicts
    print(table(["Kind", *(each.capitalize() for each in _VERDICTS), "Furthest"], rows))
    return int(total["WRONG"] > 0 or total["close"] < 0.9 * total.total())


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
