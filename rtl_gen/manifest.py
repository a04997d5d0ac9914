"""The facts that a host needs in order to talk to a core."""

import json
from dataclasses import asdict, dataclass, fields
from pathlib import Path

from fqnm_hw.golden.errors import InputError

FORMAT_VERSION = 1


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
    delta: float
    q_range: list[int]
    format_version: int = FORMAT_VERSION
    table_form: str = ""
    """In words, for people."""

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
