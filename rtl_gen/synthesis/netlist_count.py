"""A design's resources, counted from its netlist in a moment and without a synthesis tool.

Multipliers and the block RAMs of tables come out nearly exact. Small RAMs, LUTs and flip-flops are
rough, so the count only ranks the designs that are to be synthesised.
"""

import functools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from amaranth.hdl import _nir as nir
from amaranth.lib import wiring

from fqnm_hw.golden.arrays import Floats

from ..verilog.convert import netlists
from .devices import Device

_LUTS, _FFS, _BRAMS, _DSPS = range(4)
# Gates and selections often share a LUT with the next, whereas an adder needs its own.
_LUTS_FOR_A_GATE, _LUTS_FOR_A_SELECTION = 0.7, 0.8
_LUT_INPUTS = 4
# One with no logic before it takes a LUT all the same.
_LUTS_FOR_A_GOWIN_FLIP_FLOP = 0.8
# A small RAM is made of LUTs, in slices of 16 bits. Yosys takes a block RAM in place of this many.
_SLICES_WORTH_A_BLOCK = 120
_LUTS_FOR_A_SLICE = 1.5
_ZERO = nir.Net.from_const(0)
_COMPARISONS = {"u<", "u>", "u<=", "u>=", "s<", "s>", "s<=", "s>="}


def count_netlist(top: wiring.Component, device: Device) -> dict[str, Floats]:
    """Count a component, as ``top``, and each block that it repeats, as ``top_NAME``.

    Each count has the fields of ``Resources``, and includes the blocks within. An instance of any
    other module counts as empty.
    """
    modules = {name: netlist for name, netlist, _ in netlists(top, "top")}

    @functools.cache
    def of(module: str) -> Floats:
        if module not in modules:
            return np.zeros(4)
        own = _ModuleCount(modules[module], device).total()
        if device.family == "ice40":
            # A logic cell holds a LUT and a flip-flop, and not all of them find a partner.
            own[_LUTS] = own[[_LUTS, _FFS]].max() + own[[_LUTS, _FFS]].min() / 3
        if device.family == "gowin":
            own[_LUTS] += _LUTS_FOR_A_GOWIN_FLIP_FLOP * own[_FFS]
        instances = (cell for cell in modules[module].cells if isinstance(cell, nir.Instance))
        return sum((of(cell.type) for cell in instances), own)

    return {name: of(name) for name in modules}


