"""The tables theorem: a cell's look-up in plain ROMs gives the golden tables at every level."""

import numpy as np
from amaranth.hdl import Cat

from fqnm_hw.rtl_gen.blocks.beats import delayed, delayed_flag
from fqnm_hw.rtl_gen.blocks.rom import Table
from fqnm_hw.rtl_gen.design import Design

from .cell_fields import in_range, looked_up
from .face_models import FaceModel
from .properties import Obligation, Properties


def tables_obligation(design: Design, model: FaceModel, verilog: str) -> Obligation:
    """Return the tables theorem, which compares each lane's fields with a ROM of the ``model``."""
    p = Properties("tables", verilog, f"{design.name}_stage", "local_reset")
    m, (lattice,), latency = p.m, design.parts, design.rule.lookups[0].latency
    columns = model.columns(np.arange(lattice.size))
    lows = {name: int(column.min()) for name, column in columns.items()}
    golden = Table({name: column - lows[name] for name, column in columns.items()})
    # Whichever of the two look-ups is the quicker waits for the other.
    clocks = max(latency, golden.latency)
    levels = [p.tap(f"i_data_{lane}") for lane in range(design.lanes)]
    rows = golden.read(m, [delayed(m, x, clocks - golden.latency, "address") for x in levels])
    for lane, (level, row) in enumerate(zip(levels, rows, strict=True)):
        is_level = delayed_flag(m, level < lattice.size, clocks, f"looked_up_{lane}")
        fields = looked_up(p, design, lane)
        fields = {name: delayed(m, x, clocks - latency, name) for name, x in fields.items()}
        found = model.decoded(fields)
        same = Cat(1, *(found[name] == row[name] + low for name, low in lows.items()))
        p.claim("the_rom_is_the_golden_table", same.all(), is_level)
        p.claim("each_field_is_in_range", in_range(design, fields), is_level)
    p.cover(
        "the_top_level_is_read", is_level & delayed(m, level == lattice.size - 1, clocks, "top")
    )
    statements = [f"each lane's look-up gives the golden tables at all {lattice.size} levels"]
    return Obligation(p, clocks + 1, clocks + 2, statements, earliest_cover=clocks, reads_roms=True)
