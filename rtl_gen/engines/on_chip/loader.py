"""The engine's input port, which takes a grid and checks it."""

from amaranth.hdl import Cat, Module, Signal
from amaranth.lib.wiring import PureInterface

from ...blocks.beats import delayed, delayed_flag, register
from ...design import Design
from ..shared.run_control import RunControl
from .grid_store import GridStore

VERDICT_LATENCY = 4


def load_grids(
    m: Module, core: Design, stream: PureInterface, run: RunControl, store: GridStore
) -> tuple[Signal, Signal]:
    """Pass ``stream`` to an idle engine's store, and check each frame's length and range.

    Returns two flags. The first rises with the last word of a good frame, and falls with a frame's
    first word, or when a run fails or is stopped. The second says that the last frame was bad.

    Latency: 1 clock to the store, and 4 to the flags. Widths: ``stream`` has the core's word.
    """
    word, loaded, bits = register(m, stream.tdata, "word"), store.loaded, core.component_bits
    m.d.sync += stream.tready.eq(~run.busy)
    m.d.comb += [
        loaded.valid.eq(delayed_flag(m, stream.tvalid & stream.tready, 1, "taken")),
        loaded.last.eq(register(m, stream.tlast, "ends")),
        Cat(loaded.data).eq(Cat(core.cells_of(word))),
    ]

    faults = [register(m, loaded.last != store.at_last, "misframed")]
    for index, part in enumerate(core.parts * core.lanes):
        level = word.word_select(index, bits) + -part.q_min % 2**bits
        faults.append(register(m, level, f"level_{index}", bits) >= part.size)
    whole, refused, corrupted = (Signal(name=name) for name in ("whole", "refused", "corrupted"))
    last = delayed(m, loaded.last, 2, "judged_last")
    bad = corrupted | register(m, Cat(faults).any(), "faulty")
    with m.If(delayed_flag(m, loaded.valid, 2, "judged")):
        m.d.sync += [corrupted.eq(bad & ~last), whole.eq(last & ~bad), refused.eq(bad)]
    # A command forgets a frame that was cut short.
    with m.If(run.restart):
        m.d.sync += corrupted.eq(0)
    with m.If(delayed_flag(m, run.running & (run.command.stop | run.error), 1, "grid_lost")):
        m.d.sync += whole.eq(0)
    return whole, refused
