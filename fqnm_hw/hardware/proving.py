"""Prove a spec's core."""

import tempfile
from dataclasses import replace
from pathlib import Path

from ..engines import cores
from ..golden.errors import InputError
from ..golden.progress import Progress, silent
from ..inputs.loading import SpecLike, load
from ..inputs.text import decode, read_bytes
from ..notebook import with_progress_bar
from ..problems.preparation import prepare
from ..rtl_gen import emit
from ..rtl_gen.mark import MARK
from ..sim.formal import proof
from ..sim.formal.report import Proof
from ..storage import Output, OutputFolder, PathLike
from .designs import stream_core_of

_WAVEFORMS = [Output(f"{theorem}.vcd") for theorem in ("stream", "stage", "tables")]


@with_progress_bar
def prove(
    spec: SpecLike,
    out: PathLike | None = None,
    *,
    verilog: PathLike | None = None,
    timeout: int = 600,
    force: bool = False,
    progress: Progress = silent,
) -> Proof:
    """Prove a spec's core formally, and return a ``Proof`` with the outcome of each theorem.

    - ``out``: a folder that receives a waveform, ``THEOREM.vcd``, for each counterexample.
    - ``verilog``: a file to prove in place of the generated Verilog.
    - ``timeout``: the seconds allowed for each run of the solver or the simulator.
    - ``force``: rename an output that has been edited to ``NAME.old``, and do not refuse it.
    - ``progress``: a function that is called with a line of text as the work goes on.

    Once one theorem has failed, the work on the others stops.
    """
    if not 1 <= timeout < 2**31:
        raise InputError("timeout", f"{timeout} is out of range", "Use 1 second or more")
    spec = load(spec)
    with (
        OutputFolder(out, _WAVEFORMS, owner=spec._owner, force=force) as folder,
        tempfile.TemporaryDirectory(prefix="fqnm-") as scratch,
    ):
        folder.claim(*(waveform.name for waveform in _WAVEFORMS))
        problem = prepare(spec, for_hardware=True)
        design, gaps = stream_core_of(problem), []
        if problem.spec.hardware.memory == "external":
            if verilog:
                fix = "Leave the file out to prove the same stages untiled, or use `fqnm verify`"
                raise InputError("verilog", "no proof covers a core for external memory", fix)
            gaps.append("tiles and the AXI4 master: this proves the same stages without them")
        text = decode(read_bytes(Path(verilog), "verilog")) if verilog else emit.verilog(design)
        found = proof.prove(
            design, problem.q0, text, int(timeout), cores(), Path(scratch), progress
        )
        theorems = []
        for theorem in found.theorems:
            saved = None
            if theorem.waveform and out is not None:
                name = f"{theorem.name}.vcd"
                folder.write(name, f"$comment {MARK} $end\n{theorem.waveform.read_text()}")
                saved = folder.path(name)
            theorems.append(replace(theorem, waveform=saved))
    return replace(found, theorems=theorems, not_covered=[*found.not_covered, *gaps])
