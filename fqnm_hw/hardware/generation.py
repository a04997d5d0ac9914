"""Write a spec's core, and everything that goes with it."""

import math
from dataclasses import dataclass
from pathlib import Path

from ..files import PathLike, refuse_foreign, write_arrays, write_text
from ..golden.errors import InputError
from ..problems.preparation import prepare
from ..rtl_gen import emit
from ..rtl_gen.bundle.bench import bench_files
from ..rtl_gen.bundle.data_sheet import data_sheet
from ..rtl_gen.bundle.packaging import clock_constraint, fusesoc_core
from ..rtl_gen.component import Core
from ..rtl_gen.engine.registers import c_header
from ..rtl_gen.engine.top import engine_verilog
from ..sim.stimulus import Stimulus
from ..spec.loading import SpecLike
from .designs import design_of, engine_of

# A 2-D or 3-D bench holds whole frames, and the golden model steps each through every stage.
_MOST_BENCH_CELLS = 2**20
_MANIFEST_MARK = "lane_bits"


@dataclass(frozen=True)
class Generated:
    """The files of a generated core."""

    verilog: Path
    manifest: Path
    tables: Path
    bundle: tuple[Path, ...] = ()
    """The others. A very large grid has no engine and, beyond 1-D, no bench."""


def generate(spec: SpecLike, out: PathLike, *, mhz: float = 100) -> Generated:
    """Write ``NAME.v``, ``manifest.json``, ``tables.npz`` and the bundle to the folder ``out``.

    ``mhz`` goes into the clock constraint.
    """
    if not 0.001 <= mhz <= 2000:
        raise InputError("mhz", f"{mhz:g} is no FPGA's clock", "Give it in MHz, up to 2000")
    problem, folder = prepare(spec, for_hardware=True), Path(out)
    engine = engine_of(problem)
    design, name = engine.core, engine.core.name
    facts = emit.manifest(design)
    texts = {f"{name}.v": engine.core_verilog, f"{name}.md": data_sheet(design)}
    texts[f"{name}.sdc"] = clock_constraint(mhz)
    if engine.fits:
        sizes = {"FRAME_WORDS": engine.words, "WORD_BYTES": engine.word_bytes}
        texts[f"{engine.name}.v"] = engine_verilog(engine)
        texts[f"{engine.name}.h"] = c_header(name, {"DESIGN_ID": engine.identity, **sizes})
    if math.prod(design.cells) <= _MOST_BENCH_CELLS:
        texts |= bench_files(facts, Stimulus(design, problem.q0, seed=0).vectors())
    texts[f"{name}.core"] = fusesoc_core(name, texts)

    verilog, *bundle = (folder / file for file in texts)
    files = Generated(verilog, folder / "manifest.json", folder / "tables.npz", tuple(bundle))
    for path in (verilog, *bundle):
        refuse_foreign(path)
    refuse_foreign(files.manifest, _MANIFEST_MARK)
    write_arrays(files.tables, **problem.tables())
    for file, text in texts.items():
        write_text(folder / file, text)
    write_text(files.manifest, facts.to_json(), _MANIFEST_MARK)
    return files


def component(spec: SpecLike) -> Core:
    """The stream core as an Amaranth component, with the streams ``i`` and ``o``."""
    return Core(design_of(prepare(spec, for_hardware=True)))
