"""Faces whose transfer is not a sum of one count from each cell."""

from collections.abc import Sequence

import numpy as np
from amaranth.hdl import Cat, Module, Mux, Value

from fqnm_hw.golden.errors import InputError
from fqnm_hw.golden.maps.axis import AxisMaps

from ..blocks.beats import delayed, register
from ..blocks.rom import Table
from ..limits import MAX_ROM_BITS
from .faces import ScalarFace, SonicFace
from .rule import Pair


class GodunovFace(SonicFace):
    """With one extremum, ``net`` is whichever of ``sent`` and ``-returned`` is further from it.

    Latency: 3 clocks. Widths: one signed count for each cell.
    """

    latency = 3

    def nets(self, m: Module, pairs: Sequence[Pair], name: str) -> list[Value]:
        nets = []
        for lane, pair in enumerate(pairs):
            label = f"{name}_{lane}"
            sent, returned = self._parts(m, pair, label)
            a, b = register(m, sent, f"{label}_left"), register(m, 0 - returned, f"{label}_right")
            left_wins = register(m, (b - a if self._convex else a - b)[-1], f"{label}_left_wins")
            a, b = register(m, a, f"{label}_if_left"), register(m, b, f"{label}_if_right")
            nets.append(Mux(left_wins, a, b))
        return nets


class PairFace(ScalarFace):
    """``net = rom[left level, right level]``.

    Latency: the ROM's, and 2 clocks. Widths: an address of twice the lattice's bits.
    """

    table: Table

    def __init__(self, rule: AxisMaps, suffix: str) -> None:
        lattice = rule.lattice
        if 2 * lattice.bits > MAX_ROM_BITS:
            raise InputError(
                "quantisation.bits",
                f"this rule needs a ROM over all pairs of levels, which {lattice.bits} bits make "
                "too many. Only Godunov's rule for a flux with one extremum does without",
                f'Use {MAX_ROM_BITS // 2} bits or fewer, or law.rule = "engquist-osher"',
            )
        levels = np.minimum(np.arange(2**lattice.bits) + lattice.q_min, lattice.q_max)
        words = rule.transfer(*np.meshgrid(levels, levels, indexing="ij")).ravel()
        super().__init__({}, int(words.min()))
        self.table = Table({"net": words - self.omitted}, f"pair{suffix}")
        self.of_left = self.of_right = ["level"]
        self.latency = self.table.latency + 2

    def nets(self, m: Module, pairs: Sequence[Pair], name: str) -> list[Value]:
        addresses = [
            register(m, Cat(pair.right.level, pair.left.level), f"{name}_{lane}_levels")
            for lane, pair in enumerate(pairs)
        ]
        return [row["net"] for row in self.table.read(m, addresses)]


class ViscousFace(ScalarFace):
    """``net = the flux's net + diffusion's net``. Latency: the flux's, and 1 clock."""

    def __init__(self, flux: ScalarFace, diffusion: ScalarFace) -> None:
        super().__init__({**flux.columns, **diffusion.columns}, flux.omitted + diffusion.omitted)
        self._parts = {"carried": flux, "spread": diffusion}
        self.of_left = [*flux.of_left, *diffusion.of_left]
        self.of_right = [*flux.of_right, *diffusion.of_right]
        self.latency = flux.latency + 1

    def nets(self, m: Module, pairs: Sequence[Pair], name: str) -> list[Value]:
        carried, spread = (
            [
                delayed(m, net, self.latency - face.latency, f"{name}_{lane}_{label}")
                for lane, net in enumerate(face.nets(m, pairs, f"{name}_{label}"))
            ]
            for label, face in self._parts.items()
        )
        return [a + b for a, b in zip(carried, spread, strict=True)]
