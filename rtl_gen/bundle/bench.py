"""The plain Verilog bench and its vectors."""

from collections.abc import Iterable
from importlib import resources
from importlib.resources.abc import Traversable

from fqnm_hw.golden.arrays import Ints

from ..emit import TIMESCALE
from ..manifest import Manifest
from ..mark import MARK
from .templates import filled

Pass = tuple[int, Ints, Ints, Ints, list[list[int]]]
"""``active_stages``, a frame, its ghost cells, and the golden model's result and readings."""


def bench_files(facts: Manifest, passes: Iterable[Pass]) -> dict[str, str]:
    """Return the text of the self-checking bench and of its vectors, by file name.

    Each line of the vectors has ``active_stages``, ``tlast``, a word in and the word expected out.
    After the lines of all the frames come any ghost cells, and then the bytes of any readings.
    """

    def listed(active: int, words: list[int], results: list[int]) -> list[str]:
        digits = facts.tdata_bits // 4
        return [
            f"{active:04x}_{n == len(words):x}_{word:0{digits}x}_{expected:0{digits}x}\n"
            for n, (word, expected) in enumerate(zip(words, results, strict=True), 1)
        ]

    lines, ghost_lines, tap_lines, tap_bytes = [], [], [], facts.tap_tdata_bits // 8
    for active, frame, ghosts, result, readings in passes:
        lines += listed(
            active, facts.stimulus(frame), facts.to_words(facts.rotated(result, active))
        )
        if facts.driven:
            words = facts.ghost_stimulus(ghosts)
            ghost_lines += listed(active, words, [0] * len(words))
        for step in readings:
            due = b"".join(each.to_bytes(tap_bytes, "little", signed=True) for each in step)
            tap_lines += listed(active, [0] * len(due), list(due))
    bench = bench_text(
        resources.files(__package__).joinpath("bench.v"),
        facts,
        timescale=TIMESCALE,
        words=len(lines),
        ghosts=len(ghost_lines),
        tap_lines=len(tap_lines),
        reading=", ".join(f"vectors[checked+{n}][7:0]" for n in range(tap_bytes or 1)[::-1]),
    )
    vectors = [f"// {MARK}: the vectors of {facts.top}_tb.\n", *lines, *ghost_lines, *tap_lines]
    return {f"{facts.top}_tb.v": bench, f"{facts.top}_vectors.hex": "".join(vectors)}


def bench_text(template: Traversable, facts: Manifest, **fields: object) -> str:
    """Fill in a Verilog bench, which has ``g_`` wires for any ghost cells and ``t_`` for taps."""
    streams = {
        "s_axis_ghost": ("g", facts.ghost_tdata_bits),
        "m_axis_tap": ("t", facts.tap_tdata_bits),
    }
    side_ports = (
        f"\n        .{port}_tdata({x}_data[{bits - 1}:0]), .{port}_tvalid({x}_valid),"
        f"\n        .{port}_tready({x}_ready), .{port}_tlast({x}_last),"
        for port, (x, bits) in streams.items()
        if bits
    )
    return filled(
        template,
        **fields,
        taps=facts.taps,
        ghost_bits=facts.ghost_tdata_bits,
        name=facts.top,
        width=facts.tdata_bits,
        tap_bytes=facts.tap_tdata_bits // 8 or 1,
        timeout=facts.timeout,
        stage_msb=facts.stages.bit_length() - 1,
        side_ports="".join(side_ports),
    )
