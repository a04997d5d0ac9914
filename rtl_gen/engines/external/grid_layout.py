"""Where the cells are in memory, worked out from the sizes that a run is given."""

from collections.abc import Mapping

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data

from ...blocks.beats import delayed_flag, register
from ...blocks.counter import counter
from ...design import Design
from ...driven import INPUTS
from ..shared.register_map import Register
from ..shared.run_control import RunControl
from .axi import ADDRESS_BITS, word_address_bits
from .buffers import ADDRESSES, GRID, SIZES, SPARE

_CHECK_LATENCY = 3


def shape_layout(design: Design) -> data.StructLayout:
    """Return the struct of the sizes that stay constant during a run, all in words.

    Each member has an entry for each axis. ``sizes`` is the grid's size, and ``strides`` is the
    distance between neighbours. ``layers`` is the number of ghost cells on a side of that axis, and
    ``lines`` is the number in that side's first row.
    """
    each_axis = data.ArrayLayout(word_address_bits(design.tdata_bits), len(design.cuts))
    return data.StructLayout(dict.fromkeys(("sizes", "strides", "lines", "layers"), each_axis))


def grid_layout(
    m: Module, core: Design, buffers: Mapping[Register, Value], run: RunControl
) -> tuple[data.View, Value, Value]:
    """Return the grid's shape, whether a run's ``buffers`` have been checked, and a pulse if bad.

    They are sound if no size is 0, all three are aligned to words, and ``GRID`` and ``SPARE`` end
    within the address space without overlapping.

    Latency: from ``run.starting``, 33 clocks for each axis beyond the first, and 4 more. Products
    take one bit on each clock, so that the engine leaves every multiplier block to the core.
    Widths: the registers have 32 bits, and the addresses among them count bytes.
    """
    shape, checked, overflows = Signal(shape_layout(core)), Signal(), []
    sizes = [buffers[each] for each in SIZES[: len(core.cuts)]]
    words, ready = sizes[0], run.starting
    m.d.comb += shape.strides[0].eq(1)
    m.d.comb += [shape.sizes[axis].eq(size) for axis, size in enumerate(sizes)]
    for axis, size in enumerate(sizes[1:], 1):
        m.d.comb += shape.strides[axis].eq(words)
        words, overflow, ready = _product(m, words, size, ready, run.running, f"words_{axis}")
        overflows.append(overflow)
    ready = delayed_flag(m, ready, _CHECK_LATENCY, "checking")
    m.d.sync += checked.eq(run.running & (checked | ready))

    # A ghost cell takes a whole word, so along x a side has `lanes` words for each of the grid's.
    copies = [sizes[0].shift_left(n) for n in range(core.lanes) if core.lanes >> n & 1]
    cells = [register(m, sum(copies[1:], copies[0]), "row", ADDRESS_BITS), *sizes[1:]]
    for axis in {side.axis for side in core.driven} - {INPUTS}:
        layer, *others = cells[:axis] + cells[axis + 1 :] or [Const(1)]
        m.d.comb += shape.lines[axis].eq(layer)
        if others:
            layer = _product(m, layer, others[0], run.starting, run.running, f"layer_{axis}")[0]
        m.d.comb += shape.layers[axis].eq(layer)
    return shape, checked, ready & ~_is_sound(m, core, buffers, words, overflows)


def _is_sound(
    m: Module, core: Design, buffers: Mapping[Register, Value], words: Value, overflows: list[Value]
) -> Value:
    bits = word_address_bits(core.tdata_bits)
    low = ADDRESS_BITS - bits
    grid, spare = buffers[GRID][low:], buffers[SPARE][low:]
    grid_end = register(m, grid + words, "grid_end")
    spare_end = register(m, spare + words, "spare_end")
    faults = {
        "empty": words == 0,
        "misaligned": Cat(0, *(buffers[each][:low] for each in ADDRESSES)).any(),
        "beyond": (grid_end > 2**bits) | (spare_end > 2**bits),
        "overlapping": (grid_end > spare) & (spare_end > grid),
    }
    found = [register(m, fault, name) for name, fault in faults.items()]
    return register(m, ~Cat(*found, *overflows).any(), "is_sound")


def _product(
    m: Module, a: Value, b: Value, start: Value, running: Value, name: str
) -> tuple[Value, Value, Value]:
    """Return ``a * b``, whether that overflows 32 bits, and a pulse for when both are ready.

    It shifts and adds, one bit of ``b`` on each clock, and gives up unless ``running``.

    Latency: 33 clocks from ``start``.
    """
    total, pending = (Signal(ADDRESS_BITS, name=f"{name}_{each}") for each in ("sum", "pending"))
    busy, overflow = Signal(name=f"{name}_busy"), Signal(name=f"{name}_overflow")
    bit, at_end = counter(m, busy, ADDRESS_BITS, f"{name}_bit")
    doubled = total.shift_left(1) + Mux(pending[-1], a, 0)
    with m.If(start):
        m.d.sync += [total.eq(0), pending.eq(b), overflow.eq(0), busy.eq(1)]
    with m.Elif(busy):
        m.d.sync += [total.eq(doubled), pending.eq(pending.shift_left(1)), busy.eq(~at_end)]
        m.d.sync += overflow.eq(overflow | doubled[ADDRESS_BITS:].any())
    with m.If(~running):
        m.d.sync += [busy.eq(0), bit.eq(0), at_end.eq(0)]
    return total, overflow, delayed_flag(m, busy & at_end, 1, f"{name}_ready")
