"""The facts that a host needs in order to talk to a core."""

import json
import math
import random
from collections.abc import Iterable
from dataclasses import asdict, dataclass, fields
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from fqnm_hw.golden.arrays import Ints
from fqnm_hw.golden.errors import InputError

# Format 2 adds padding. A core without any keeps format 1, which older releases can drive too.
FORMAT_VERSION = 2


@dataclass(frozen=True)
class Manifest:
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
    format_version: int = 1
    table_form: str = ""
    """In words, for people."""
    components: int = 1
    """Equal fields of a lane, the first lowest: the components, and then any coefficients.

    Each has its ``delta`` and ``q_range``.
    """
    cells: list[int] | None = None
    """The size of a frame, x first. In 1-D it is free."""
    tdata_bits: int = 0
    """The width of the streams: the lanes, and any padding above them. Left out, there is none."""
    order: int = 1
    """The scheme's order of accuracy."""
    limiter: str | None = None
    """The slope limiter. First order has none."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "tdata_bits", self.tdata_bits or self.used_bits)
        if self.tdata_bits > self.used_bits:
            object.__setattr__(self, "format_version", FORMAT_VERSION)

    @property
    def used_bits(self) -> int:
        """The low bits of ``tdata``, which hold cells."""
        return self.lanes * self.lane_bits

    @property
    def field_bits(self) -> int:
        return self.lane_bits // self.components

    @property
    def timeout(self) -> int:
        """The clocks of silence after which a bench takes the core to have hung."""
        return 4 * self.latency + 1000

    @property
    def patience(self) -> int:
        """The name that earlier releases gave to ``timeout``."""
        return self.timeout

    def packed(self, q: ArrayLike) -> Ints:
        """A state as the unsigned fields of its frame, in the order of the stream."""
        state, limit = np.asarray(q), 1 << (self.field_bits - 1)
        rows = (self.components,) * (self.components > 1)
        if self.cells:
            shape = (*rows, *self.cells[::-1])
            wanted, fits = f"the shape {shape}", state.shape == shape
        else:
            wanted = f"for each of {self.components} components " * bool(rows)
            wanted += f"a row of cells whose length is a multiple of {self.lanes}"
            fits = state.ndim > 0 and state.shape[:-1] == rows and state.shape[-1] % self.lanes == 0
        if not fits or not state.size:
            raise InputError("frames", f"a frame has the shape {state.shape}", f"Send {wanted}")
        if state.dtype.kind not in "iu" or state.min() < -limit or state.max() >= limit:
            problem = f"a frame does not hold {self.field_bits}-bit integers"
            raise InputError("frames", problem, "Quantise it first")
        return state.reshape(self.components, -1).T.astype(np.int64).ravel() % (2 * limit)

    def unpacked(self, fields: ArrayLike, active_stages: int = 0) -> Ints:
        """The state in an output frame, unrotated. One of the wrong length stays a flat row."""
        sign = 1 << (self.field_bits - 1)
        q = (np.asarray(fields, dtype=np.int64) ^ sign) - sign
        if self.cells and q.size != self.components * math.prod(self.cells):
            return q
        q = q.reshape(-1, self.components).T if self.components > 1 else q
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
        wide = self.packed(q).astype("<u8").view(np.uint8).reshape(-1, 8)
        words = wide[:, : self.field_bits // 8].reshape(-1, self.used_bits // 8)
        return np.pad(words, [(0, 0), (0, (self.tdata_bits - self.used_bits) // 8)]).tobytes()

    def from_bytes(self, frame: bytes, active_stages: int = 0) -> Ints:
        """The state in the bytes of a frame, with the rotation of ``active_stages`` undone."""
        words = np.frombuffer(frame, np.uint8).reshape(-1, self.tdata_bits // 8)
        fields = words[:, : self.used_bits // 8].reshape(-1, self.field_bits // 8).astype(np.int64)
        return self.unpacked(fields @ 256 ** np.arange(fields.shape[1]), active_stages)

    def to_words(self, q: ArrayLike) -> list[int]:
        """A state as the values of ``tdata`` in its frame."""
        frame, size = self.to_bytes(q), self.tdata_bits // 8
        return [int.from_bytes(frame[n : n + size], "little") for n in range(0, len(frame), size)]

    def from_words(self, words: Iterable[int], active_stages: int = 0) -> Ints:
        """As ``from_bytes``, for the values of ``tdata``."""
        frame = b"".join(word.to_bytes(self.tdata_bits // 8, "little") for word in words)
        return self.from_bytes(frame, active_stages)

    def stimulus(self, q: ArrayLike) -> list[int]:
        """The words that a bench sends for a state. Seeded noise shows that padding is ignored."""
        noise, padding = random.Random(0), self.tdata_bits - self.used_bits
        return [word | noise.getrandbits(padding) << self.used_bits for word in self.to_words(q)]

    def to_json(self) -> str:
        entries = (f"  {json.dumps(key)}: {json.dumps(v)}" for key, v in asdict(self).items())
        return "{\n" + ",\n".join(entries) + "\n}\n"

    @classmethod
    def read(cls, path: str | Path) -> "Manifest":
        try:
            stored = json.loads(Path(path).read_bytes())
            version = stored["format_version"]
            if version <= FORMAT_VERSION:
                return cls(**{f.name: stored[f.name] for f in fields(cls) if f.name in stored})
        except (OSError, ValueError, KeyError, TypeError) as error:
            problem = f"not a readable manifest ({error!r})"
            raise InputError(str(path), problem, "Write it again with `fqnm generate`") from None
        raise InputError(str(path), f"format {version} is too new", "Upgrade fqnm-hw")
