"""Digests of what determines a run's integers. Files hold them, so they cannot change."""

import hashlib
import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..golden.arrays import Ints
from ..golden.fingerprint import share_of, worked_out
from ..golden.solver import Scheme
from ..spec.schema import Spec

# What `hardware` does to the integers shows in the scheme's own digest.
_WITHOUT_EFFECT = "version", "name", "title", "hardware"


def spec_digest(spec: Spec, checksum: Callable[[Path], str | None]) -> str:
    """Hash a spec as it was written, with each data file's contents in place of its name."""

    def plain(value: Any) -> Any:
        if isinstance(value, Mapping):
            return dict(value)
        if isinstance(value, Path):
            return checksum(value)
        if isinstance(value, np.ndarray):
            return hashlib.sha256(np.ascontiguousarray(value, "<f8").data).hexdigest()
        # A callable has no text. What it computes shows in the scheme's digest.
        return "callable" if callable(value) else str(value)

    written = spec._with_files(Path)._as_written()
    tables = {k: v for k, v in written.items() if k not in _WITHOUT_EFFECT}
    # The order of the gauges is that of their readings, and other keys may come in any order.
    text = json.dumps(
        [tables, [*spec.output.gauges, *spec.output.sections]], default=plain, sort_keys=True
    )
    return hashlib.sha256(text.encode()).hexdigest()


def scheme_digest(scheme: Scheme, q0: Ints, steps: int, probes: tuple[int, int]) -> str:
    """Hash what the first ``steps`` steps compute from the state ``q0``.

    ``probes`` are the numbers of faces and of times at which it is tried. A file stores them too.
    """
    (faces, intervals), parts = probes, scheme.rule.lattice.parts
    digest = hashlib.sha256(np.ascontiguousarray(q0, "<i8").data)
    cells = scheme.rule.lattice.rows(q0).reshape(len(parts), -1)
    # Multiples of a large odd number stand in for random ones, and are the same in every NumPy.
    counts = np.arange(2 * scheme.rule.radius * len(parts) * faces, dtype=np.int64)
    shares = (counts * counts * 0x9E3779B9 % 2**32).reshape(-1, len(parts), faces)
    lows, sizes = np.array([[[x.q_min], [x.size]] for x in parts]).swapaxes(0, 1)
    own = cells[:, shares[:, 0] * cells.shape[1] >> 32].swapaxes(0, 1)
    window = np.concatenate([lows + share_of(sizes, shares), own], axis=-1)
    digest.update(np.ascontiguousarray(worked_out(scheme.rule, window), "<i8").data)
    shape = q0.shape[-len(scheme.boundaries) :]
    times = sorted({n * (steps - 1) // intervals for n in range(intervals + 1)})
    if scheme.inputs:
        digest.update(np.ascontiguousarray(scheme.inputs(np.array(times)), "<i8").data)
    for side in (side for boundary in scheme.boundaries for side in boundary.sides):
        digest.update(side.kind.encode())
        if side.kind == "fixed":
            digest.update(np.ascontiguousarray(side.value, "<i8").data)
        for done in times if side.kind == "driven" else ():
            digest.update(np.ascontiguousarray(side.value(done, shape), "<i8").data)
    return digest.hexdigest()
