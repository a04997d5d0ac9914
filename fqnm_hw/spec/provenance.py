"""Where a spec came from, and what loading it found."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .file_grid import FileGrid


@dataclass(frozen=True)
class Provenance:
    """Specs with the same keys are equal wherever they came from, and a copy keeps all of this."""

    place: Path | str | None = field(default=None, compare=False)
    """Its file, or words for its preset."""
    file_grid: FileGrid | None = field(default=None, compare=False)
    has_gaps: bool = field(default=False, compare=False)
    """Whether its terrain is known to leave some cells inactive, which decides its rule."""
    files: Any = field(default=None, compare=False)
    """The data files that have been opened for it, which only their readers look into."""
    yielding: frozenset[str] = frozenset()
    """The keys of ``[initial]`` that are older than its file. Loading drops those that it gives."""
    has_earlier_physics: bool = False
    """Whether it goes on from a run of release 0.3 or before, and keeps how that modelled water.

    Its outlets let water in, its losses took no momentum, and Manning's n had the spec's units.
    """
