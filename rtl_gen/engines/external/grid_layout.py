"""Where the cells are in memory, worked out from the sizes that a run is given."""

from collections.abc import Sequence

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...blocks.beats import delayed_flag, register
from ...blocks.counter import counter
from ...design import Design
from ...driven import INPUTS
from .axi import ADDRESS_BITS, word_address_bits

_CHECK_LATENCY = 3


def shape_layout(design: Design) -> data.StructLayout:
    """Return the struct of the sizes that stay constant during a run, all in words.

    Each member has an entry for each axis. ``sizes`` is the grid's size, and ``strides`` is the
    distance between neighbours. ``layers`` is the number of ghost cells on a side of that axis, and
    ``lines`` is the number in that side's first row.
    """
    each_axis = data.ArrayLayout(word_address_bits(design.tdata_bits), len(design.cuts))
    return data.StructLayout(dict.fromkeys(("sizes", "strides", "lines", "layers"), each_axis))


class GridLayout(wiring.Component):
    """Computes ``shape`` from ``sizes``, and checks the addresses of a run's three buffers.

    ``setup_valid`` says that no size is 0, ``grid``, ``spare`` and ``ghosts`` are aligned
    to words, and the first two buffers end within the address space without overlapping. Pulse
    ``start``, and keep the inputs steady from then on.

    Latency: ``done`` pulses after 33 clocks for each axis beyond the first, and 3 more. Products
    take one bit on each clock, so that the engine leaves every multiplier block to the core.
    Widths: the inputs have 32 bits, and the addresses among them count bytes.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        super().__init__(
            {
                "sizes": In(ADDRESS_BITS).array(len(design.cuts)),
                **dict.fromkeys(("grid", "spare", "ghosts"), In(ADDRESS_BITS)),
                "start": In(1),
                "done": Out(1),
                "setup_valid": Out(1),
                "shape": Out(shape_layout(design)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        shape, words, ready, overflows = self.shape, self.sizes[0], self.start, []
        m.d.comb += shape.strides[0].eq(1)
        m.d.comb += [shape.sizes[axis].eq(size) for axis, size in enumerate(self.sizes)]
        for axis, size in enumerate(self.sizes[1:], 1):
            m.d.comb += shape.strides[axis].eq(words)
            words, overflow, ready = _product(m, words, size, ready, f"words_{axis}")
            overflows.append(overflow)
        self._ghost_layers(m)
        m.d.comb += [
            self.done.eq(delayed_flag(m, ready, _CHECK_LATENCY, "checking")),
            self.setup_valid.eq(self._checked(m, words, overflows)),
        ]
        return m

    def _ghost_layers(self, m: Module) -> None:
        """Compute ``lines`` and ``layers`` for each driven axis.

        A ghost cell takes a whole word, so along x a side has ``lanes`` words for each of the
        grid's.
        """
        design, shape = self._design, self.shape
        copies = [self.sizes[0].shift_left(n) for n in range(design.lanes) if design.lanes >> n & 1]
        cells = [register(m, sum(copies[1:], copies[0]), "row", ADDRESS_BITS), *self.sizes[1:]]
        for axis in {side.axis for side in design.driven} - {INPUTS}:
            line, *others = cells[:axis] + cells[axis + 1 :] or [Const(1)]
            layer = _product(m, line, others[0], self.start, f"layer_{axis}")[0] if others else line
            m.d.comb += [shape.lines[axis].eq(line), shape.layers[axis].eq(layer)]

    def _checked(self, m: Module, words: Value, overflows: Sequence[Value]) -> Value:
        bits = word_address_bits(self._design.tdata_bits)
        low = ADDRESS_BITS - bits
        grid, spare = self.grid[low:], self.spare[low:]
        grid_end = register(m, grid + words, "grid_end")
        spare_end = register(m, spare + words, "spare_end")
        faults = {
            "empty": words == 0,
            "misaligned": Cat(0, self.grid[:low], self.spare[:low], self.ghosts[:low]).any(),
            "beyond": (grid_end > 2**bits) | (spare_end > 2**bits),
            "overlapping": (grid_end > spare) & (spare_end > grid),
        }
        found = [register(m, fault, name) for name, fault in faults.items()]
        return register(m, ~Cat(*found, *overflows).any(), "is_sound")


def _product(m: Module, a: Value, b: Value, start: Value, name: str) -> tuple[Value, Value, Value]:
    """Return ``a * b``, whether that overflows 32 bits, and a pulse for when both are ready.

    It shifts and adds, one bit of ``b`` on each clock. Latency: 33 clocks from ``start``.
    """
    total, pending = (Signal(ADDRESS_BITS, name=f"{name}_{each}") for each in ("sum", "pending"))
    busy, overflow = Signal(name=f"{name}_busy"), Signal(name=f"{name}_overflow")
    _, at_end = counter(m, busy, ADDRESS_BITS, f"{name}_bit")
    doubled = total.shift_left(1) + Mux(pending[-1], a, 0)
    with m.If(start):
        m.d.sync += [total.eq(0), pending.eq(b), overflow.eq(0), busy.eq(1)]
    with m.Elif(busy):
        m.d.sync += [total.eq(doubled), pending.eq(pending.shift_left(1)), busy.eq(~at_end)]
        m.d.sync += overflow.eq(overflow | doubled[ADDRESS_BITS:].any())
    return total, overflow, delayed_flag(m, busy & at_end, 1, f"{name}_ready")
