"""Write a spec's core, and everything that goes with it."""

import math
import warnings
from dataclasses import dataclass
from pathlib import Path

from ..golden.boundary import AXES
from ..golden.errors import FqnmWarning, InputError
from ..inputs.loading import SpecLike, load
from ..problems.preparation import prepare
from ..rtl_gen.bundle.bench import bench_files
from ..rtl_gen.bundle.data_sheet import data_sheet, external_sheet
from ..rtl_gen.bundle.packaging import clock_constraint, fusesoc_core
from ..rtl_gen.component import Core
from ..rtl_gen.engines.external.buffers import register_map
from ..rtl_gen.engines.external.external_design import ExternalDesign
from ..rtl_gen.engines.external.external_top import external_verilog
from ..rtl_gen.engines.on_chip.on_chip_top import engine_verilog
from ..rtl_gen.engines.shared.engine_design import EngineDesign
from ..rtl_gen.engines.shared.register_map import REGISTERS, c_header
from ..rtl_gen.manifest import Manifest
from ..rtl_gen.verilog.module_name import module_name
from ..sim.stimulus import Stimulus
from ..storage import NPZ_MARK, Output, OutputFolder, PathLike, write_arrays
from .designs import engine_of, stream_core_of

# A 2-D or 3-D bench holds whole frames, and the golden model steps each through every stage.
_MOST_BENCH_CELLS = 2**20
_MANIFEST = Output("manifest.json", "lane_bits")
_TABLES = Output("tables.npz", NPZ_MARK)
# The endings of the files that are named after the core.
_CORE = (".v", ".md", ".sdc", ".core")
_ENGINE = ("_engine.v", "_engine.h")
_BENCH = ("_tb.v", "_vectors.hex")


@dataclass(frozen=True)
class Generated:
    """The paths of the files that ``generate`` wrote."""

    verilog: Path
    """The core's Verilog."""
    manifest: Path
    """``manifest.json``, which tells a driver the format of the core's words."""
    tables: Path
    """``tables.npz``, which holds the look-up tables that the rule reads."""
    bundle: tuple[Path, ...] = ()
    """The data sheet, clock constraint, FuseSoC file, engine, C header and test bench.

    A very large grid has no engine and, beyond 1-D, no bench. With external memory there is always
    an engine, and no bench.
    """


def generate(spec: SpecLike, out: PathLike, *, mhz: float = 100, force: bool = False) -> Generated:
    """Write a spec's core as Verilog in the folder ``out``, and return the paths of the files.

    They are ``NAME.v``, ``manifest.json``, ``tables.npz`` and the bundle, where ``NAME`` is the
    spec's name. ``mhz`` is the clock rate, in MHz, that goes into the clock constraint. With
    ``force``, an output that has been edited is renamed ``NAME.old``, and not refused.
    """
    if not 0.001 <= mhz <= 2000:
        raise InputError("mhz", f"{mhz:g} is no FPGA's clock", "Give it in MHz, up to 2000")
    loaded = load(spec)
    name = module_name(loaded.name)
    outputs = [*_named_after(name), _TABLES, _MANIFEST]
    with OutputFolder(out, outputs, owner=loaded._owner, force=force) as folder:
        folder.claim(*(name + ending for ending in _CORE), _TABLES.name, _MANIFEST.name)
        problem = prepare(loaded, for_hardware=True)
        engine = engine_of(problem)
        design = engine.core
        has_bench = math.prod(design.cells) <= _MOST_BENCH_CELLS and not design.tiled
        if design.tiled:
            engine.require_fit()
        folder.claim(*(name + ending for ending in _ENGINE * engine.fits + _BENCH * has_bench))
        if (earlier := _earlier_name(folder.path(_MANIFEST.name))) not in (None, name):
            message = (
                f"in {out}, the files of the core {earlier!r:.80} are from an earlier run, and "
                f"manifest.json and tables.npz will describe {name}. Give each core its own folder."
            )
            warnings.warn(message, FqnmWarning, stacklevel=2)

        facts = engine.manifest
        texts = {f"{name}.v": engine.core_verilog, f"{name}.md": data_sheet(design)}
        texts[f"{name}.sdc"] = clock_constraint(mhz)
        if isinstance(engine, ExternalDesign):
            texts[f"{name}.md"] += external_sheet(engine)
            texts[f"{engine.name}.v"] = external_verilog(design)
            constants = _constants(engine) | _memory_constants(engine)
            texts[f"{engine.name}.h"] = c_header(name, constants, register_map(len(engine.cells)))
        elif engine.fits:
            texts[f"{engine.name}.v"] = engine_verilog(engine)
            texts[f"{engine.name}.h"] = c_header(name, _constants(engine), REGISTERS)
        if has_bench:
            texts |= bench_files(facts, Stimulus(design, problem.q0, seed=0).vectors())
        texts[f"{name}.core"] = fusesoc_core(name, texts)

        write_arrays(folder.staged(_TABLES.name), **problem.tables())
        for file, text in {**texts, _MANIFEST.name: facts.to_json()}.items():
            folder.write(file, text)
    verilog, *bundle = map(folder.path, texts)
    return Generated(verilog, folder.path(_MANIFEST.name), folder.path(_TABLES.name), tuple(bundle))


def _constants(engine: EngineDesign) -> dict[str, int | str | None]:
    """Return what the C header states of the design itself."""
    return {
        "DESIGN_ID": engine.identity,
        "FRAME_WORDS": engine.words,
        "WORD_BYTES": engine.word_bytes,
        "ROWS": len(engine.core.parts),
        "GHOST_CELLS": engine.manifest.ghost_cells or None,
        "GHOST_BYTES": engine.manifest.ghost_tdata_bits // 8 or None,
        "ORDER": engine.core.order,
        "LIMITER": engine.core.limiter,
    }


def _memory_constants(engine: ExternalDesign) -> dict[str, int | str | None]:
    """Return the settings for the spec's own grid. The engine takes other sizes too."""
    sizes = {f"SPEC_SIZE_{a.upper()}": size for a, size in zip(AXES, engine.sizes, strict=False)}
    return {"LANES": engine.core.lanes, **sizes, "BUFFER_BYTES": engine.words * engine.word_bytes}


def _named_after(core: str) -> list[Output]:
    return [Output(core + ending) for ending in (*_CORE, *_ENGINE, *_BENCH)]


def _earlier_name(manifest: Path) -> str | None:
    """The core that the folder's manifest describes, whose files are about to lose it."""
    try:
        return Manifest.read(manifest).top
    except InputError:
        return None


def component(spec: SpecLike) -> Core:
    """Return a spec's core as an Amaranth component, to use inside a design of your own.

    The grid goes in on its stream ``i``, and comes out on its stream ``o``.
    """
    return Core(stream_core_of(prepare(spec, for_hardware=True)))
