"""What all scalar rules share: a cell's fields are functions of its level."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

from amaranth.hdl import Module, Shape, Signal, Value
from amaranth.lib import data

from fqnm_hw.golden.arrays import Ints
from fqnm_hw.golden.boundary import Side
from fqnm_hw.golden.lattice import Lattice

from ..blocks.beats import delayed
from .faces import ScalarFace


class ScalarHardware(ABC):
    """The faces say which fields a cell has. Subclasses supply the look-up."""

    lookup_latency: int
    summary: str
    multiplies = False
    can_fault = False
    reflects = False

    def __init__(self, lattice: Lattice, faces: Sequence[ScalarFace]) -> None:
        self._lattice, self.faces = lattice, faces
        self._columns = {name: column for face in faces for name, column in face.columns.items()}
        self._shapes = {
            name: Shape.cast(range(int(column.min()), int(column.max()) + 1))
            for name, column in self._columns.items()
        }
        self.cell = data.StructLayout({"level": lattice.bits, **self._shapes})

    @abstractmethod
    def _fields(self, m: Module, levels: Sequence[Value]) -> Sequence[Mapping[str, Value]]:
        """Each lane's, ``lookup_latency`` clocks later."""

    def probe_states(self) -> Ints:
        """States ``q`` that between them show every bit of every ROM word."""
        return self._lattice.levels()

    def lookup(self, m: Module, levels: Sequence[Value]) -> list[data.View]:
        cells = [Signal(self.cell, name=f"cell_{lane}") for lane in range(len(levels))]
        for lane, (cell, found) in enumerate(zip(cells, self._fields(m, levels), strict=True)):
            m.d.comb += cell.level.eq(
                delayed(m, levels[lane], self.lookup_latency, f"level_{lane}")
            )
            m.d.comb += [cell[name].eq(found[name]) for name in self._shapes]
        return cells

    def ghost(self, m: Module, side: Side, inside: data.View, name: str) -> data.View:
        if side.kind != "fixed":
            return inside
        level, layout = side.value - self._lattice.q_min, inside.shape()
        known = {"level": level, **{key: int(c[level]) for key, c in self._columns.items()}}
        return data.View(
            layout, layout.const({k: known.get(k, 0) for k in layout.members}).as_value()
        )
