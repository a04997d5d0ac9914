"""How the stages of earlier releases differ from today's, so that their files can be proved."""

import re
from collections.abc import Iterator
from dataclasses import replace

from fqnm_hw.golden.boundary import AXES
from fqnm_hw.rtl_gen.core import StreamCore
from fqnm_hw.rtl_gen.description import stated_latency
from fqnm_hw.rtl_gen.design import Design

# Each pattern matches the start of a present name. In those releases a line had a stage of its own,
# with an update for each component.
_RENAMED = [
    (r"x_cells_(\w+)_diffusion$", r"window_pairs_\1_spread"),
    (r"x_cells_", "window_pairs_"),
    (r"x_face_(?=valid|last|lead_in)", "face_"),
    (r"x_leaving_0_", "transfer_"),
    (r"x_face_(?=\d+_fault$)", "transfer_"),
    (r"x_faces_", "update_pairs_"),
    (r"x_faces_", "update_rho_pairs_"),
    (r"x_(?=valid|last)", "update_rho_"),
    (r"x_level_(\w+)_(\d+)$", r"update_\1_level_\2"),
    (r"x_(?=valid|last|previous|level)", "update_"),
    (r"([yz])_level_(\d+)$", r"\1_out_\2_1_total"),
]


def spellings(name: str) -> Iterator[str]:
    """Yield the name of a stage's signal, and then any that it used to have."""
    yield name
    for pattern, former in _RENAMED:
        if re.match(pattern, name):
            yield re.sub(f"^{pattern}", former, name)


def as_built(design: Design, verilog: str) -> Design:
    """Return the design with the pipelines' lengths that a file has, if those are not today's.

    The result is for proofs only. It is used only if it adds up to the latency that is stated.
    """
    stated = stated_latency(verilog.encode(errors="replace"))
    if stated is None:
        return design
    stage, earlier = verilog.partition(f"module {design.name}_stage")[2], replace(design)
    registers = set(re.findall(r"^ +reg +(\w+)", stage.partition("endmodule")[0], re.M))

    def length(chain: str) -> int:
        clocks = 0
        while registers.intersection(spellings(f"{chain}_{clocks + 1}")):
            clocks += 1
        return clocks

    # Another release's parts can have other lengths, and yet add up to today's latency.
    if (stated, length("valid")) == (StreamCore.latency(design), design.rule.lookups[0].latency):
        return design
    earlier.rule.lookups[0].latency = length("valid")
    for axis, face in zip(AXES, earlier.rule.faces, strict=False):
        face.latency = length(f"{axis}_face_valid")
    return earlier if StreamCore.latency(earlier) == stated else design
