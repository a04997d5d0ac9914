"""The gas rule: the golden model's two graphs, each as a pipeline."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from amaranth.hdl import Module, Mux, Signal, Value
from amaranth.lib import data

from fqnm_hw.golden.boundary import Side
from fqnm_hw.golden.gas.formulas import Cell
from fqnm_hw.golden.gas.rule import COMPONENTS, GasRule

from ..blocks.beats import delayed, register
from ..blocks.delay import Delays
from ..blocks.repeated import Repeated
from ..fixed.operations import shape_of
from ..fixed.pipeline import Pipeline, Schedule
from .rule import Pair, Transfer


class GasFace:
    """``F = face graph(left cell, right cell)``. Latency: the graph's, and a register each side."""

    def __init__(self, rule: GasRule) -> None:
        outputs = {f"{name}_out": node for name, node in rule.face.outputs.items()}
        self._schedule = Schedule(rule.face, outputs)
        self.latency = self._schedule.latency + 2
        self.of_left: Sequence[str] = list(rule.cell.outputs)
        self.of_right: Sequence[str] = self.of_left

    def transfers(
        self, m: Module, pairs: Sequence[Pair], bits: Sequence[int], name: str
    ) -> list[Transfer]:
        found, schedule = [], self._schedule
        for lane, pair in enumerate(pairs):
            label = f"{name}_{lane}"
            m.submodules[label] = face = Repeated(
                "face", schedule.ports, partial(Pipeline, schedule)
            )
            for side, cell in (("left", pair.left), ("right", pair.right)):
                for field in self.of_left:
                    held = register(m, cell[field], f"{label}_{side}_{field}_in")
                    m.d.comb += getattr(face, f"{side}_{field}").eq(held)
            # Only an inactive stage closes a face, and that is steady while frames are in flight.
            closed = delayed(m, pair.closed, 1, f"{label}_closed")
            quanta = [
                register(m, Mux(closed, 0, getattr(face, port)), f"{label}_{component}", width)
                for port, component, width in zip(schedule.outputs, COMPONENTS, bits, strict=True)
            ]
            found.append(Transfer(quanta, register(m, face.fault & ~closed, f"{label}_faulty")))
        return found


class GasHardware:
    """``cell = cell graph(level + q_min)``. Latency: the graph's, and 1 clock."""

    multiplies = False
    can_fault = True
    reflects = True

    def __init__(self, rule: GasRule) -> None:
        self._rule = rule
        self._schedule = Schedule(rule.cell, rule.cell.outputs)
        self.faces = [GasFace(rule)]
        self.lookup_latency = self._schedule.latency + 1
        fields = {name: shape_of(rule.face.inputs[f"left_{name}"]) for name in rule.cell.outputs}
        level_bits = sum(part.bits for part in rule.lattice.parts)
        self.cell = data.StructLayout({"level": level_bits, **fields, "fault": 1})
        self.summary = f"fixed point, {rule.certificate.precision}-bit factors"

    def lookup(self, m: Module, levels: Sequence[Value]) -> list[data.View]:
        cells, schedule = [], self._schedule
        delays = Delays(m, self.lookup_latency, "lookup_delay")
        for lane, level in enumerate(levels):
            block = Repeated("cell", schedule.ports, partial(Pipeline, schedule))
            m.submodules[f"lookup_{lane}"] = block
            rest = level
            for name, part in zip(schedule.graph.inputs, self._rule.lattice.parts, strict=True):
                port = getattr(block, name)
                q = register(m, rest[: part.bits] + part.q_min, f"{name}_{lane}", port.shape())
                m.d.comb += port.eq(q)
                rest = rest[part.bits :]
            cell = Signal(self.cell, name=f"cell_{lane}")
            m.d.comb += cell.level.eq(delays.of(level, self.lookup_latency, f"level_{lane}"))
            m.d.comb += [
                cell[name].eq(getattr(block, name)) for name in (*schedule.outputs, "fault")
            ]
            cells.append(cell)
        return cells

    def ghost(self, m: Module, side: Side, inside: data.View, name: str) -> data.View:
        ghost = Signal(self.cell, name=name)
        m.d.comb += ghost.eq(inside)
        if side.kind == "wall":
            m.d.comb += [ghost[field].eq(0 - inside[field]) for field in Cell.ODD]
        elif side.kind == "fixed":
            state = dict(zip(self._rule.cell.inputs, np.array(side.value)[:, None], strict=True))
            found, _ = self._rule.cell.evaluate(state)
            m.d.comb += [ghost[field].eq(int(value[0])) for field, value in found.items()]
        return ghost
