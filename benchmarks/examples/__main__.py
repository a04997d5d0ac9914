"""Prints the table of docs/examples.md, or with ``--store`` writes what the tests compare with."""

import argparse
import sys

import numpy as np

from ..cpu import table
from . import peer
from .cases import (
    CASES,
    MOST_OVER_PYCLAW,
    ON_BOTH_GRIDS,
    STORED,
    Cells,
    error,
    ours,
    spec_on,
    stored_key,
)

_HEADER = ["Spec", "Grid", "End", "Reference", "Ours", "PyClaw", "PyClaw, MC", "Ratio"]


def _grid(cells: Cells) -> str:
    return " x ".join(map(str, cells))


def compare(names: list[str]) -> None:
    rows, missed = [], []
    for name in names:
        case = CASES[name]
        print(name, file=sys.stderr)
        truth = peer.reference(name, case.cells)
        own, theirs = error(ours(name, case.cells), truth), peer.errors(name, case.cells, truth)
        ratio = own / min(theirs)
        against = "exact" if case.exact else f"{case.fine[0] // case.cells[0]} times finer"
        problem = [f"`{name}`", _grid(case.cells), f"{spec_on(name, case.cells).time.end:g}"]
        rows.append([*problem, against, *(f"{x:.2e}" for x in (own, *theirs)), f"{ratio:.2f}"])
        if not ratio <= MOST_OVER_PYCLAW:
            missed.append(f"{name} is over {MOST_OVER_PYCLAW:g} times PyClaw's error.")
    print(table(_HEADER, rows))
    if missed:
        sys.exit("\n".join(missed))


def store() -> None:
    found = {}
    for name, case in CASES.items():
        for cells in sorted({case.coarse, case.cells} if name in ON_BOTH_GRIDS else {case.coarse}):
            truth = peer.reference(name, cells)
            found[stored_key(name, cells, "reference")] = truth.astype(np.float32)
            found[stored_key(name, cells, "mc")] = peer.solved(name, cells, "mc").astype(np.float32)
            found[stored_key(name, cells, "errors")] = np.array(peer.errors(name, cells, truth))
    np.savez_compressed(STORED, **found)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.examples", description=__doc__)
    parser.add_argument("names", nargs="*", help="specs in examples/, by stem; by default all")
    parser.add_argument("--store", action="store_true", help=f"write tests/data/{STORED.name}")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.names if name not in CASES]:
        parser.error(f"there is no example {unknown[0]}; choose from {', '.join(CASES)}")
    if arguments.store:
        store()
    else:
        compare(arguments.names or list(CASES))


if __name__ == "__main__":
    main()