class _ModuleCount:
    """The cells of one module that an output, an instance or a memory depends on."""

    def __init__(self, netlist: nir.Netlist, device: Device) -> None:
        self._cells, self._device, self._total = netlist.cells, device, np.zeros(4)
        self._roots = [net for nets in netlist.top.ports_o.values() for net in nets]
        self._is_packed, self._block_rams = device.family == "ecp5", set[int]()
        self._readers = Counter(net for cell in self._cells for net in cell.input_nets())
        adders = (c for c in self._cells if isinstance(c, nir.Operator) and c.operator in "+-")
        self._addends = {net for adder in adders for net in adder.input_nets()}

    def total(self) -> Floats:
        for index, cell in enumerate(self._cells):
            if isinstance(cell, nir.Instance | nir.SyncWritePort):
                self._roots += cell.input_nets()
            elif isinstance(cell, nir.Memory) and cell.width:
                self._count_memory(index, cell)
        seen, waiting, whole = set[nir.Net](), self._roots, set[int]()
        while waiting:
            if (net := waiting.pop()).is_const or net in seen:
                continue
            seen.add(net)
            waiting += self._count_bit(net, is_new=net.cell not in whole)
            whole.add(net.cell)
        return self._total

    def _count_bit(self, net: nir.Net, *, is_new: bool) -> Iterable[nir.Net]:
        """Count what drives a bit, and return the bits that it reads in turn."""
        cell, bit = self._cells[net.cell], net.bit
        if isinstance(cell, nir.FlipFlop):
            if (data := cell.data[bit]).is_const:
                return []
            self._total[_FFS] += not self._is_in_a_block(data)
            return self._past_enable_and_reset(data, net)
        if isinstance(cell, nir.AssignmentList):
            conditions, values = _choices(cell, bit)
            self._total[_LUTS] += _LUTS_FOR_A_SELECTION * len(conditions)
            return [*conditions, *values]
        if not isinstance(cell, nir.Operator):
            return cell.input_nets() if is_new and not isinstance(cell, nir.Top) else []
        if cell.operator in ("&", "|", "^", "~", "m"):
            read = [nets[bit if len(nets) > 1 else 0] for nets in cell.inputs]
            varying = sum(not each.is_const for each in read)
            self._total[_LUTS] += _LUTS_FOR_A_GATE * (varying > 1 and not self._is_folded(net))
            return read
        if cell.operator in ("+", "-"):
            self._total[_LUTS] += (bit <= max(map(_width, cell.inputs))) + is_new
            carry = [nir.Net.from_cell(net.cell, bit - 1)] if bit else []
            return [*(nets[bit] for nets in cell.inputs), *carry]
        if is_new:
            self._count_operator(cell)
        return cell.input_nets() if is_new else []

    def _is_in_a_block(self, data: nir.Net) -> bool:
        """Whether a register of this bit is the output register of a multiplier or a block RAM."""
        cell = self._cells[data.cell]
        if isinstance(cell, nir.SyncReadPort):
            return self._is_packed and cell.memory in self._block_rams
        return self._is_packed and isinstance(cell, nir.Operator) and cell.operator == "*"

    def _is_folded(self, net: nir.Net) -> bool:
        """Whether a gate's only reader is an adder, whose own LUT takes it."""
        return self._is_packed and net in self._addends and self._readers[net] == 1

    def _past_enable_and_reset(self, data: nir.Net, own: nir.Net) -> Iterator[nir.Net]:
        """A register holds its value, or takes a constant, with no LUT for each bit."""
        cell = self._cells[data.cell]
        if isinstance(cell, nir.AssignmentList):
            conditions, values = _choices(cell, data.bit)
        elif isinstance(cell, nir.Operator) and cell.operator == "m":
            conditions, values = [cell.inputs[0][0]], [nets[data.bit] for nets in cell.inputs[1:]]
        else:
            conditions, values = [], [data]
        values = [each for each in values if not (each.is_const or each == own)]
        self._total[_LUTS] += _LUTS_FOR_A_SELECTION * max(len(values) - 1, 0)
        yield from (*conditions, *values)

    def _count_operator(self, cell: nir.Operator) -> None:
        widths = [_width(nets) for nets in cell.inputs]
        has_constant = any(all(net.is_const for net in nets) for nets in cell.inputs)
        if cell.operator in _COMPARISONS and not (has_constant and self._is_packed):
            self._total[_LUTS] += max(widths) + 1
        elif cell.operator != "*":
            varying = sum(not net.is_const for net in cell.input_nets())
            self._total[_LUTS] += math.ceil((varying - 1) / (_LUT_INPUTS - 1))
        elif self._device.capacity.dsps and min(widths) > 1:
            sides = zip(sorted(widths), self._device.multiplier_bits, strict=True)
            self._total[_DSPS] += math.prod(-(-width // most) for width, most in sides)
        else:
            self._total[_LUTS] += 2 * math.prod(widths)

    def _count_memory(self, index: int, cell: nir.Memory) -> None:
        ports = [each for each in self._cells if getattr(each, "memory", None) == index]
        reads = sum(isinstance(port, nir.SyncReadPort) for port in ports)
        is_rom, slices = reads == len(ports), -(-cell.depth // 16) * cell.width
        if is_rom and cell.attributes.get("rom_style") != "block":
            self._total[[_LUTS, _FFS]] += reads * slices, reads * cell.width
            return
        blocks, selections = (
            self._device.block_rams(cell.depth, cell.width, reads),
            slices - cell.width,
        )
        is_small = slices + selections / 2 < _SLICES_WORTH_A_BLOCK * blocks
        is_small |= cell.attributes.get("ram_style") == "distributed"
        if is_small and not is_rom and self._device.has_distributed_ram:
            self._total[[_LUTS, _FFS]] += _LUTS_FOR_A_SLICE * slices + selections / 2, cell.width
        else:
            self._total[_BRAMS] += blocks
            self._block_rams.add(index)


def _choices(cell: nir.AssignmentList, bit: int) -> tuple[list[nir.Net], list[nir.Net]]:
    """Return the conditions under which a bit is assigned, and every value that it may take."""
    ours = [each for each in cell.assignments if 0 <= bit - each.start < len(each.value)]
    values = [cell.default[bit], *(each.value[bit - each.start] for each in ours)]
    return [each.cond for each in ours], values


def _width(nets: Sequence[nir.Net]) -> int:
    """Return the bits of an operand, without those that only extend it."""
    width = len(nets)
    while width > 1 and nets[width - 1] in (_ZERO, nets[width - 2]):
        width -= 1
    return width
