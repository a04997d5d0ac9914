"""The grid in RAM, always unrotated."""

from amaranth.hdl import Cat, Module, Mux, ResetInserter, Value
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from ...blocks.beats import beats, delayed, delayed_flag, register
from ...blocks.raster import Raster
from ...design import Design
from ..shared.engine_design import EngineDesign


def overlaps(core: Design) -> bool:
    """Whether a pass may start to read the last one's results before all are written.

    It then starts at the cell where they began. That rotates a periodic axis further in each pass,
    and a driven side's ghost cells would not follow.
    """
    return not (core.driven and any(core.rotation))


class GridStore(wiring.Component):
    """Keeps the grid in RAM, and writes each word to its unrotated place.

    Words come in on ``loaded``, from the host, and on ``results``, from the core. ``written`` shows
    each as it goes into the RAM. A pulse of ``read`` sends the next word to ``o``. ``at_last`` says
    that the next word to be read or loaded ends the grid, and ``restart`` returns to cell 0.

    A pass rotates a periodic axis by a constant, so undoing that takes only wiring and an address
    offset. The lanes that spill into the next word have a RAM of their own. If passes overlap, each
    reads from the place where the results of the one before began.

    Latency: 3 clocks from ``read`` to ``o``, and 2 from a word in to ``written``. Widths:
    ``cell_bits`` for each lane.
    """

    read_latency = 3

    def __init__(self, design: EngineDesign) -> None:
        self._design = design
        words = beats(design.core.cell_bits, design.core.lanes)
        super().__init__(
            {
                "restart": In(1),
                "read": In(1),
                "at_last": Out(1),
                "loaded": In(words),
                "results": In(words),
                "written": Out(words),
                "o": Out(words),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        design, lanes = self._design, self._design.core.lanes
        along_x, *others = design.core.rotation
        counts = design.cells[0] // lanes, *design.cells[1:]
        whole, spill = divmod(along_x, lanes)
        rotation = [whole + bool(spill), *others]
        moving = rotation if overlaps(design.core) else [0] * len(rotation)

        def raster(name: str, start: list[int], step: Value, restart: Value) -> Raster:
            m.submodules[name] = walk = ResetInserter(restart)(Raster(counts, start, moving))
            m.d.comb += walk.step.eq(step)
            return walk

        loading, results = self.loaded.valid, self.results
        rewind = self.restart | loading & self.loaded.last
        reader = raster("reader", [0] * len(counts), self.read | loading, rewind)
        was_loading = register(m, loading, "was_loading")
        m.d.comb += [
            self.at_last.eq(reader.last),
            self.written.valid.eq(delayed_flag(m, loading | results.valid, 2, "writing")),
            self.written.last.eq(
                delayed(m, Mux(loading, self.loaded.last, results.last), 2, "ends")
            ),
            self.o.valid.eq(delayed_flag(m, self.read, self.read_latency, "reading")),
            self.o.last.eq(delayed(m, reader.last, self.read_latency, "read_last")),
        ]
        for lane, port in enumerate(self.written.data):
            cell = Mux(loading, self.loaded.data[lane], results.data[lane - spill])
            m.d.comb += port.eq(delayed(m, cell, 2, f"cell_{lane}"))

        for name, lanes_held, start in (
            ("spilled", slice(spill), rotation),
            ("bank", slice(spill, lanes), [whole, *others]),
        ):
            word = Cat(self.written.data[lanes_held])
            if not len(word):
                continue
            writer = raster(f"{name}_writer", start, results.valid, self.restart)
            place = register(m, Mux(was_loading, reader.address, writer.address), f"{name}_place")
            # A word is read some clocks after it is written, so the ports never collide.
            m.submodules[name] = ram = memory.Memory(
                shape=len(word), depth=max(design.words, 2), init=[], attrs={"no_rw_check": 1}
            )
            write, read = ram.write_port(), ram.read_port()
            m.d.comb += [
                write.en.eq(self.written.valid),
                write.addr.eq(place),
                write.data.eq(word),
                read.addr.eq(reader.address),
                Cat(self.o.data[lanes_held]).eq(register(m, read.data, f"{name}_read")),
            ]
        return m
