"""The state machine that takes either engine through a run, and the registers that command it."""

from amaranth.hdl import Cat, Const, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...blocks.beats import delayed_flag, register
from ...blocks.counter import counter
from .register_bus import Contents
from .register_map import COMMAND, READ, STORAGE, Register

FORMAT_VERSION = 2
ID = Register(0x00, "ID", READ, "A checksum of what the core computes, and of its size.")
CONTROL = Register(0x04, "CONTROL", COMMAND, "Each 1 is a command.").with_flags(
    START="take `STEPS` steps; ignored while busy",
    SEND="send the grid on `m_axis`; ignored while busy, or with `START`",
    STOP="first abandon whatever is under way; a stopped run loses the grid",
    ACKNOWLEDGE="clear `DONE` and `ERROR`",
)
STATUS = Register(0x08, "STATUS", READ).with_flags(
    BUSY="a command is under way", DONE="a run has ended", ERROR="it failed"
)
INTERRUPT = Register(0x0C, "INTERRUPT", STORAGE).with_flags(ENABLE="`irq` follows `DONE`")
STEPS = Register(0x10, "STEPS", STORAGE, "The steps of the next run.")
VERSION = Register(0x14, "VERSION", READ, f"The format of these registers: {FORMAT_VERSION}.")
CYCLES = Register(0x18, "CYCLES", READ, "Clocks from `START` to `DONE`: 64 bits.", words=2)
REGISTERS = ID, CONTROL, STATUS, INTERRUPT, STEPS, VERSION, CYCLES

_CYCLE_BITS = 48
_PHASES = ("settle", "begin", "plan", "pass", "finish", "send")


