"""A design's Verilog file and manifest."""

import re
import textwrap
from collections.abc import Mapping

from amaranth.lib import wiring

from fqnm_hw.golden.taps import Patch

from .blocks.repeated import ports
from .core import StreamCore
from .description import description
from .design import Design
from .driven import side_name
from .manifest import Manifest
from .mark import MARK
from .verilog.convert import convert
from .verilog.vivado import interface_attributes

# Simulators warn unless every module has a timescale or none has, so the user may choose none.
TIMESCALE = "`ifndef FQNM_NO_TIMESCALE\n`timescale 1ns / 1ps\n`endif"
# Tools obey a comment that starts with one of these words, and a user's name may be such a word.
_DIRECTIVE = re.compile(r"^ +(?=verilator|synopsys|synthesis|pragma|cadence|ambit|altera)", re.I)


def manifest(design: Design) -> Manifest:
    """Return the word format and the timing of a design's core."""
    rule, parts, one_row = design.scheme.rule, design.parts, not design.is_system
    deltas, ranges = [part.delta for part in parts], [[part.q_min, part.q_max] for part in parts]
    return Manifest(
        top=design.name,
        lanes=design.lanes,
        stages=design.stages,
        lane_bits=design.lane_bits,
        latency=StreamCore.latency(design),
        rotation=[[0] * len(design.rotation)] + [design.rotation] * design.stages,
        frame_gap=design.frame_gap,
        fifo_depth=StreamCore.fifo_depth(design),
        delta=deltas[0] if one_row else deltas,
        q_range=ranges[0] if one_row else ranges,
        table_form=design.rule.summary,
        components=len(parts),
        cells=list(design.cells) or None,
        tdata_bits=design.tdata_bits,
        order=design.order,
        limiter=design.limiter,
        rows=list(rule.rows) * design.is_system,
        coefficients=list(rule.coefficients),
        remainders=list(rule.remainders),
        driven={side.name: side.cells for side in design.driven},
        ghost_tdata_bits=design.ghost_tdata_bits,
        meanings=dict(rule.meanings),
        inputs=list(rule.inputs),
        accumulators=list(rule.accumulators),
        taps=[
            {"row": row if isinstance(row, str) else rule.rows[row], "patches": [*map(_patch, x)]}
            for row, x in design.scheme.taps
        ],
        tap_tdata_bits=design.tap_tdata_bits,
    )


def _patch(patch: Patch) -> dict[str, object]:
    cells = [[each.start, each.stop] for each in patch.cells]
    return {"cells": cells, "side": side_name(*patch.side) if patch.side else None}


def verilog(design: Design) -> str:
    """Return the core as one self-contained file. The same design always gives the same bytes."""
    facts = description(design)
    return verilog_file(StreamCore(design), design.name, "stream core", facts)


def verilog_file(top: wiring.Component, name: str, kind: str, facts: Mapping[str, str]) -> str:
    """Return a file with ``top`` as the module ``name``, under a header that lists ``facts``."""
    lines = [f"{MARK}: the FQNM {kind} {name}.", ""]
    for label, text in facts.items():
        lines += textwrap.wrap(text, 96, initial_indent=f"{label:<10}", subsequent_indent=" " * 10)
    header = "".join(f"// {_DIRECTIVE.sub('      ... ', line)}".rstrip() + "\n" for line in lines)
    modules = convert(top, name, interface_attributes(ports(top)))
    return f"{header}\n{TIMESCALE}\n`default_nettype none\n\n{modules}\n`default_nettype wire\n"
