"""The facts that a host needs in order to talk to a core."""

import json
import math
import random
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fqnm_hw.golden.arrays import Ints
from fqnm_hw.golden.errors import InputError

# Format 2 adds padding, 3 driven sides and systems of one row, 4 external memory, and 5 inputs,
# accumulators and taps.
FORMAT_VERSION = 5


@dataclass(frozen=True)
class Manifest:
    """The contents of ``manifest.json``, and the conversions between states and stream words."""

    top: str
    lanes: int
    stages: int
    lane_bits: int
    latency: int
    """Clocks from a word's transfer in to its transfer out, with no idles or stalls."""
    rotation: list[list[int]]
    """``rotation[k]``: the cell, for each axis, that the output starts at with k stages active."""
    frame_gap: int
    """Clocks that the core adds between back-to-back frames."""
    fifo_depth: int
    delta: float | list[float]
    q_range: list[int] | list[list[int]]
    format_version: int = FORMAT_VERSION
    table_form: str = ""
    """A description of the rule's tables and arithmetic, for people to read."""
    components: int = 1
    """The number of equal fields in a lane: variables, coefficients, remainders, accumulators.

    The first is in the lowest bits, and each has its own ``delta`` and ``q_range``.
    """
    cells: list[int] | None = None
    """The size of a frame, x first. It is None in 1-D, where a frame may have any length."""
    tdata_bits: int = 0
    """The width of the streams: the lanes, and any padding above them."""
    order: int = 1
    """The scheme's order of accuracy."""
    limiter: str | None = None
    """The slope limiter. First order has none."""
    rows: list[str] = field(default_factory=list)
    """The name of each field of a lane, if a state has a first index for them."""
    coefficients: list[str] = field(default_factory=list)
    """The rows that pass through unchanged."""
    remainders: list[str] = field(default_factory=list)
    """The rows that keep what a source has yet to add. They start at 0."""
    driven: dict[str, int] = field(default_factory=dict)
    """The ghost cells of each driven side, such as ``x_low``, in order, and 1 for ``inputs``."""
    ghost_tdata_bits: int = 0
    """The width of ``s_axis_ghost``: one lane, and any padding. Without that port it is 0."""
    meanings: dict[str, str] = field(default_factory=dict)
    """What a row holds and how to fill it, in words, for the rows that a built-in law explains."""
    memory: str = "on-chip"
    """If it is ``external``, the cells, sides and widths are those of the buffers in memory."""
    tile: list[int] | None = None
    """With external memory, the size of the frames that the engine gives its core, x first."""
    inputs: list[str] = field(default_factory=list)
    """The coefficients that each step sets, from the last of its words on ``s_axis_ghost``."""
    accumulators: list[str] = field(default_factory=list)
    """The rows in which each cell keeps something of its own past."""
    taps: list[dict[str, Any]] = field(default_factory=list)
    """The ``row`` or tally, and the ``patches``, that each of a step's readings adds up."""
    tap_tdata_bits: int = 0
    """The width of ``m_axis_tap``. Without that port it is 0."""

    @property
    def used_bits(self) -> int:
        """The low bits of ``tdata``, which hold cells."""
        return self.lanes * self.lane_bits

    @property
    def field_bits(self) -> int:
        """The width of one ``q`` in ``tdata``."""
        return self.lane_bits // self.components

    @property
    def ghost_cells(self) -> int:
        """The words on ``s_axis_ghost`` for each step."""
        return sum(self.driven.values())

    @property
    def _has_rows(self) -> bool:
        return self.components > 1 or bool(self.rows)

    @property
    def timeout(self) -> int:
        """The clocks of silence after which a bench takes the core to have hung."""
        return 4 * (self.latency + self.stages * (self.ghost_cells + len(self.taps))) + 1000

    def packed(self, q: ArrayLike) -> Ints:
        """Return a state as the unsigned fields of its frame, in the order of the stream."""
        state = np.asarray(q)
        rows = (self.components,) * self._has_rows
        if self.cells:
            shape = (*rows, *self.cells[::-1])
            wanted, fits = f"the shape {shape}", state.shape == shape
        else:
            wanted = f"for each of {self.components} components " * bool(rows)
            wanted += f"a row of cells whose length is a multiple of {self.lanes}"
            fits = state.ndim > 0 and state.shape[:-1] == rows and state.shape[-1] % self.lanes == 0
        if not fits or not state.size:
            raise InputError("frames", f"a frame has the shape {state.shape}", f"Send {wanted}")
        return self._unsigned(state.reshape(self.components, -1).T, "frames", "a frame")

    def _unsigned(self, cells: Ints, argument: str, what: str) -> Ints:
        limit = 1 << (self.field_bits - 1)
        if cells.dtype.kind not in "iu" or cells.min() < -limit or cells.max() >= limit:
            problem = f"{what} does not hold {self.field_bits}-bit integers"
            raise InputError(argument, problem, "Quantise it first")
        return cells.astype(np.int64).ravel() % (2 * limit)

    def unpacked(self, fields: ArrayLike, active_stages: int = 0) -> Ints:
        """Return the state in an output frame's fields, with the rotation undone.

        A frame of the wrong length stays a flat row.
        """
        sign = 1 << (self.field_bits - 1)
        q = (np.asarray(fields, dtype=np.int64) ^ sign) - sign
        if self.cells and q.size != self.components * math.prod(self.cells):
            return q
        q = q.reshape(-1, self.components).T if self._has_rows else q
        q = q.reshape(*q.shape[:-1], *self.cells[::-1]) if self.cells else q
        return self._rolled(q, active_stages if 0 <= active_stages <= self.stages else 0, 1)

    def rotated(self, q: Ints, active_stages: int) -> Ints:
        """A state in the order in which the core emits it."""
        return self._rolled(q, active_stages, -1)

    def _rolled(self, q: Ints, active_stages: int, direction: int) -> Ints:
        offsets = [direction * offset for offset in self.rotation[active_stages]]
        return np.roll(q, offsets, [-1 - axis for axis in range(len(offsets))])

    def to_bytes(self, q: ArrayLike) -> bytes:
        """A state as the bytes of its frame, each word's lowest first."""
        return self._bytes(self.packed(q), self.used_bits, self.tdata_bits)

    def ghost_bytes(self, ghosts: ArrayLike) -> bytes:
        """Ghost cells, indexed ``[step][row][cell]``, as the bytes of ``s_axis_ghost``."""
        series, step = np.asarray(ghosts), (self.components, self.ghost_cells)
        if series.shape[1:] != step or not series.size:
            problem = f"they have the shape {series.shape}"
            raise InputError("ghosts", problem, f"Send the shape {step} for each step")
        fields = self._unsigned(series.swapaxes(1, 2), "ghosts", "a step")
        return self._bytes(fields, self.lane_bits, self.ghost_tdata_bits)

    def _bytes(self, fields: Ints, used: int, width: int) -> bytes:
        wide = fields.astype("<u8").view(np.uint8).reshape(-1, 8)
        words = wide[:, : self.field_bits // 8].reshape(-1, used // 8)
        return np.pad(words, [(0, 0), (0, (width - used) // 8)]).tobytes()

    def from_bytes(self, frame: bytes, active_stages: int = 0) -> Ints:
        """The state in the bytes of a frame, with the rotation of ``active_stages`` undone."""
        words = np.frombuffer(frame, np.uint8).reshape(-1, self.tdata_bits // 8)
        fields = words[:, : self.used_bits // 8].reshape(-1, self.field_bits // 8).astype(np.int64)
        return self.unpacked(fields @ 256 ** np.arange(fields.shape[1]), active_stages)

    def to_words(self, q: ArrayLike) -> list[int]:
        """A state as the values of ``tdata`` in its frame."""
        return _words(self.to_bytes(q), self.tdata_bits)

    def from_words(self, words: Iterable[int], active_stages: int = 0) -> Ints:
        """As ``from_bytes``, for the values of ``tdata``."""
        frame = b"".join(word.to_bytes(self.tdata_bits // 8, "little") for word in words)
        return self.from_bytes(frame, active_stages)

    def readings(self, words: Iterable[int]) -> list[int]:
        """Return the signed readings in some values of ``m_axis_tap_tdata``."""
        sign = 1 << (self.tap_tdata_bits - 1)
        return [(word ^ sign) - sign for word in words]

    def stimulus(self, q: ArrayLike) -> list[int]:
        """Return the words that a bench sends for a state.

        The padding holds seeded noise, to show that the core ignores it.
        """
        return _with_noise(self.to_words(q), self.used_bits, self.tdata_bits)

    def ghost_stimulus(self, ghosts: ArrayLike) -> list[int]:
        """Return the words that a bench sends for ghost cells, with noise in the padding."""
        width = self.ghost_tdata_bits
        return _with_noise(_words(self.ghost_bytes(ghosts), width), self.lane_bits, width)

    def to_json(self) -> str:
        """Return the text of ``manifest.json``."""
        entries = (f"  {json.dumps(key)}: {json.dumps(v)}" for key, v in asdict(self).items())
        return "{\n" + ",\n".join(entries) + "\n}\n"

    @classmethod
    def read(cls, path: str | Path) -> "Manifest":
        """Read a ``manifest.json``. Raises ``InputError`` if it is damaged or too new."""
        try:
            stored = json.loads(Path(path).read_bytes())
            version = stored["format_version"]
            if version <= FORMAT_VERSION:
                # Each format only adds keys. This one has no default, and format 1 had no padding.
                stored.setdefault("tdata_bits", stored["lanes"] * stored["lane_bits"])
                return cls(**{f.name: stored[f.name] for f in fields(cls) if f.name in stored})
        except (OSError, ValueError, KeyError, TypeError) as error:
            problem = f"not a readable manifest ({error!r})"
            raise InputError(str(path), problem, "Write it again with `fqnm generate`") from None
        raise InputError(str(path), f"format {version} is too new", "Upgrade fqnm-hw")


def _words(stream: bytes, width: int) -> list[int]:
    size = width // 8
    return [int.from_bytes(stream[n : n + size], "little") for n in range(0, len(stream), size)]


def _with_noise(words: list[int], used: int, width: int) -> list[int]:
    noise = random.Random(0)
    return [word | noise.getrandbits(width - used) << used for word in words]
