"""A rule's step as machine code, and the memory in which it advances a tile."""

import weakref
from typing import Any
import os

import numpy as np
from numpy.typing import NDArray

from ..rule import Rule
from ..segments import Segments
from ..solver import Scheme
from .folding import folded
from .layout import Layout
from .machine import Target, compiled
from .sweep import NUMBERS, POINTERS, Options, Sweep

_CACHE_LINE = 64
# Rows that are a multiple of a page apart would compete for the same sets of the cache.
_SKEW = 5 * _CACHE_LINE

_KERNELS: "weakref.WeakKeyDictionary[Rule, dict[tuple[Options, Target], Kernel]]"
_KERNELS = weakref.WeakKeyDictionary()


class Workspace:
    """One thread's memory, for tiles of up to ``places`` places and ``history`` in each ring."""

    def __init__(self, kernel: "Kernel", places: int, history: int) -> None:
        self.levels = _aligned(kernel.rows, places * kernel.dtype.itemsize).view(kernel.dtype)
        """A row of places for each row of the state."""
        self.rings = _aligned(kernel.rings, history * 8)
        """A row of bytes for each ring buffer."""


class Kernel:
    """The compiled step of a rule. It serves every size of grid, and any number of threads."""

    def __init__(self, rule: Rule, options: Options, target: Target) -> None:
        sweep = sweep_of(rule, options)
        self.lanes, self.rows, self.rings = options.lanes, len(rule.rows), sweep.rings
        self.dtype = np.dtype(f"int{sweep.level_bits}")
        """The type of a level."""
        self._reads_marks = options.checked or any(options.walls) or bool(rule.faults)
        self._tables = sweep.tables.arrays
        self._addresses = np.array([table.ctypes.data for table in self._tables], np.uintp)
        self._program = compiled(sweep.text, target)

    def advance(self, work: Workspace, layout: Layout, steps: int) -> int:
        """Advance ``work.levels``, and return how many of the steps came before any failure."""
        _, stride_y, stride_z, *_ = *layout.strides, 0, 0
        arguments = {
            "levels": work.levels.ctypes.data,
            "rings": work.rings.ctypes.data,
            "tables": self._addresses.ctypes.data,
            "marks": (marks := layout.marks).ctypes.data if self._reads_marks else 0,
            "ghosts": (ghosts := layout.ghosts).ctypes.data,
            "steps": steps,
            "row_pitch": work.levels.shape[1],
            "ring_pitch": work.rings.shape[1],
            "ghost_count": len(ghosts),
            "origin": layout.origin,
            "sweep": layout.sweep,
            "lag": layout.lag,
            "history": layout.history,
            "stride_y": stride_y,
            "stride_z": stride_z,
        }
        return self._program(*(arguments[name] for name in POINTERS + NUMBERS))


def kernel_for(scheme: Scheme, target: Target) -> Kernel:
    """Return the kernel of a scheme. It is kept for as long as the rule is."""
    key = options_for(scheme, target), target
    known = _KERNELS.setdefault(scheme.rule, {})
    if key not in known:
        known[key] = Kernel(scheme.rule, *key)
    return known[key]


def options_for(scheme: Scheme, target: Target) -> Options:
    """Choose how a scheme's kernel is written for a processor."""
    walls = tuple(boundary.has_wall for boundary in scheme.boundaries)
    register = target.register_bits // 32
    lanes = int(os.environ.get("LANES", 2 * register if len(walls) == 1 else register))
    window = int(os.environ.get("WINDOW", register if len(walls) == 1 else 0))
    return Options(walls, not scheme.stays_in_range, lanes, window)


def sweep_of(rule: Rule, options: Options) -> Sweep:
    """Write a rule's function."""
    compact = any(isinstance(node.settings[0], Segments) for node in rule.cell.look_ups)
    # Neighbours share a compact table's rows far more often than they share a level.
    return Sweep(rule, rule.cell if compact and options.window else folded(rule.cell), options)


def _aligned(rows: int, size: int) -> NDArray[Any]:
    """Return rows of at least ``size`` zero bytes, each of which starts a cache line."""
    pitch = size + -size % _CACHE_LINE + _SKEW
    memory = np.zeros(rows * pitch + _CACHE_LINE, np.uint8)
    return memory[-memory.ctypes.data % _CACHE_LINE :][: rows * pitch].reshape(rows, pitch)
