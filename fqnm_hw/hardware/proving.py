"""Prove a spec's core."""

import tempfile
from dataclasses import replace
from pathlib import Path

from ..engines import cores
from ..files import PathLike, write_text
from ..golden.errors import InputError
from ..problems.preparation import prepare
from ..rtl_gen import emit
from ..rtl_gen.tools import MARK, Progress, silent
from ..sim.formal import proof
from ..sim.formal.report import Proof
from ..spec.loading import SpecLike
from ..spec.text import decode, read_bytes
from .designs import design_of


def prove(
    spec: SpecLike,
    out: PathLike | None = None,
    *,
    verilog: PathLike | None = None,
    timeout: int = 600,
    progress: Progress = silent,
) -> Proof:
    """Prove the core's Verilog, or the file ``verilog`` in its place.

    ``timeout`` is in seconds, for each run of the solver. ``out`` receives a waveform,
    ``THEOREM.vcd``, for each theorem that has a counterexample.
    """
    if not 1 <= timeout < 2**31:
        raise InputError("timeout", f"{timeout} is out of range", "Use 1 second or more")
    design = design_of(prepare(spec, for_hardware=True))
    text = decode(read_bytes(Path(verilog), "verilog")) if verilog else emit.verilog(design)
    with tempfile.TemporaryDirectory(prefix="fqnm-") as scratch:
        found = proof.prove(design, text, int(timeout), cores(), Path(scratch), progress)
        theorems = []
        for theorem in found.theorems:
            saved = None
            if theorem.waveform and out is not None:
                text = f"$comment {MARK} $end\n{theorem.waveform.read_text()}"
                saved = write_text(Path(out) / f"{theorem.name}.vcd", text)
            theorems.append(replace(theorem, waveform=saved))
    return replace(found, theorems=theorems)
