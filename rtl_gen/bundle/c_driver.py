"""An engine's driver in C, which takes its registers and its faults from their description."""

from collections.abc import Mapping
from importlib import resources

from ..engines.shared.masses import PAGE_ROWS
from ..engines.shared.run_control import FORMAT_VERSION
from ..manifest import Manifest
from .templates import filled

_FAULTS = {
    "WRONG_DESIGN": "the engine is of another spec or release, or is not at this address",
    "NO_GRID": "no state is loaded",
    "NO_ROOM": "a buffer is too small, or the ghost cells are missing",
    "OUT_OF_RANGE": "a value that was given is outside its row's range",
    "TIMED_OUT": "the run needed more clocks than it was allowed",
    "RESET": "the engine was reset during the run, or did not start",
    "HUNG": "the engine does not stop",
    "CORRUPT": "the grid's sums changed between the processor and the engine",
}
_ON_CHIP = {"STREAM": "a function that moves a stream gave up"}
_EXTERNAL = {"BAD_SIZE": "the cells along x are not a multiple of the lanes"}


def c_driver(facts: Manifest, cells: tuple[int, ...], flags: Mapping[str, str]) -> dict[str, str]:
    """Return the driver's files for a grid of ``cells``, by name.

    ``flags`` are those of ``STATUS`` that are faults, with their meanings, the most telling first.
    """
    name, prefix, is_external = facts.top, facts.top.upper(), facts.memory == "external"
    faults = {**_FAULTS, **(_EXTERNAL if is_external else _ON_CHIP), **flags}
    ranges = [facts.q_range] if isinstance(facts.q_range[0], int) else facts.q_range
    least, greatest = (", ".join(map(str, ends)) for ends in zip(*ranges, strict=True))
    grid, ghosts = f"(size_t){prefix}_FRAME_WORDS * lanes", [f"{prefix}_GHOST_CELLS"]
    if is_external:
        grid = "(size_t)" + " * ".join(f"device->cells[{axis}]" for axis in range(len(cells)))
        ghosts = [
            "1u"
            if side == "inputs"
            else f"grid_cells(device) / device->cells[{'xyz'.index(side[0])}]"
            for side in facts.driven
        ]
    fields = {
        "name": name,
        "NAME": prefix,
        "version": FORMAT_VERSION,
        "on_chip": not is_external,
        "external": is_external,
        "driven": facts.driven,
        "feeds": facts.driven and not is_external,
        "points": facts.driven and is_external,
        "paged": facts.components > PAGE_ROWS,
        "page_rows": PAGE_ROWS,
        "q_bits": 32 if facts.field_bits <= 32 else 64,
        "field_bytes": facts.field_bits // 8,
        "lanes": facts.lanes,
        "least": least,
        "greatest": greatest,
        "axes": len(cells),
        "cells": ", ".join(f"{count}u" for count in cells),
        "grid_cells": grid,
        "ghost_cells": "\n        + ".join(ghosts),
        "fault_names": ",\n".join(f"    {prefix}_FAULT_{fault}" for fault in faults),
        "fault_texts": "\n".join(
            f'    case {prefix}_FAULT_{fault}: return "{_sentence(text)}";'
            for fault, text in faults.items()
        ),
        "flag_tests": "\n".join(
            f"    if (status & {prefix}_STATUS_{flag})\n        return {prefix}_FAULT_{flag};"
            for flag in flags
        ),
    }
    templates = (resources.files(__package__) / f"driver.{kind}" for kind in "ch")
    return {f"{name}_{each.name}": filled(each, **fields) for each in templates}


def _sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}.".replace("`", "")
