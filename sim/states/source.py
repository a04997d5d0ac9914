"""What the scenarios draw their frames from."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from fqnm_hw.golden.arrays import Ints
from fqnm_hw.golden.errors import StateError
from fqnm_hw.rtl_gen.design import Design


class StateSource(ABC):
    """Every state is within the lattice, but a step may take it outside."""

    def __init__(self, design: Design, q0: Ints, random: np.random.Generator) -> None:
        self._design, self._q0, self._random = design, q0, random

    @abstractmethod
    def noise(self, words: int) -> Ints:
        """A frame of that length, if the length is free."""

    @abstractmethod
    def probes(self) -> list[Ints]:
        """Frames that between them read the ROMs' words."""

    @abstractmethod
    def rom_coverage(self, frames: list[Ints]) -> float:
        """The share of the ROMs' words that a step of these frames reads."""

    @abstractmethod
    def extremes(self) -> list[Ints]:
        """Jumps and plateaus at the ends of the range, where sums are largest."""

    @abstractmethod
    def calm(self, steps: int) -> Ints:
        """A frame that is likely to survive."""

    @abstractmethod
    def surviving(self, frame: Ints, steps: int) -> Iterator[Ints]:
        """``frame``, or as much of it as survives."""

    def failure(self, frame: Ints, steps: int) -> StateError | None:
        if not self._design.scheme.stays_in_range:
            try:
                self._design.scheme.advance(frame, steps)
            except StateError as error:
                return error
        return None
