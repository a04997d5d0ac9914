"""A look-up from small ROMs and a little arithmetic."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from amaranth.hdl import Module, Value

from fqnm_hw.golden.arrays import Ints
from fqnm_hw.golden.lattice import Lattice
from fqnm_hw.golden.maps.compact import CompactTables
from fqnm_hw.golden.segments import Segments

from ..blocks.beats import delayed, register
from ..blocks.segments import SegmentMap
from .faces import ScalarFace
from .scalar import ScalarHardware

_MAX_PROBES = 2**16


class _Step(NamedTuple):
    """``name = source - less``, where ``less`` is a count or a number; or ``line(source)``."""

    name: str
    source: str
    less: str | int = 0
    line: SegmentMap | None = None


class CompactLookup(ScalarHardware):
    """``moved(level)``, each channel's ``share`` of what is left of it, and its ``rightward`` part.

    A channel that goes one way only needs no ``rightward``. Nor does one with a signed excess,
    which is its share less a constant. ``parts`` are the channels' faces, which name the fields.

    Latency: the longest chain of maps and subtractions. Widths: each count's own.
    """

    def __init__(
        self,
        lattice: Lattice,
        faces: Sequence[ScalarFace],
        parts: Sequence[ScalarFace],
        tables: CompactTables,
        dsp_lanes: int | None,
    ) -> None:
        super().__init__(lattice, faces)
        self._dsp_lanes = dsp_lanes
        self._steps: list[_Step] = []
        self._ready, self._bits = {"level": 0}, {n: s.width for n, s in self._shapes.items()}
        self._values = {"level": np.arange(lattice.size), **self._columns}
        self._joints: list[Ints] = []
        self._plan(parts, tables)
        self.lookup_latency = max(self._ready[name] for name in ("level", *self._shapes))
        lines = [step.line for step in self._steps if step.line]
        self.multiplies = any(line.multiplies for line in lines)
        self.summary = "compact, " + (", then ".join(line.summary for line in lines) or "no table")

    def _plan(self, parts: Sequence[ScalarFace], tables: CompactTables) -> None:
        counts = tables.counts()
        moving = [index for index, (_, taken) in enumerate(counts) if taken.any()]
        if len(moving) == 1 and len(parts[moving[0]].columns) == 1:
            (field,) = parts[moving[0]].columns
            self._map(field, "level", tables.moved, origin=-int(self._columns[field][0]))
            return
        left = self._map("moved", "level", tables.moved) if moving else ""
        for index in moving:
            channel, fields, taken = tables.channels[index], list(parts[index].columns), left
            if channel.share and index != moving[-1]:
                taken = self._map(f"share_{index}", left, channel.share)
                left = self._subtract(f"rest_{index}", left, taken)
            if len(fields) == 2:
                self._subtract(fields[1], taken, self._map(fields[0], taken, channel.rightward))
            elif fields:
                self._subtract(fields[0], taken, -int(self._columns[fields[0]][0]))

    def _map(self, name: str, source: str, segments: Segments, origin: int = 0) -> str:
        self._note(name, segments.values()[self._values[source]] - origin)
        self._joints.append(np.searchsorted(self._values[source], segments.starts))
        line = SegmentMap(segments, name, self._bits[name], self._dsp_lanes, origin)
        self._steps.append(_Step(name, source, line=line))
        self._ready[name] = self._ready[source] + line.latency
        return name

    def _subtract(self, name: str, source: str, less: str | int) -> str:
        counted = isinstance(less, str)
        self._note(name, self._values[source] - (self._values[str(less)] if counted else int(less)))
        self._steps.append(_Step(name, source, less))
        self._ready[name] = 1 + max(self._ready[source], self._ready.get(str(less), 0))
        return name

    def _note(self, name: str, values: Ints) -> None:
        self._values[name] = values
        self._bits.setdefault(name, max(int(values.max()).bit_length(), 1))

    def _fields(self, m: Module, levels: Sequence[Value]) -> Sequence[Mapping[str, Value]]:
        lanes: list[dict[str, Value]] = [{"level": level} for level in levels]

        def at(lane: int, name: str, clock: int) -> Value:
            label = f"{name}_{lane}_for_{clock}"
            return delayed(m, lanes[lane][name], clock - self._ready[name], label)

        for name, source, less, line in self._steps:
            if line:
                found = line.evaluate(m, [counts[source] for counts in lanes])
            else:
                found, start = [], self._ready[name] - 1
                for lane in range(len(lanes)):
                    taken = at(lane, less, start) if isinstance(less, str) else less
                    difference = at(lane, source, start) - taken
                    found.append(register(m, difference, f"{name}_{lane}", self._bits[name]))
            for counts, value in zip(lanes, found, strict=True):
                counts[name] = value
        return [
            {name: at(lane, name, self.lookup_latency) for name in self._shapes}
            for lane in range(len(lanes))
        ]

    def probe_states(self) -> Ints:
        """Every level if they are few. Else both sides of each joint, and a spread between."""
        lattice = self._lattice
        if lattice.size <= _MAX_PROBES:
            return lattice.levels()
        spread = np.random.default_rng(0).integers(0, lattice.size, _MAX_PROBES)
        levels = np.concatenate([*self._joints, *(joints - 1 for joints in self._joints), spread])
        return lattice.q_min + np.unique(levels % lattice.size)
