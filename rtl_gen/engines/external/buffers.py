"""The registers that say where a run's buffers are in memory, and how large the grid is."""

from amaranth.hdl import Module, Signal, Value

from ...design import Design
from ..shared.register_map import READ, SETTING, Register
from ..shared.run_control import RunControl

GRID = Register(
    0x80, "GRID", SETTING, "The address of the grid. Each pass exchanges it with `SPARE`."
)
SPARE = Register(0x84, "SPARE", SETTING, "The address of a second buffer of the same size.")
GHOSTS = Register(
    0x88,
    "GHOSTS",
    SETTING,
    "The address of the next step's ghost cells, if a side is driven. Each pass moves it on.",
)
STEPS_DONE = Register(0x8C, "STEPS_DONE", READ, "The steps of this run that `GRID` has had.")
SIZES = (
    Register(0x90, "SIZE_X", SETTING, "The words along x, which are the cells over the lanes."),
    Register(0x94, "SIZE_Y", SETTING, "The cells along y. A 1-D engine lacks it."),
    Register(0x98, "SIZE_Z", SETTING, "The cells along z. Only a 3-D engine has it."),
)
ADDRESSES = GRID, SPARE, GHOSTS


def registers_for(core: Design) -> list[Register]:
    return [*ADDRESSES, STEPS_DONE, *SIZES[: len(core.cuts)]]


def buffer_registers(
    m: Module, core: Design, run: RunControl, passed: Value, next_ghosts: Value
) -> dict[Register, Signal]:
    """Return the registers. A pulse of ``passed`` moves them on by a pass that is whole in memory.

    Latency: 1 clock. Widths: 32 bits each, and addresses count bytes.
    """
    held = {each: Signal(32, name=each.name.lower()) for each in registers_for(core)}
    with m.If(passed):
        m.d.sync += [held[GRID].eq(held[SPARE]), held[SPARE].eq(held[GRID])]
        m.d.sync += held[STEPS_DONE].eq(held[STEPS_DONE] + run.active_stages)
        if core.driven:
            m.d.sync += held[GHOSTS].eq(next_ghosts)
    with m.If(run.started):
        m.d.sync += held[STEPS_DONE].eq(0)
    return held