class RunControl(wiring.Component):
    """Carries out a command. A run is full passes of ``stages`` steps, and then one for the rest.

    Before and after a run it waits until the engine is ``quiet``, and then ``settling`` clocks more
    for the words that are on their way to the sums. ``restart`` pulses after each such wait.

    - ``started`` pulses as ``START`` is taken, and ``starting`` as ``running`` rises.
    - ``planning`` pulses as a pass gets its ``active_stages``, which waits until the engine is
      ``ready``. ``passing`` is then high until the ``pass_ends``.
    - Full passes may overlap. A shorter one waits until the core is ``drained``, since
      ``active_stages`` must be steady. So does the end of a run.
    - Any of the ``faults`` raises ``error``, and no further pass begins. Each but the first is one
      of the engine's ``reasons``, and has a flag of its own in ``STATUS``.
    - If the engine ``sends`` its grid, ``sending`` is high from ``SEND`` until it is ``sent``.

    Latency: ``EngineDesign.clocks``. Widths: ``steps`` has 32 bits, and ``CYCLES`` counts in 48.
    """

    def __init__(self, stages: int, settling: int, reasons: int = 0, sends: bool = False) -> None:
        self._stages, self._settling, self._sends = stages, settling, sends
        self._done, self._enabled = Signal(name="done"), Signal(name="enabled")
        self._cycles, self._reasons = Signal(_CYCLE_BITS, name="cycles"), Signal(reasons)
        pulses = "started", "starting", "planning", "restart"
        super().__init__(
            {
                "command": In(data.StructLayout({flag.lower(): 1 for flag in CONTROL.flags})),
                "steps": In(32),
                "faults": In(1 + reasons),
                "quiet": In(1, init=1),
                **dict.fromkeys(("ready", "pass_ends", "drained", "sent"), In(1)),
                **dict.fromkeys(("busy", "running", "passing", "sending", "error", "irq"), Out(1)),
                **dict.fromkeys(pulses, Out(1)),
                "active_stages": Out(range(stages + 1)),
            }
        )

    def contents(self, identity: int, *flags: Signal) -> Contents:
        """Return what its registers hold. ``STATUS`` ends with the engine's own ``flags``."""
        return {
            ID: Const(identity, 32),
            CONTROL: self.command.as_value(),
            STATUS: Cat(self.busy, self._done, self.error, self._reasons, *flags),
            INTERRUPT: self._enabled,
            STEPS: self.steps,
            VERSION: Const(FORMAT_VERSION, 32),
            CYCLES: self._cycles,
        }

    def elaborate(self, platform: object) -> Module:
        m = Module()
        command, stages, errors = self.command, self._stages, Cat(self.error, self._reasons)
        # Each phase has a register of its own, since decoding a number would slow the clock.
        phase = {name: Signal(name=f"phase_{name}") for name in _PHASES}
        to_run, to_send, remaining = Signal(), Signal(), Signal(32, reset_less=True)
        planned = delayed_flag(m, self.planning, 1, "planned")
        finished = register(m, remaining == 0, "finished")
        full_pass = register(m, remaining >= stages, "full_pass")
        # Those two flags lag a plan.
        may_plan = delayed_flag(m, self.ready & ~planned, 1, "may_plan")
        waiting = (phase["settle"] | phase["finish"]) & self.quiet
        waited, settled = counter(m, waiting, self._settling, "waited")

        def move(old: str, new: str) -> None:
            m.d.sync += [phase[old].eq(0), phase[new].eq(1)]

        def end(last: str) -> None:
            m.d.sync += [phase[last].eq(0), self.busy.eq(0)]

        m.d.comb += [self.passing.eq(phase["pass"]), self.sending.eq(phase["send"])]
        m.d.sync += [self.started.eq(0), self.irq.eq(self._enabled & self._done)]
        m.d.sync += [
            self.starting.eq(phase["begin"] & to_run),
            self.restart.eq(settled | self.sent),
        ]
        with m.If(self.started):
            m.d.sync += self._cycles.eq(1)
        with m.Elif(to_run):
            m.d.sync += self._cycles.eq(self._cycles + 1)
        with m.If(~self.running):
            m.d.sync += remaining.eq(self.steps)
        with m.Elif(planned):
            m.d.sync += remaining.eq(remaining - self.active_stages)
        with m.If(command.acknowledge & (command.stop | ~self.running)):
            m.d.sync += [self._done.eq(0), errors.eq(0)]
        with m.Elif(self.running):
            m.d.sync += errors.eq(errors | Cat(self.faults.any(), self.faults[1:]))

        with m.If(phase["settle"] & settled):
            move("settle", "begin")
        with m.If(phase["begin"]):
            m.d.sync += [self.running.eq(to_run), self.active_stages.eq(0)]
            with m.If(to_run):
                move("begin", "plan")
            with m.Elif(to_send):
                move("begin", "send")
            with m.Else():
                end("begin")
        with m.If(phase["plan"] & may_plan):
            with m.If(finished | self.error):
                with m.If(self.drained):
                    move("plan", "finish")
            with m.Elif(full_pass | self.drained):
                m.d.comb += self.planning.eq(1)
                m.d.sync += self.active_stages.eq(Mux(full_pass, stages, remaining))
                move("plan", "pass")
        with m.If(phase["pass"] & self.pass_ends):
            move("pass", "plan")
        with m.If(phase["finish"] & settled):
            m.d.sync += [self._done.eq(1), self.running.eq(0), to_run.eq(0)]
            end("finish")
        with m.If(phase["send"] & self.sent):
            end("send")

        # STOP ends any phase. The other commands are heard only by an idle engine.
        send = command.send & self._sends
        with m.If(command.stop | ~self.busy & (command.start | send)):
            m.d.sync += [flag.eq(name == "settle") for name, flag in phase.items()]
            m.d.sync += [self.busy.eq(1), to_run.eq(command.start), to_send.eq(send)]
            m.d.sync += [self.running.eq(0), waited.eq(0), settled.eq(0)]
            with m.If(command.start):
                m.d.sync += [self.started.eq(1), self._done.eq(0), errors.eq(0)]
        return m
