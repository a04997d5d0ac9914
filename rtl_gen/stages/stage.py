"""The stage, which takes one time step."""

from collections.abc import Mapping, Sequence

from amaranth.hdl import Cat, ClockDomain, ClockSignal, DomainRenamer, Module, ResetSignal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..blocks.beats import beats, delayed, register
from ..blocks.guard import RangeGuard
from ..blocks.repeated import ModuleLibrary
from ..design import Design
from ..tiling import HALO_BIT, TAG
from .ghost_buffer import GhostBuffer, GhostLayout
from .levels import Checked, checked, look_up
from .sweep import SweepHardware, sweeps_of
from .update import level_key

# The clocks for which a frame holds its ghost cells' slot in the core's own registers.
_AROUND_THE_CHAIN = 12


class Stage(wiring.Component):
    """``q'[i] = q[i] - (F[i+1/2] - F[i-1/2]) + S[i]``, with the transfers F and the sources S.

    Each sweep of the rule has a look-up before it, and a range check after it if it can fail. A
    rule with dimensional splitting has a sweep for each axis, which starts from the result of the
    one before, and the sources are sweeps too.

    - ``i`` and ``o`` carry each lane's levels ``q - q_min``, with the rows side by side.
    - Unless it is ``active``, the stage closes every face and adds no source, so it changes no
      level but keeps its latency and its rotation.
    - In 2-D and 3-D, the line buffers empty only while ``flowing``.
    - ``error_out`` pulses for a level out of range, a fault of the rule, or ``error_in``. So errors
      pass down the chain a stage a clock, ahead of the data.
    - Each driven axis has a bus in and a bus out, which pass the ghost cells down the chain to
      their stage's buffer.

    The controls are registered on entry, which leaves them a whole clock to cross the chip. In our
    Verilog so is the reset.

    Latency: ``latency(design)`` clocks, the sum of the look-ups, sweeps and range checks. Widths:
    ``level_bits`` for each lane, and above those a tiled core's tag.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        super().__init__(self.ports(design))

    @staticmethod
    def ports(design: Design) -> wiring.Signature:
        levels = beats(design.level_bits + design.tag_bits, design.lanes)
        members = {"i": In(levels), "o": Out(levels), "active": In(1)}
        members |= {"flowing": In(1)} if design.cells else {}
        for each in Stage.ghost_layouts(design):
            members |= {f"{each.name}_in": In(each.bus), f"{each.name}_out": Out(each.bus)}
        return wiring.Signature({**members, "error_in": In(1), "error_out": Out(1)})

    @staticmethod
    def latency(design: Design) -> int:
        guard = RangeGuard.latency * design.guarded
        return sum(sweep.lookup.latency + sweep.latency + guard for sweep in sweeps_of(design))

    @staticmethod
    def buffered(design: Design) -> int:
        """Return the part of the latency that is words waiting in line buffers."""
        return sum(sweep.buffered for sweep in sweeps_of(design))

    @classmethod
    def ghost_frames(cls, design: Design) -> int:
        """Return the number of frames whose ghost cells a stage has room for.

        That many keep the full rate: one is being fed, one is entering, and the rest are in the
        chain.
        """
        chain = max(design.stages, design.fifo_stages) * cls.latency(design)
        clocks = design.feed_latency + chain + design.inspection_latency + _AROUND_THE_CHAIN
        words = design.frame_words if design.cells else max(design.usual_cells // design.lanes, 1)
        return 2 + -(-clocks // (words + design.frame_gap))

    @classmethod
    def ghost_layouts(cls, design: Design) -> list[GhostLayout]:
        """Return the layout of each driven axis's buffer."""
        axes = design.rule.ghost_lookups
        return [GhostLayout(design, axis, cls.ghost_frames(design)) for axis in axes]

    @classmethod
    def buffer_bits(cls, design: Design) -> int:
        """Return a lower bound on the memory that the line buffers take."""
        words = 2 * cls.buffered(design) // design.scheme.rule.radius
        return words * design.lanes * sum(design.sum_bits)

    def elaborate(self, platform: object) -> Module:
        if not isinstance(platform, ModuleLibrary):
            # A user's EnableInserter and ResetInserter do not reach into a local domain, and it
            # would not follow the edge or the kind of reset that the user's own domain has.
            return self._datapath()
        m = Module()
        m.domains.stage = domain = ClockDomain(local=True)
        m.d.comb += [
            domain.clk.eq(ClockSignal()),
            domain.rst.eq(register(m, ResetSignal(), "local_reset", 1)),
        ]
        m.submodules += DomainRenamer("stage")(self._datapath())
        return m

    def _datapath(self) -> Module:
        m = Module()
        design, inactive = self._design, register(m, ~self.active, "inactive")
        if design.cells:
            sweeps = sweeps_of(design, register(m, self.flowing, "still_flowing"))
        else:
            sweeps = sweeps_of(design)
        ghosts = {
            each.axis: GhostBuffer(
                each, *(getattr(self, each.name + end) for end in ("_in", "_out"))
            )
            for each in self.ghost_layouts(design)
        }
        valid, last, levels, errors = self.i.valid, self.i.last, self.i.data, list[Value]()
        for sweep in sweeps:
            valid, last, rows, raised = _swept(
                m, design, sweep, valid, last, levels, inactive, ghosts
            )
            levels, errors = [Cat(cell) for cell in zip(*rows, strict=True)], errors + raised
        if design.guarded:
            m.d.sync += self.error_out.eq(Cat(self.error_in, *errors).any())
        else:
            m.d.comb += self.error_out.eq(self.error_in)
        # A grid's frames are counted, so its stages need not pass `last` on.
        m.d.comb += [self.o.valid.eq(valid), self.o.last.eq(0 if design.cells else last)]
        m.d.comb += [port.eq(level) for port, level in zip(self.o.data, levels, strict=True)]
        return m


def _swept(
    m: Module,
    design: Design,
    sweep: SweepHardware,
    valid: Value,
    last: Value,
    levels: Sequence[Value],
    inactive: Value,
    ghosts: Mapping[int, GhostBuffer],
) -> Checked:
    """Take a beat of levels through a sweep, with its look-up and any range check.

    A tiled core's tag comes back as one more row.
    """
    valid, last, cells, bad_cells = look_up(m, sweep.lookup, valid, last, levels)
    (valid, last, results), bad_faces = sweep.built(m, valid, last, cells, inactive, ghosts)
    rows = [[cell[level_key(suffix)] for cell in results] for suffix in design.suffixes]
    outside: list[Value] = []
    if design.guarded:
        valid, last, rows, outside = checked(m, design, valid, last, rows, sweep.lookup.prefix)
    if design.tiled:
        clocks = RangeGuard.latency * design.guarded
        tag = delayed(m, results[0][TAG], clocks, f"{sweep.lookup.prefix}tag")
        rows, outside = [*rows, [tag] * design.lanes], [each & ~tag[HALO_BIT] for each in outside]
    return Checked(valid, last, rows, [*bad_cells, *bad_faces, *outside])
