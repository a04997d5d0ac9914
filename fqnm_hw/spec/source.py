"""Where a spec came from."""

from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class Source:
    """A spec's file or preset. Specs with the same keys are equal wherever they came from."""

    place: Path | str | None = field(default=None, compare=False)
