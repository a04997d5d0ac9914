"""A plain ROM at every address, and the range of the update for every neighbourhood."""

from collections.abc import Mapping

from amaranth.hdl import Cat, Const, Value

from fqnm_hw.rtl_gen.blocks.beats import delayed, delayed_flag, register
from fqnm_hw.rtl_gen.blocks.rom import Table
from fqnm_hw.rtl_gen.design import Design
from fqnm_hw.rtl_gen.fixed.operations import shape_of

from .face_models import Columns, FaceModel
from .properties import Obligation, Properties, below


def stored_fields(p: Properties, design: Design, lane: int) -> dict[str, Value]:
    """What a lane's ROM gives, at the window's input."""
    schedule = design.rule.lookups[0].schedule
    fields: dict[str, Value] = {}
    for rom in schedule.look_ups.roms.values():
        word = p.tap("rom_{}_word_{}".format(*divmod(lane, min(2, design.lanes))))
        for name, width in rom.widths.items():
            signed = shape_of(schedule.graph.outputs[name]).signed
            fields[name], word = word[:width].as_signed() if signed else word[:width], word[width:]
    return fields


def in_range(design: Design, fields: Columns) -> Value:
    """Whether a cell's fields are within the ranges that the faces' widths were chosen for."""
    nodes = design.rule.lookups[0].schedule.graph.outputs
    return Cat(1, *(_within(fields[name], n.low, n.high + 1) for name, n in nodes.items())).all()


def golden_columns(design: Design, model: FaceModel, fields: Columns) -> Columns:
    """The golden tables' values that a cell's fields stand for."""
    return model.decoded(fields, design.scheme.fixed_fields(design.parts[0].q_min))


def tables_obligation(design: Design, model: FaceModel, verilog: str) -> Obligation:
    p = Properties("tables", verilog, f"{design.name}_stage", "local_reset")
    (lattice,), clocks = design.parts, design.rule.lookups[0].latency
    lows = {name: int(column.min()) for name, column in model.columns.items()}
    golden = Table({name: column - lows[name] for name, column in model.columns.items()})
    levels = [p.tap(f"i_data_{lane}") for lane in range(design.lanes)]
    for lane, (level, row) in enumerate(zip(levels, golden.read(p.m, levels), strict=True)):
        looked_up = delayed_flag(p.m, level < lattice.size, clocks, f"looked_up_{lane}")
        level = delayed(p.m, level, clocks, f"level_{lane}")
        fields = stored_fields(p, design, lane)
        found = golden_columns(design, model, fields)
        due = {name: row[name] + low for name, low in lows.items()}
        p.claim(
            "the_rom_is_the_golden_table", Cat(found[n] == due[n] for n in due).all(), looked_up
        )
        p.claim("each_field_is_in_range", in_range(design, fields), looked_up)
        p.claim("each_level_is_bounded", _bounded(design, model, level, due), looked_up)
    p.cover("the_top_level_is_read", looked_up & (level == lattice.size - 1))

    # These cells have any columns that keep those bounds, so they include all the real ones.
    (left, _, left_sound), (centre, level, sound), (right, _, right_sound) = (
        _any_cell(p, design, model) for _ in range(3)
    )
    entering, leaving = model.transfer(left, centre), model.transfer(centre, right)
    sound &= left_sound & right_sound
    if design.scheme.stays_in_range:
        p.claim(
            "the_update_is_in_range", _within(level - leaving + entering, 0, lattice.size), sound
        )
        promise = "the update of every neighbourhood is in range"
    else:
        span = 2 ** design.sum_bits[0]
        for update in (level - leaving + entering, level - leaving, level + entering):
            p.claim("no_update_wraps_into_range", _within(update, lattice.size - span, span), sound)
        promise = (
            "no neighbourhood's update wraps: it is in range, or the guard sees that it is not"
        )
    p.cover("a_neighbourhood_exists", register(p.m, sound, "sound"))
    statements = [f"each lane's ROM gives the golden tables at all {lattice.size} levels", promise]
    return Obligation(p, clocks + 1, clocks + 2, statements, earliest_cover=clocks, reads_roms=True)


def _any_cell(p: Properties, design: Design, model: FaceModel) -> tuple[Columns, Value, Value]:
    level, columns = p.free(design.level_bits, constant=True), {}
    for name, column in model.columns.items():
        bits = int(column.max() - column.min()).bit_length()
        low = int(column.min())
        rise = p.free(bits, constant=True, in_trial=int(column[0]) - low) if bits else Const(0)
        columns[name] = rise + low
    return columns, level, _bounded(design, model, level, columns)


def _bounded(design: Design, model: FaceModel, level: Value, cell: Mapping[str, Value]) -> Value:
    """Within its columns' extremes and, if the rule is monotone, in range between extreme cells."""
    size = design.parts[0].size
    facts = [level < size]
    facts += [_within(cell[n], int(c.min()), int(c.max()) + 1) for n, c in model.columns.items()]
    if design.scheme.stays_in_range:
        for end in (model.at(0), model.at(size - 1)):
            update = level - model.transfer(cell, end) + model.transfer(end, cell)
            facts.append(_within(update, 0, size))
    return Cat(facts).all()


def _within(value: Value, low: int, stop: int) -> Value:
    return ~below(value, low) & below(value, stop)
