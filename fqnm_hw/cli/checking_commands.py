"""Commands that check hardware. Each imports what it uses, to keep --help quick."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from .hardware_commands import building
from .options import Force, Json, Out, SpecArgument, command
from .terminal import Rows

_FAILURES_SHOWN = 5

Verilog = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Check this file, not a fresh core.")
]


def verify(
    spec: SpecArgument,
    sim: Annotated[str, typer.Option(help="verilator or icarus.")] = "verilator",
    verilog: Verilog = None,
    netlist: Annotated[
        str | None, typer.Option(metavar="DEVICE", help="Test the netlist synthesised for it.")
    ] = None,
    engine: Annotated[bool, typer.Option("--engine", help="Test it inside the engine.")] = False,
    waves: Annotated[bool, typer.Option("--waves", help="Save a waveform.")] = False,
    seed: Annotated[int, typer.Option(help="For the random frames and stalls.")] = 0,
    out: Out = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Simulate the Verilog against the golden model, bit for bit."""
    from ..hardware import verification
    from ..sim.simulators import WAVE_FILES

    with building(spec, out, force, as_json) as (shown, loaded, usual):
        found = verification.verify(
            loaded,
            sim=sim,
            verilog=verilog,
            netlist=netlist,
            engine=engine,
            waves=waves,
            seed=seed,
            **usual,
        )
        rows: Rows = {
            f"failure {number}": failure
            for number, failure in enumerate(found.failures[:_FAILURES_SHOWN], 1)
        }
        rows["compared"] = f"{found.cells_compared:,} cells in {found.cycles:,} clocks"
        if found.rom_coverage is not None:
            # Rounded down, so that one word that is left never shows as 100%.
            rows["ROM words"] = f"{int(1000 * found.rom_coverage) / 10:g}% read"
        if found.latency is not None:
            rows["latency"] = f"{found.latency} clocks"
            rows["rate"] = (
                f"{found.clocks_per_frame:g} clocks a frame, "
                f"{found.updates_per_clock:.4g} updates a clock"
            )
        elif found.updates_per_clock:
            rows["rate"] = f"{found.updates_per_clock:.4g} updates a clock, from start to done"
        if found.q is not None:
            rows["plot"] = usual["out"] / "verify.png"
        if waves:
            rows["waves"] = usual["out"] / WAVE_FILES[sim]
        look = (
            "open the waveform at the first failure"
            if waves
            else "run it again with --waves, for a waveform of the failure"
        )
        then = f"{command('generate', spec)} writes the Verilog"
        if verilog:
            then = f"{command('synth', spec)} gives its clock rate and its size"
        rows["next"] = then if found.passed else look
        data = {key: value for key, value in asdict(found).items() if key != "q"}
        verdict = "bit-exact" if found.passed else "FAILED"
        shown.finish(
            f"{loaded.name}: {verdict} on {sim}",
            rows,
            data | {"passed": found.passed},
            found.passed,
        )


def prove(
    spec: SpecArgument,
    verilog: Verilog = None,
    timeout: Annotated[int, typer.Option(help="Seconds for each run of the solver.")] = 600,
    out: Out = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Prove the handshake, conservation and the update."""
    from ..hardware import proving

    with building(spec, out, force, as_json) as (shown, loaded, usual):
        found = proving.prove(loaded, verilog=verilog, timeout=timeout, **usual)
        rows: Rows = {}
        for theorem in found.theorems:
            lines = [theorem.outcome, *(f"- {statement}" for statement in theorem.statements)]
            lines += [f"assuming {assumption}" for assumption in theorem.assumptions]
            lines += [f"waveform: {theorem.waveform}"] * bool(theorem.waveform)
            rows[theorem.name] = "\n".join(lines)
        if found.not_covered:
            rows["not covered"] = "\n".join(f"- {gap}" for gap in found.not_covered)
        if found.proved:
            rows["next"] = f"{command('verify', spec)} simulates what the proofs do not cover"
        elif any(theorem.waveform for theorem in found.theorems):
            rows["next"] = "open the counterexample's waveform in a viewer, such as GTKWave"
        else:
            rows["next"] = f"give the solver more time, with --timeout {4 * timeout}"
        headline = f"{loaded.name}: {'proved' if found.proved else 'NOT proved'}"
        shown.finish(headline, rows, {"proved": found.proved, **asdict(found)}, found.proved)
