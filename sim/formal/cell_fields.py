"""Where a stage's look-up leaves the fields of each cell."""

from amaranth.hdl import Cat, Const, Value

from fqnm_hw.golden.fixed.graph import Node
from fqnm_hw.rtl_gen.blocks.beats import delayed
from fqnm_hw.rtl_gen.design import Design
from fqnm_hw.rtl_gen.fixed.schedule import Schedule
from fqnm_hw.rtl_gen.fixed.values import shape_of

from .face_models import Columns
from .properties import Properties, below


def looked_up(p: Properties, design: Design, lane: int) -> dict[str, Value]:
    """Return the fields of a lane's cell, at the window's input."""
    lookup, fields = design.rule.lookups[0], {}
    for name, node in design.scheme.rule.cell.outputs.items():
        if node.operation == "input":
            fields[name] = delayed(p.m, p.tap(f"i_data_{lane}"), lookup.latency, name)
        else:
            bits = _output(p, lookup.schedule, node, lane, design.lanes)
            fields[name] = bits.as_signed() if shape_of(node).signed else bits
    return fields


def in_range(design: Design, fields: Columns) -> Value:
    """Return whether a cell's fields are in the ranges that the faces' widths were chosen for."""
    nodes = design.scheme.rule.cell.outputs
    return Cat(1, *(in_its_range(fields[name], node) for name, node in nodes.items())).all()


def in_its_range(value: Value, node: Node) -> Value:
    """Return whether a value is within the range that its node declares."""
    return ~below(value, node.low) & ~below(node.high, value)


def _output(p: Properties, schedule: Schedule, node: Node, lane: int, lanes: int) -> Value:
    """Return the bits of an output of the look-up, in the last register that holds them."""
    label, tables, width = schedule.labels[node], schedule.look_ups, shape_of(node).width
    *earlier, last = sorted({schedule.ready[node], *schedule.reads[node]})
    if earlier:
        return p.tap(f"{schedule.name}_{lane}_{label}_from_{earlier[-1]}_{last - earlier[-1]}")
    if node in tables.lines:
        name, start = tables.lines[node].result_register(lane)
        return Cat(p.tap(name)[start:], Const(0, width))[:width]
    if node.operation != "look_up":
        return p.tap(f"{schedule.name}_{lane}_{label}")
    widths = tables.roms[node.operands[0]].widths
    start = sum(list(widths.values())[: list(widths).index(label)])
    return p.tap("rom_{}_word_{}".format(*divmod(lane, min(2, lanes))))[start:][:width]
