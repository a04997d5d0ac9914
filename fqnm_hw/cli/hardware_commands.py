"""Commands that build hardware. Each imports what it uses, to keep --help quick."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .options import DeviceName, Json, Out, SpecArgument, out_folder
from .terminal import terminal

if TYPE_CHECKING:
    from ..hardware import Synthesis

_FAILURES_SHOWN = 5


def generate(spec: SpecArgument, out: Out = None, as_json: Json = False) -> None:
    """Write the core's Verilog, manifest and tables."""
    from .. import hardware
    from ..spec.loading import load

    with terminal(as_json) as shown:
        loaded = load(spec)
        files = hardware.generate(loaded, out_folder(out, loaded.name))
        facts = json.loads(files.manifest.read_text())
        headline = "{top}: {lanes} lanes, {stages} stages, latency {latency} clocks".format(**facts)
        rows = {"form": facts["table_form"], **asdict(files)}
        shown.finish(headline, rows, {**facts, **asdict(files)})


def verify(
    spec: SpecArgument,
    sim: Annotated[str, typer.Option(help="verilator or icarus.")] = "verilator",
    verilog: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Test this file, not a fresh core.")
    ] = None,
    netlist: Annotated[
        str | None, typer.Option(metavar="DEVICE", help="Test the netlist synthesised for it.")
    ] = None,
    waves: Annotated[bool, typer.Option("--waves", help="Save a waveform.")] = False,
    seed: Annotated[int, typer.Option(help="For the random frames and stalls.")] = 0,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Simulate the Verilog against the golden model, bit for bit."""
    from .. import hardware
    from ..sim.simulators import WAVE_FILES
    from ..spec.loading import load

    with terminal(as_json) as shown:
        loaded = load(spec)
        folder = out_folder(out, loaded.name)
        found = hardware.verify(
            loaded,
            folder,
            sim=sim,
            verilog=verilog,
            netlist=netlist,
            waves=waves,
            seed=seed,
            progress=shown.progress,
        )
        rows: dict[str, object] = {
            f"failure {number}": failure
            for number, failure in enumerate(found.failures[:_FAILURES_SHOWN], 1)
        }
        rows["compared"] = f"{found.cells_compared:,} cells in {found.cycles:,} clocks"
        if found.latency is not None:
            rows["latency"] = f"{found.latency} clocks"
            rows["rate"] = (
                f"{found.clocks_per_frame:g} clocks a frame, "
                f"{found.updates_per_clock:.4g} updates a clock"
            )
        if found.q is not None:
            rows["plot"] = folder / "verify.png"
        if waves:
            rows["waves"] = folder / WAVE_FILES[sim]
        data = {key: value for key, value in asdict(found).items() if key != "q"}
        verdict = "bit-exact" if found.passed else "FAILED"
        shown.finish(
            f"{loaded.name}: {verdict} on {sim}",
            rows,
            data | {"passed": found.passed},
            found.passed,
        )


def synth(
    spec: SpecArgument,
    device: DeviceName = "ecp5-25f",
    seed: Annotated[int, typer.Option(help="For the placer.")] = 1,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Synthesise, place and route; report Fmax, resources and throughput."""
    from .. import hardware
    from ..spec.loading import load

    with terminal(as_json) as shown:
        loaded = load(spec)
        folder = out_folder(out, loaded.name)
        found = hardware.synth(loaded, device, out=folder, seed=seed, progress=shown.progress)
        headline, rows, data = _described(loaded.name, found, found.gcell_per_s)
        shown.finish(headline, rows | {"logs": folder}, data)


def fit(
    spec: SpecArgument,
    device: DeviceName = "ecp5-25f",
    bandwidth: Annotated[
        float | None, typer.Option(help="The most that the stream may carry: GB/s each way.")
    ] = None,
    tries: Annotated[int, typer.Option(help="How many designs to place and route.")] = 3,
    workers: Annotated[
        int | None, typer.Option(help="Local jobs at once.", show_default="all cores")
    ] = None,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run the jobs on this Dask scheduler.")
    ] = None,
    seed: Annotated[int, typer.Option(help="For the placer.")] = 1,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Find the fastest design that fits a device, and write its spec."""
    from .. import fitting
    from ..spec.loading import load

    with terminal(as_json) as shown:
        loaded = load(spec)
        folder = out_folder(out, loaded.name)
        found = fitting.fit(
            loaded,
            device,
            out=folder,
            bandwidth=bandwidth,
            tries=tries,
            workers=workers,
            cluster=cluster,
            seed=seed,
            progress=shown.progress,
        )
        headline, rows, data = _described(loaded.name, found.synthesis, found.gcell_per_s)
        chosen = dict(found.spec.hardware)
        rows["design"] = "{lanes} lanes, {stages} stages, {tables} tables".format(**chosen)
        if found.clock_mhz != found.synthesis.fmax_mhz:
            rows["clock"] = f"{found.clock_mhz:.1f} MHz, to keep to the bandwidth"
        files = {"spec": folder / f"{loaded.name}.toml", "plot": folder / "fit.png"}
        shown.finish(headline, rows | files, data | chosen | files | {"clock_mhz": found.clock_mhz})


def _described(
    name: str, found: "Synthesis", gcell_per_s: float | None
) -> tuple[str, dict[str, object], dict[str, object]]:
    rate = "synthesised, unrouted" if gcell_per_s is None else f"{gcell_per_s:.2f} GCell/s"
    rows: dict[str, object] = {
        "Fmax": f"{found.fmax_mhz:.1f} MHz, routed" if found.routed else "unknown",
        "rate": f"{found.updates_per_clock:.4g} updates a clock, simulated",
        "resources": f"{found.luts} LUTs, {found.ffs} flip-flops, {found.brams} block RAMs, "
        f"{found.dsps} multipliers",
    }
    data = {**asdict(found), "gcell_per_s": gcell_per_s, "routed": found.routed}
    return f"{name} on {found.device}: {rate}", rows, data
