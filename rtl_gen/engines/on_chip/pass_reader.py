"""The state machine that orders the on-chip engine's work."""

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...blocks.beats import delayed_flag, register
from ...blocks.counter import counter
from ..shared import register_map as registers
from ..shared.engine_design import EngineDesign
from ..shared.register_bus import CYCLE_BITS, flags_of
from .grid_store import GridStore

_PHASES = ("idle", "settle", "begin", "plan", "await_ghosts", "feed", "finish", "send", "drain")


class Sequencer(wiring.Component):
    """Carries out a command, which is to run some steps or to send the grid.

    A run is full passes of ``stages`` steps, and then a shorter pass for any steps that remain.
    Full passes overlap, each a clock after the one before. The shorter one waits for an empty
    core, since ``active_stages`` must be steady. Before and after a run it waits ``settling``
    clocks for the words that are on their way to the RAM and to the sums. A driven core is not
    ready until it has a pass's ghost cells, so each pass is planned first and then awaits them.

    The ports join it to the other blocks of the engine:

    - Registers: ``command`` and ``steps`` come in. ``busy``, ``done`` and ``error`` are the status
      flags, ``cycles`` times a run, and ``starting`` pulses as one begins.
    - Loader: it may take a frame while ``open``, and says that a whole grid is ``loaded``.
      ``discard`` pulses when a failed or stopped run has lost the grid.
    - Store: ``read`` asks for the next word, which ends the grid if ``at_last``. ``written`` and
      ``written_last`` frame the words that go into the RAM. ``restart`` returns to cell 0.
    - Core: it is held in reset unless ``running``, and takes ``active_stages``. ``core_ready`` and
      ``core_error`` are its ``s_axis_tready`` and ``error``.
    - Read-back FIFO: it is held in reset unless ``sending``. It says when it ``has_space``,
      and when the last word has been ``sent``.

    Latency: ``clocks.run_clocks`` counts the clocks of a run. Widths: ``steps`` has 32 bits, and
    ``cycles`` has ``CYCLE_BITS``.
    """

    def __init__(self, design: EngineDesign, settling: int) -> None:
        self._design, self._settling = design, settling
        super().__init__(
            {
                "command": In(flags_of(registers.CONTROL)),
                "steps": In(32),
                "busy": Out(1),
                "done": Out(1),
                "error": Out(1),
                "cycles": Out(CYCLE_BITS),
                "starting": Out(1),
                "open": Out(1),
                "loaded": In(1),
                "discard": Out(1),
                "read": Out(1),
                "at_last": In(1),
                "written": In(1),
                "written_last": In(1),
                "restart": Out(1),
                "running": Out(1),
                "active_stages": Out(range(design.core.stages + 1)),
                "core_ready": In(1),
                "core_error": In(1),
                "sending": Out(1),
                "has_space": In(1),
                "sent": In(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        command, stages = self.command, self._design.core.stages
        driven = bool(self._design.core.driven)
        # Each phase has a register of its own, since decoding a number would slow the clock.
        phase = {name: Signal(name=f"phase_{name}", init=name == "idle") for name in _PHASES}
        to_run, to_send, timing, planning, begin_pass = (
            Signal(name=name) for name in ("to_run", "to_send", "timing", "planning", "begin_pass")
        )
        planned = delayed_flag(m, planning, 1, "planned")
        remaining = self._remaining(m, planned)
        finished = register(m, remaining == 0, "finished")
        full_pass = register(m, remaining >= stages, "full_pass")
        # Those two flags lag a plan, and a driven core gets ready only after one.
        ready = self.running if driven else self.core_ready
        may_plan = delayed_flag(m, ready & ~planned, 1, "may_plan")
        passes, may_read = self._in_flight(m, begin_pass, phase["feed"])
        waited, settled = counter(m, phase["settle"] | phase["finish"], self._settling, "waited")
        started = delayed_flag(m, command.start & (command.stop | ~self.busy), 1, "started")

        def move(old: str, new: str) -> None:
            m.d.sync += [phase[old].eq(0), phase[new].eq(1)]

        m.d.comb += [
            self.open.eq(~self.busy),
            self.read.eq(phase["feed"] & may_read | phase["send"] & self.has_space),
        ]
        m.d.sync += [self.restart.eq(0), self.starting.eq(0), self.discard.eq(0)]
        with m.If(started):
            m.d.sync += self.cycles.eq(1)
        with m.Elif(timing):
            m.d.sync += self.cycles.eq(self.cycles + 1)
        with m.If(command.acknowledge):
            m.d.sync += [self.done.eq(0), self.error.eq(0)]

        with m.If(phase["settle"] & settled):
            m.d.sync += self.restart.eq(1)
            move("settle", "begin")
        with m.If(phase["begin"]):
            m.d.sync += self.starting.eq(to_run)
            if driven:
                m.d.sync += self.active_stages.eq(0)
            with m.If(to_run & self.loaded):
                m.d.sync += self.running.eq(1)
                move("begin", "plan")
            with m.Elif(to_run):
                m.d.sync += self.error.eq(1)
                move("begin", "finish")
            with m.Elif(to_send):
                m.d.sync += self.sending.eq(1)
                move("begin", "send")
            with m.Else():
                m.d.sync += self.busy.eq(0)
                move("begin", "idle")
        with m.If(phase["plan"] & may_plan):
            with m.If(finished | self.core_error):
                with m.If(passes == 0):
                    m.d.sync += [self.error.eq(self.core_error), self.discard.eq(self.core_error)]
                    move("plan", "finish")
            with m.Elif(full_pass | (passes == 0)):
                m.d.comb += [planning.eq(1), begin_pass.eq(not driven)]
                m.d.sync += self.active_stages.eq(Mux(full_pass, stages, remaining))
                move("plan", "await_ghosts" if driven else "feed")
        if driven:
            fed = self._fed(m, passes)
            with m.If(phase["await_ghosts"] & self.core_error):
                move("await_ghosts", "plan")
            with m.Elif(phase["await_ghosts"] & fed):
                m.d.comb += begin_pass.eq(1)
                move("await_ghosts", "feed")
        with m.If(phase["feed"] & may_read & self.at_last):
            move("feed", "plan")
        with m.If(phase["finish"] & settled):
            m.d.sync += [self.done.eq(1), self.restart.eq(1), timing.eq(0), self.busy.eq(0)]
            m.d.sync += [self.running.eq(0), to_run.eq(0), to_send.eq(0)]
            move("finish", "idle")
        with m.If(phase["send"] & self.has_space & self.at_last):
            move("send", "drain")
        with m.If(phase["drain"] & self.sent):
            m.d.sync += [self.sending.eq(0), self.restart.eq(1), self.busy.eq(0)]
            move("drain", "idle")

        # STOP ends any phase. The other commands are heard only by an idle engine.
        with m.If(command.stop | ~self.busy & (command.start | command.send)):
            m.d.sync += [flag.eq(name == "settle") for name, flag in phase.items()]
            m.d.sync += [self.busy.eq(1), to_run.eq(command.start), to_send.eq(command.send)]
            m.d.sync += [self.discard.eq(self.running), self.running.eq(0), self.sending.eq(0)]
            m.d.sync += [timing.eq(command.start), waited.eq(0), settled.eq(0)]
            with m.If(command.start):
                m.d.sync += [self.done.eq(0), self.error.eq(0)]
        return m

    def _remaining(self, m: Module, planned: Value) -> Signal:
        """Return the steps that no pass has taken on yet. It is right a clock after ``planned``."""
        remaining = Signal(32, reset_less=True)
        with m.If(~self.running):
            m.d.sync += remaining.eq(self.steps)
        with m.Elif(planned):
            m.d.sync += remaining.eq(remaining - self.active_stages)
        return remaining

    def _fed(self, m: Module, passes: Signal) -> Value:
        """Return whether a driven core has the ghost cells for another pass.

        Its ``tready`` shows that only once the last pass has wholly entered it.
        """
        reads = [self.read]
        for clock in range(GridStore.read_latency):
            reads.append(delayed_flag(m, reads[-1], 1, f"was_reading_{clock}"))
        ready = self.core_ready & ~Cat(reads[1:]).any()
        return ready if self._design.overlaps else ready & (passes == 0)

    def _in_flight(self, m: Module, begin_pass: Value, feeding: Value) -> tuple[Signal, Signal]:
        """Count the passes that have begun and are not yet back in RAM.

        Returns that count, and whether the next word to read has been written. A pass and a read
        are each counted a clock late, which keeps the adders off the state machine's paths.
        """
        words = self._design.words
        passes, unread, may_read = Signal(2), Signal(range(words + 4)), Signal()
        began = delayed_flag(m, begin_pass, 1, "began")
        was_read = delayed_flag(m, self.read, 1, "was_read")
        change = Cat(self.written ^ was_read, was_read & ~self.written).as_signed()
        m.d.sync += [
            passes.eq(passes + began - (self.written & self.written_last)),
            unread.eq(unread + change),
        ]
        with m.If(~self.running):
            m.d.sync += [passes.eq(0), unread.eq(words)]
        # Keep a margin of four words. A word's lanes come from two results, and `may_read` lags
        # two reads. A pass that is alone in the core needs no margin.
        is_alone = passes == (feeding & ~began)
        m.d.sync += may_read.eq(unread[2:].any() | is_alone)
        return passes, may_read
