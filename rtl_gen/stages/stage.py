"""The stage, which takes one time step."""

from collections.abc import Sequence

from amaranth.hdl import (
    Cat,
    ClockDomain,
    ClockSignal,
    DomainRenamer,
    Module,
    Mux,
    ResetSignal,
    Value,
)
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..blocks.beats import beats, delayed_flag, register
from ..blocks.repeated import ModuleLibrary
from ..design import Design
from ..driven import INPUTS
from ..tiles_and_tags import TAG
from .ghost_buffer import GhostBuffer, GhostLayout
from .level_checks import ends_frame
from .neighbours import Beat
from .sweep_hardware import StageParts, sweeps_of
from .tap_sums import TapSums

# The clocks for which a frame holds its ghost cells' slot in the core's own registers.
_AROUND_THE_CHAIN = 12


class Stage(wiring.Component):
    """``q'[i] = q[i] - (F[i+1/2] - F[i-1/2]) + S[i]``, with the transfers F and the sources S.

    It sets the rule's inputs, and then takes each sweep from the result of the one before. A rule
    with dimensional splitting has a sweep for each axis. The sources and the accumulators have
    sweeps too.

    - ``i`` and ``o`` carry each lane's levels ``q - q_min``, with the rows side by side.
    - Unless it is ``active``, the stage sets no input, closes every face and adds no source, so it
      changes no level but keeps its latency and its rotation.
    - In 2-D and 3-D, the line buffers empty only while ``flowing``.
    - ``error_out`` pulses for a level out of range, a fault of the rule, or ``error_in``. So errors
      pass down the chain a stage a clock, ahead of the data.
    - Each of its ``buses`` has a port in and a port out. They pass ghost cells and inputs down the
      chain to their stage's buffer, and take the taps' readings from it.

    The controls are registered on entry, which leaves them a whole clock to cross the chip. In our
    Verilog so is the reset.

    Latency: ``latency(design)`` clocks, those of the sweeps and 1 for any inputs. Widths:
    ``level_bits`` for each lane.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        super().__init__(self.ports(design))

    @staticmethod
    def ports(design: Design) -> wiring.Signature:
        levels = beats(design.level_bits, design.lanes)
        members = {"i": In(levels), "o": Out(levels), "active": In(1)}
        members |= {"flowing": In(1)} if design.cells else {}
        for name, bus in Stage.buses(design).items():
            members |= {f"{name}_in": In(bus), f"{name}_out": Out(bus)}
        return wiring.Signature({**members, "error_in": In(1), "error_out": Out(1)})

    @classmethod
    def buses(cls, design: Design) -> dict[str, wiring.Signature]:
        buses = {layout.name: layout.bus for layout in cls.ghost_layouts(design)}
        return buses | ({"taps": cls.tap_sums(design).bus} if design.scheme.taps else {})

    @staticmethod
    def latency(design: Design) -> int:
        return bool(design.scheme.rule.inputs) + sum(sweep.latency for sweep in sweeps_of(design))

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
        """Return the layout of the buffer for each turn of a driven axis, and for the inputs."""
        turns = [*enumerate(design.scheme.rule.turns), (INPUTS, INPUTS)]
        fed = (turn for turn in turns if turn[1] in design.rule.ghost_lookups)
        return [GhostLayout(design, *turn, cls.ghost_frames(design)) for turn in fed]

    @classmethod
    def tap_sums(cls, design: Design) -> TapSums:
        """Return the taps' sums, with as many slots as ``TapReadout`` needs for the full rate."""
        return TapSums(design, 2 << (cls.ghost_frames(design) + 4).bit_length())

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
        ghosts = {x.turn: GhostBuffer(x, *self._bus(x.name)) for x in self.ghost_layouts(design)}
        parts = StageParts(inactive, ghosts, self.tap_sums(design))
        valid, last, levels, errors = self.i.valid, self.i.last, self.i.data, list[Value]()
        if INPUTS in ghosts:
            levels = self._with_inputs(m, ghosts[INPUTS], inactive)
            valid, last = delayed_flag(m, valid, 1, "set_valid"), register(m, last, "set_last_1")
        for sweep in sweeps:
            valid, last, rows, raised = sweep.built(m, valid, last, levels, parts)
            levels, errors = [Cat(cell) for cell in zip(*rows, strict=True)], errors + raised
        if design.scheme.taps:
            tagged = Beat(valid, last, [{TAG: Cat(tag)} for tag in zip(*rows[-2:], strict=True)])
            parts.taps.watch(m, None, tagged, list(zip(*rows, strict=True)))
            parts.taps.answer(m, *self._bus("taps"))
        if design.guarded:
            m.d.sync += self.error_out.eq(Cat(self.error_in, *errors).any())
        else:
            m.d.comb += self.error_out.eq(self.error_in)
        # A grid's frames are counted, so its stages need not pass `last` on.
        m.d.comb += [self.o.valid.eq(valid), self.o.last.eq(0 if design.cells else last)]
        m.d.comb += [port.eq(level) for port, level in zip(self.o.data, levels, strict=True)]
        return m

    def _bus(self, name: str) -> tuple[wiring.PureInterface, wiring.PureInterface]:
        return getattr(self, f"{name}_in"), getattr(self, f"{name}_out")

    def _with_inputs(self, m: Module, buffer: GhostBuffer, inactive: Value) -> Sequence[Value]:
        """Return each lane's levels a clock later, with the frame's inputs in their rows."""
        design, i, levels = self._design, self.i, []
        last = ends_frame(m, design, i.valid, i.last, "words_set")
        ((inputs, _),) = buffer.built(m, Beat(i.valid, last, [{}]))
        for lane, level in enumerate(i.data):
            named = zip(design.scheme.rule.rows, design.rows_of(level), strict=True)
            rows = Cat(
                Mux(inactive, x, inputs[k])[: len(x)] if k in inputs else x for k, x in named
            )
            levels.append(register(m, Cat(rows, level[len(rows) :]), f"set_level_{lane}"))
        return levels
