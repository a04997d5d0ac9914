"""A look-up with one ROM word for each level."""

from collections.abc import Mapping, Sequence

from amaranth.hdl import Module, Value

from fqnm_hw.golden.lattice import Lattice

from ..blocks.rom import Table
from ..limits import check_rom_depth
from .faces import ScalarFace
from .scalar import ScalarHardware


class PlainLookup(ScalarHardware):
    """``fields = rom[level]``.

    Latency: the ROM's. Widths: an address of the lattice's bits; a word holds every field.
    """

    def __init__(self, lattice: Lattice, faces: Sequence[ScalarFace]) -> None:
        if any(face.columns for face in faces):
            check_rom_depth(lattice.bits)
        super().__init__(lattice, faces)
        words = {name: c % 2 ** self._shapes[name].width for name, c in self._columns.items()}
        self.table = table = Table(words)
        self.lookup_latency = table.latency
        tables = [table, *(face.table for face in faces if face.table)]
        sizes = [f"{each.depth} words of {each.width} bits" for each in tables if each.width]
        self.summary = f"plain ROM, {' and '.join(sizes) or 'no table'}"

    def _fields(self, m: Module, levels: Sequence[Value]) -> Sequence[Mapping[str, Value]]:
        return self.table.read(m, levels)
