"""The state machine that orders the work of the engine on external memory."""

from amaranth.hdl import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...blocks.beats import register
from ...blocks.counter import counter
from ..shared.register_bus import CYCLE_BITS, flags_of
from . import buffers as registers


class Sequencer(wiring.Component):
    """Carries out a run: a check of its buffers, then passes of up to ``stages`` steps.

    A pass reads what the one before wrote, so passes do not overlap. Between them, the core and the
    two sides of the bus rest in reset for ``settling`` clocks. An error or a stop first lets the
    bursts that have begun come to their end, since AXI4 has no way to abandon one.

    The ports join it to the other blocks of the engine:

    - Registers: ``command`` and ``steps`` come in, and ``status`` and ``cycles`` go out.
      ``accepted`` pulses as a ``START`` is taken, ``starting`` as its run begins, and ``passed``
      when a whole pass is in memory.
    - Layout: it is held in reset unless ``has_layout``, and ``starting`` sets it to work. It pulses
      ``checked``, with its verdict on ``setup_valid``.
    - Core, reader and writer: they are held in reset unless ``running``, and take
      ``active_stages``. ``halting`` stops new bursts, and ``bus_idle`` says that the rest have
      ended. ``written`` says that the pass is in memory. They report errors on
      ``core_error``, ``read_error`` and ``write_error``.

    Latency: ``ExternalDesign.clocks`` models the clocks of a run. Widths: ``steps`` has 32 bits,
    and ``cycles`` has ``CYCLE_BITS``.
    """

    def __init__(self, stages: int, settling: int) -> None:
        self._stages, self._settling = stages, settling
        inputs = "checked", "setup_valid", "bus_idle", "written"
        errors = "core_error", "read_error", "write_error"
        outputs = "accepted", "starting", "passed", "has_layout", "running", "halting"
        super().__init__(
            {
                "command": In(flags_of(registers.CONTROL)),
                "steps": In(32),
                "status": Out(flags_of(registers.STATUS)),
                "cycles": Out(CYCLE_BITS),
                "active_stages": Out(range(stages + 1)),
                **dict.fromkeys((*inputs, *errors), In(1)),
                **dict.fromkeys(outputs, Out(1)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        command, status, stages = self.command, self.status, self._stages
        remaining, to_run, reporting = Signal(32, reset_less=True), Signal(), Signal()
        finished = register(m, remaining == 0, "finished")
        full_pass = register(m, remaining >= stages, "full_pass")
        waiting = Signal()
        waited, settled = counter(m, waiting, self._settling, "waited")
        reasons = Cat(status.error, status.bad_setup, status.read_error, status.write_error)
        failing = self.core_error | self.read_error | self.write_error
        ordered = command.stop | ~status.busy & command.start

        m.d.sync += [
            self.starting.eq(0),
            self.passed.eq(0),
            self.accepted.eq(ordered & command.start),
        ]
        with m.If(reporting):
            m.d.sync += self.cycles.eq(self.cycles + 1)
        with m.If(command.acknowledge & ~status.busy):
            m.d.sync += [status.done.eq(0), reasons.eq(0)]
        with m.If(self.running & reporting):
            m.d.sync += status.error.eq(status.error | failing)
            m.d.sync += status.read_error.eq(status.read_error | self.read_error)
            m.d.sync += status.write_error.eq(status.write_error | self.write_error)

        with m.FSM(name="phase") as phase:

            def unless_ordered() -> None:
                with m.If(ordered):
                    m.next = "halt"

            with m.State("idle"):
                unless_ordered()
            with m.State("halt"):
                with m.If(self.bus_idle):
                    m.d.sync += [self.running.eq(0), self.has_layout.eq(0)]
                    m.next = "rest"
                unless_ordered()
            with m.State("rest"):
                with m.If(settled & to_run):
                    m.d.sync += [self.starting.eq(1), self.has_layout.eq(1), to_run.eq(0)]
                    m.d.sync += [remaining.eq(self.steps), self.cycles.eq(0), reporting.eq(1)]
                    m.next = "check"
                with m.Elif(settled):
                    m.d.sync += [status.busy.eq(0), reporting.eq(0)]
                    m.d.sync += status.done.eq(status.done | reporting)
                    m.next = "idle"
                unless_ordered()
            with m.State("check"):
                with m.If(self.checked & self.setup_valid):
                    m.next = "plan"
                with m.Elif(self.checked):
                    m.d.sync += [status.error.eq(1), status.bad_setup.eq(1)]
                    m.next = "halt"
                unless_ordered()
            with m.State("plan"):
                with m.If(settled & finished):
                    m.next = "halt"
                with m.Elif(settled):
                    m.d.sync += self.running.eq(1)
                    m.next = "pass"
                m.d.sync += self.active_stages.eq(Mux(full_pass, stages, remaining))
                unless_ordered()
            with m.State("pass"):
                with m.If(status.error):
                    m.next = "halt"
                with m.Elif(self.written):
                    m.d.sync += [self.passed.eq(1), self.running.eq(0)]
                    m.d.sync += remaining.eq(remaining - self.active_stages)
                    m.next = "plan"
                unless_ordered()

        m.d.comb += waiting.eq(phase.ongoing("rest") | phase.ongoing("plan"))
        m.d.comb += self.halting.eq(~phase.ongoing("pass"))
        with m.If(ordered):
            m.d.sync += [status.busy.eq(1), to_run.eq(command.start), reporting.eq(0)]
            m.d.sync += [waited.eq(0), settled.eq(0)]
            with m.If(command.start):
                m.d.sync += [status.done.eq(0), reasons.eq(0)]
        return m
