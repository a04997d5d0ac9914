"""Commands that build hardware. Each imports what it uses, to keep --help quick."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from .options import DeviceName, Json, Out, SpecArgument, out_folder
from .terminal import terminal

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
        shown.finish(headline, asdict(files), {**facts, **asdict(files)})


def verify(
    spec: SpecArgument,
    sim: Annotated[str, typer.Option(help="verilator or icarus.")] = "verilator",
    verilog: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Test this file, not a fresh core.")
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
        if found.q is not None and found.q.size == loaded.grid.cells:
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
        rows = {
            "Fmax": f"{found.fmax_mhz:.1f} MHz, routed",
            "rate": f"{found.updates_per_clock:.4g} updates a clock, simulated",
            "resources": f"{found.luts} LUTs, {found.ffs} flip-flops, {found.brams} block RAMs, "
            f"{found.dsps} multipliers",
            "logs": folder,
        }
        headline = f"{loaded.name} on {found.device}: {found.gcell_per_s:.2f} GCell/s"
        shown.finish(headline, rows, {**asdict(found), "gcell_per_s": found.gcell_per_s})
