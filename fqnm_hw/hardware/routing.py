"""Take a user's own Verilog through the flow that gives the cores their clock rates."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ..golden.errors import InputError
from ..golden.progress import Progress, silent
from ..inputs.text import decode, read_bytes
from ..notebook import with_progress_bar
from ..rtl_gen.mark import MARK
from ..rtl_gen.synthesis import flow
from ..rtl_gen.synthesis.devices import ecp5_part
from ..storage import Output, OutputFolder, PathLike
from .designs import check_seed
from .logs import LOGS, log_names, write_logs


@dataclass(frozen=True)
class Routed:
    """A design's ``config`` for ``ecppack``, the Fmax of its slowest clock, and its resources."""

    config: Path
    fmax_mhz: float
    luts: int
    ffs: int
    brams: int
    dsps: int


@with_progress_bar
def route(
    files: Sequence[PathLike],
    top: str,
    out: PathLike,
    *,
    device: str = "ecp5-25f",
    package: str = "CABGA381",
    grade: int = 8,
    pins: PathLike | None = None,
    seed: int = 1,
    force: bool = False,
    progress: Progress = silent,
) -> Routed:
    """Synthesise, change, place and route Verilog ``files`` for an ECP5, as ``synth`` does a core.

    - ``top``: the name of the top module.
    - ``out``: the folder that receives ``TOP.config`` and the tools' logs.
    - ``device``, ``package`` and ``grade``: the part, and its speed grade.
    - ``pins``: an LPF file, which must place every port. Without one, nextpnr chooses the pins.
    - ``seed``, ``force`` and ``progress``: as in ``synth``.
    """
    check_seed(seed)
    files = [files] if isinstance(files, str | Path) else files
    target = ecp5_part(device, package, grade)
    text = "\n".join(_numbered(Path(each)) for each in files)
    if not re.fullmatch(r"\w+", top) or not re.search(rf"\bmodule\s+{top}\b", text):
        raise InputError("top", f"the files have no module {top!r}", "Give the top module's name")
    constraints = decode(read_bytes(Path(pins), "pins")) if pins else ""
    if pins:
        strict = (x for x in target.place_options if x != "--lpf-allow-unconstrained")
        target = replace(target, place_options=tuple(strict))
    name, options = f"{top}.config", ["--freq", str(flow.TARGET_MHZ), "--textcfg", "routed.txt"]
    with OutputFolder(out, [Output(name), *LOGS], force=force, inputs=files) as folder:
        folder.claim(name, *log_names(target))
        source = flow.BuildSource(top, "*_stage", text, wide_luts=True)
        built, routed = flow.route(source, target, seed, options, constraints, progress)
        write_logs(folder, built.logs)
        folder.write(name, f".comment {MARK}\n{(routed / 'routed.txt').read_text()}")
    return Routed(folder.path(name), built.fmax_mhz or 0, **vars(built.resources))


def _numbered(path: Path) -> str:
    """Return a file's Verilog, marked so that Yosys's errors give its own name and line."""
    name = re.sub(r"[^\w.-]", "_", path.name)
    return f'`line 1 "{name}" 0\n{decode(read_bytes(path, "files"))}'
