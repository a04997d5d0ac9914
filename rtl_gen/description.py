"""A core in words, for the header of its Verilog and for its data sheet."""

import re

from fqnm_hw.golden.boundary import AXES
from fqnm_hw.golden.maps.limited import LimitedMaps
from fqnm_hw.golden.taps import Patch

from .core import StreamCore
from .design import Design
from .driven import side_name
from .tiles_and_tags import HALO_BIT

_LISTED_PATCHES = 6


def description(design: Design) -> dict[str, str]:
    """Return the core's facts in words, by label, for its header and its data sheet."""
    rule, latency = design.scheme.rule, StreamCore.latency(design)
    certificate, names = rule.certificate, rule.rows
    sides = [
        f"{axis}: " + ("periodic" if b.periodic else f"{b.left}, then {b.right}")
        for axis, b in zip(AXES, design.scheme.boundaries, strict=False)
    ]
    states = [
        f"{name} = {float(part.delta)!r} * q, with q from {part.q_min} to {part.q_max}"
        for name, part in zip(names, design.parts, strict=True)
    ]
    tables = design.rule.summary
    if certificate.max_rounding_error is not None:
        # No scheme of second order is monotone, so the word is said of its first-order part.
        whose = "the first-order tables are " * isinstance(rule.maps, LimitedMaps)
        tables += f"; {whose}{'' if certificate.monotone else 'NOT '}monotone; within "
        tables += f"{certificate.max_rounding_error:.3f} quanta of the real maps"
    field = "a two's-complement q"
    if len(names) > 1:
        listed = ", ".join([f"{names[0]} (lowest)", *names[1:-1]]) + f" and {names[-1]}"
        field = f"the q of {listed} in {design.component_bits}-bit two's complement"
    frame = "tile" if design.tag_bits else "whole grid"
    grid = (
        f"of {' x '.join(map(str, design.cells))} cells, x fastest"
        if design.cells
        else "of any length"
    )
    used, padding = design.lanes * design.lane_bits, ""
    if used < design.tdata_bits:
        padding = f"Bits {used} to {design.tdata_bits - 1} are padding: ignored in, and zero out. "
    start = ", ".join(map(str, design.rotation))
    errors = ["a q or an active_stages that is out of range"]
    errors += ["a frame of the wrong length"] * bool(design.cells)
    if design.driven:
        errors.append("an s_axis_ghost_tlast that ends no step")
        errors.append("a change of active_stages while ghost cells are held")
    if problems := dict.fromkeys(fault.problem for fault in rule.faults):
        errors.append(f"a cell or a face where {', or '.join(problems)}")
    facts = {
        **design.notes,
        "Boundary": "; ".join(sides) + (" (values are q)" if "fixed" in str(sides) else ""),
        "State": "; ".join(states),
        **_other_rows(design),
        "Tables": tables,
        "Size": f"{design.lanes} cells a clock, up to {design.stages} time steps a pass, "
        f"latency {latency} clocks",
        "Clock": "clk, rising edge; rst is synchronous and active high",
        "Streams": f"AXI4-Stream s_axis in, m_axis out. tdata has {design.lanes} fields of "
        f"{design.lane_bits} bits, each {field}, the lowest cell in the lowest bits. "
        f"{padding}A frame is one {frame} {grid}, ended by tlast."
        + f" An output frame starts at cell ({start}) modulo its size."
        * any(design.rotation),
        **_ghost_stream(design),
        **_tap_stream(design),
        **_tags(design),
        "Steps": f"active_stages, 1 to {design.stages}, steady while frames "
        + "or their ghost cells " * bool(design.driven)
        + "are in flight",
        "Errors": f"error rises, until reset, on {'; '.join(errors)}",
    }
    return {label: _on_one_line(text) for label, text in facts.items()}


def _other_rows(design: Design) -> dict[str, str]:
    rule, facts = design.scheme.rule, {}
    if rule.meanings:
        facts["Rows"] = " ".join(f"{row} is {text}." for row, text in rule.meanings.items())
        facts["Rows"] += " fqnm_hw.testbench.stream_inputs fills them all from a spec."
    if steady := [row for row in rule.coefficients if row not in rule.inputs]:
        facts["Steady"] = f"coefficients, which pass through: {', '.join(steady)}"
    if rule.inputs:
        facts["Inputs"] = (
            f"coefficients that each step sets in every cell: {', '.join(rule.inputs)}. They are "
            "in the last of the step's words on s_axis_ghost, whose other rows are ignored."
        )
    if rule.remainders:
        facts["Sources"] = (
            "remainders, which keep the part of a quantum that a source has yet to add: "
            f"{', '.join(rule.remainders)}. Start them at 0, and send them back as they came."
        )
    if rule.accumulators:
        facts["Kept"] = (
            f"accumulators, which saturate and never fault: {', '.join(rule.accumulators)}. "
            "Send them back as they came."
        )
    return facts


def _ghost_stream(design: Design) -> dict[str, str]:
    if not design.driven:
        return {}
    sides = ", then ".join(f"{side.cells} for {side.name}" for side in design.driven)
    return {
        "Ghosts": "AXI4-Stream s_axis_ghost in. A word is one ghost cell, with the fields of a "
        f"lane in the low bits. A step takes {sides}, in the frame's own order along each side. "
        "A frame is taken once the ghost cells of its active_stages steps have come. tlast may "
        "mark the end of any step."
    }


def _tap_stream(design: Design) -> dict[str, str]:
    if not design.scheme.taps:
        return {}
    facts = {
        "Taps": "AXI4-Stream m_axis_tap out. For each frame, each of its active_stages steps gives "
        f"a word for each tap, in {design.tap_tdata_bits}-bit two's complement, ended by tlast. "
        "Cells count from 0, as the frame goes in. Frames wait while readings are not taken."
    }
    for number, (row, patches) in enumerate(design.scheme.taps):
        listed = [*map(_patch, patches[:_LISTED_PATCHES])] or ["nothing"]
        listed += ["the other patches in manifest.json"] * (len(patches) > _LISTED_PATCHES)
        facts[f"Tap {number}"] = (
            f"the quanta that the sources add to the whole grid as {row}"
            if isinstance(row, str)
            else f"quanta of {design.scheme.rule.rows[row]}: {' plus '.join(listed)}"
        )
    return facts


def _patch(patch: Patch) -> str:
    spans = (f"{a} {x.start} to {x.stop - 1}" for a, x in zip(AXES, patch.cells, strict=False))
    what = f"enters by the {side_name(*patch.side)} faces of" if patch.side else "is then in"
    return f"what {what} the cells ({', '.join(spans)})"


def _tags(design: Design) -> dict[str, str]:
    if not design.tag_bits:
        return {}
    ends = (
        f" Bit {bit} ends the grid along {AXES[axis]}." for axis, bit in design.end_bits.items()
    )
    return {
        "Tags": f"{design.name}_engine drives s_axis_tuser. Bit {HALO_BIT} marks a word of the "
        f"halo or the padding, whose faults do not count.{''.join(ends)}"
    }


def stated_latency(verilog: bytes) -> int | None:
    """Return the latency that the header of a core's file states, or None if it has no header."""
    found = re.search(rb"^// Size .* latency (\d+) clocks", verilog, re.M)
    return int(found[1]) if found else None


def _on_one_line(text: str) -> str:
    """A user's names and messages go into comments, which a control character could end."""
    return "".join(c if c.isprintable() else " " for c in text)
