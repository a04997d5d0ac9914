"""The step of a 1-D grid, whose length is free at run time."""

from amaranth.hdl import Cat, Module
from amaranth.lib import wiring

from ..blocks.beats import delayed, delayed_flag
from ..blocks.delay import Delays
from ..design import Design
from ..rules.rule import Pair
from .sweep import Sweep
from .update import BoundedUpdate, PeriodicUpdate
from .window import Window


class LineSweep(Sweep):
    """Window, transfer, and an update for each component. Latency: the sum of those."""

    @staticmethod
    def update_block(design: Design) -> type[PeriodicUpdate | BoundedUpdate]:
        return PeriodicUpdate if design.boundaries[0].periodic else BoundedUpdate

    @classmethod
    def latency(cls, design: Design) -> int:
        return Window.latency + design.rule.faces[0].latency + cls.update_block(design).latency

    def elaborate(self, platform: object) -> Module:
        m = Module()
        design = self._design
        rule, lanes, (boundary,), (face,) = (
            design.rule,
            design.lanes,
            design.boundaries,
            design.rule.faces,
        )
        m.submodules.window = window = Window(rule, lanes, boundary)
        wiring.connect(m, wiring.flipped(self.i), window.i)

        closed = [self.inactive] * lanes
        if boundary.has_wall and not rule.reflects:
            closed[-1] = self.inactive | window.wall
        pairs = list(map(Pair, window.left, window.right, closed))
        transfers = face.transfers(m, pairs, design.sum_bits, "transfer")
        valid = delayed_flag(m, window.valid, face.latency, "face_valid")
        last = delayed(m, window.last, face.latency, "face_last")
        lead_in = delayed_flag(m, window.lead_in, face.latency, "face_lead_in")
        delays = Delays(m, face.latency, "face_delay")
        levels = [
            design.components_of(delays.of(cell.level, face.latency, f"face_level_{lane}"))
            for lane, cell in enumerate(window.right if boundary.periodic else window.left)
        ]

        for part, (name, bits) in enumerate(zip(design.suffixes, design.sum_bits, strict=True)):
            m.submodules[f"update{name}"] = update = self.update_block(design)(bits, lanes)
            m.d.comb += [update.i.valid.eq(valid), update.i.last.eq(last)]
            for port, transfer, level in zip(update.i.data, transfers, levels, strict=True):
                m.d.comb += [port.transfer.eq(transfer.quanta[part]), port.level.eq(level[part])]
            if not boundary.periodic:
                m.d.comb += update.lead_in.eq(lead_in)
            wiring.connect(m, update.o, wiring.flipped(getattr(self, f"o{name}")))
        if rule.can_fault:
            faults = Cat(transfer.fault for transfer in transfers)
            m.d.sync += self.fault.eq(valid & faults.any() | lead_in & faults[-1])
        return m
