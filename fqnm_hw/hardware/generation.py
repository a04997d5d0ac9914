"""Write a spec's core, and everything that goes with it."""

import warnings
from dataclasses import dataclass
from pathlib import Path

from ..golden.errors import FqnmWarning, InputError
from ..inputs.loading import SpecLike, load
from ..problems.preparation import prepare
from ..rtl_gen.bundle.bench import bench_files
from ..rtl_gen.bundle.ip_xact import component_xml
from ..rtl_gen.bundle.packaging import clock_constraint, fusesoc_core
from ..rtl_gen.component import Core
from ..rtl_gen.manifest import Manifest
from ..rtl_gen.verilog.module_name import module_name
from ..sim.stimulus import Stimulus
from ..storage import NPZ_MARK, Output, OutputFolder, PathLike, write_arrays
from .designs import engine_of, stream_core_of

_MANIFEST = Output("manifest.json", "lane_bits")
_COMPONENT = Output("component.xml")
_TABLES = Output("tables.npz", NPZ_MARK)
_SHARED = _COMPONENT, _TABLES, _MANIFEST
# The endings of the files that are named after the core.
_CORE = (".v", ".md", ".sdc", ".core")
_ENGINE = ("_engine.v", "_engine.h", "_driver.c", "_driver.h", "_engine.dtsi")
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
    """The data sheet, clock constraint, FuseSoC and IP-XACT files, engine, driver and bench.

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
    outputs = [*(Output(name + ending) for ending in _CORE + _ENGINE + _BENCH), *_SHARED]
    with OutputFolder(out, outputs, owner=loaded._owner, force=force) as folder:
        folder.claim(*(name + ending for ending in _CORE), *(each.name for each in _SHARED))
        problem = prepare(loaded, for_hardware=True)
        engine = engine_of(problem)
        if needed := engine.measured.engine:
            needed.require_fit()
        has_bench = engine.measured.has_bench
        folder.claim(*(name + ending for ending in _ENGINE * engine.fits + _BENCH * has_bench))
        if (earlier := _earlier_name(folder.path(_MANIFEST.name))) not in (None, name):
            message = (
                f"in {out}, the files of the core {earlier!r:.80} are from an earlier run, and "
                f"manifest.json and tables.npz will describe {name}. Give each core its own folder."
            )
            warnings.warn(message, FqnmWarning, stacklevel=2)

        facts = engine.manifest
        texts = {f"{name}.v": engine.core_verilog, f"{name}.md": engine.data_sheet}
        texts[f"{name}.sdc"] = clock_constraint(mhz)
        if engine.fits:
            texts |= engine.files
        else:
            texts[_COMPONENT.name] = component_xml(name, engine.measured.ports, [f"{name}.v"])
        if has_bench:
            texts |= bench_files(facts, Stimulus(engine.core, problem.q0, seed=0).vectors())
        texts[f"{name}.core"] = fusesoc_core(name, texts)

        write_arrays(folder.staged(_TABLES.name), **problem.tables())
        for file, text in {**texts, _MANIFEST.name: facts.to_json()}.items():
            folder.write(file, text)
    verilog, *bundle = map(folder.path, texts)
    return Generated(verilog, folder.path(_MANIFEST.name), folder.path(_TABLES.name), tuple(bundle))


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
