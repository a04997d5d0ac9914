"""The registers of the engine on external memory. It shares the rest with the on-chip engine."""

from dataclasses import replace

from ..shared import register_map as registers
from ..shared.register_map import Register
from .axi import MOST_BEATS

CONTROL = replace(
    registers.CONTROL,
    flags={
        **registers.CONTROL.flags,
        "SEND": "nothing, since the grid is in your memory",
        "STOP": "first abandon the pass that is under way; `GRID` keeps the last whole one",
        "ACKNOWLEDGE": "clear `DONE` and the errors",
    },
)
STATUS = replace(
    registers.STATUS,
    flags={
        "BUSY": "a run, or a burst of a stopped one, is under way",
        "DONE": "a run has ended",
        "ERROR": "it ended early: for one of the reasons below, or else the core raised `error`",
        "BAD_SETUP": "a size is 0, or a buffer is misaligned, overlaps the other or passes 4 GiB",
        "READ_ERROR": f"the memory answered a read with SLVERR, DECERR or over {MOST_BEATS} beats",
        "WRITE_ERROR": "the memory answered a write with SLVERR or DECERR",
    },
)
_SETTING = "read, write when not busy"
GRID = Register(
    "GRID", 0x80, _SETTING, "The address of the grid. Each pass exchanges it with `SPARE`."
)
SPARE = Register("SPARE", 0x84, _SETTING, "The address of a second buffer of the same size.")
GHOSTS = Register(
    "GHOSTS",
    0x88,
    _SETTING,
    "The address of the next step's ghost cells, if a side is driven. Each pass moves it on.",
)
STEPS_DONE = Register("STEPS_DONE", 0x8C, "read", "The steps of this run that `GRID` has had.")
SIZES = (
    Register("SIZE_X", 0x90, _SETTING, "The words along x, which are the cells over the lanes."),
    Register("SIZE_Y", 0x94, _SETTING, "The cells along y. A 1-D engine lacks it."),
    Register("SIZE_Z", 0x98, _SETTING, "The cells along z. Only a 3-D engine has it."),
)
OWN = (CONTROL, STATUS, GRID, SPARE, GHOSTS, STEPS_DONE, *SIZES)


def settings(axes: int) -> list[Register]:
    """Return the registers that describe a run's buffers."""
    return [GRID, SPARE, GHOSTS, *SIZES[:axes]]


def register_map(axes: int) -> list[Register]:
    """Return all the registers of an engine, in the order of their offsets."""
    listed = (*registers.REGISTERS, CONTROL, STATUS, STEPS_DONE, *settings(axes))
    by_offset = {each.offset: each for each in listed}
    return [by_offset[offset] for offset in sorted(by_offset)]
