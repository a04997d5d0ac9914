"""Commands that build hardware. Each imports what it uses, to keep --help quick."""

import json
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..golden.errors import counted
from .options import BUILD, Baud, DeviceName, Force, Json, Out, SpecArgument, command, out_folder
from .terminal import Rows, Terminal, terminal

if TYPE_CHECKING:
    from ..hardware.fitting import Fit
    from ..hardware.synthesis import Synthesis
    from ..spec.schema import Spec

_RESOURCES = "{luts} LUTs, {ffs} flip-flops, {brams} block RAMs, {dsps} multipliers"

Seed = Annotated[int, typer.Option(help="For the placer.")]


@contextmanager
def building(
    spec: str, out: Path | None, force: bool, as_json: bool
) -> Iterator[tuple[Terminal, "Spec", dict[str, Any]]]:
    """Yield a command's terminal, its spec, and the arguments that every such call takes."""
    from ..inputs.loading import load

    with terminal(as_json) as shown:
        loaded = load(spec)
        folder = out_folder(out, loaded, shown)
        shown.busy("Choosing the range and the time step")
        yield shown, loaded, {"out": folder, "force": force, "progress": shown.progress}


def generate(
    spec: SpecArgument,
    mhz: Annotated[float, typer.Option(help="For the clock constraint.")] = 100,
    out: Out = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Write the Verilog, with its engine, bench and data sheet."""
    from ..hardware import generation

    with building(spec, out, force, as_json) as (shown, loaded, usual):
        shown.busy("Choosing the range and the time step, and writing the Verilog")
        files = generation.generate(loaded, usual["out"], mhz=mhz, force=force)
        facts = json.loads(files.manifest.read_text())
        headline = f"{facts['top']}: {_size(facts)}, latency {facts['latency']} clocks"
        rows = {"form": facts["table_form"], **asdict(files)}
        rows["bundle"] = ", ".join(path.name for path in files.bundle)
        rows["next"] = f"{command('verify', spec)} simulates it against the model"
        rows["then"] = f"{command('synth', spec)} gives its clock rate and its size"
        shown.finish(headline, rows, {**facts, **asdict(files)})


def synth(
    spec: SpecArgument,
    device: DeviceName = "ecp5-25f",
    seed: Seed = 1,
    out: Out = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Place and route; report Fmax, resources and throughput."""
    from ..hardware import synthesis

    with building(spec, out, force, as_json) as (shown, loaded, usual):
        found = synthesis.synth(loaded, device, seed=seed, **usual)
        headline, rows, data = _described(loaded.name, found, found.gcell_per_s)
        then = f"{command('fit', spec, '--device', device)} finds the fastest design that fits"
        shown.finish(headline, rows | {"logs": usual["out"], "next": then}, data)


def fit(
    spec: SpecArgument,
    device: DeviceName = "ecp5-25f",
    bandwidth: Annotated[
        float | None,
        typer.Option(help="GB/s: of the stream each way, or of an external memory in all."),
    ] = None,
    tries: Annotated[int, typer.Option(help="How many designs to place and route.")] = 1,
    workers: Annotated[
        int | None, typer.Option(help="Local jobs at once.", show_default="all cores")
    ] = None,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run the jobs on this Dask scheduler.")
    ] = None,
    seed: Seed = 1,
    out: Out = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Find the fastest design that fits a device."""
    from ..hardware import fitting

    with building(spec, out, force, as_json) as (shown, loaded, usual):
        usual |= {"bandwidth": bandwidth, "tries": tries, "workers": workers, "cluster": cluster}
        # It gets the path, so that a spec which an earlier fit wrote here is known as an input.
        found = fitting.fit(spec, device, seed=seed, **usual)
        headline, rows, data = _described(loaded.name, found.synthesis, found.gcell_per_s)
        chosen = dict(found.spec.hardware)
        rows["design"] = f"{_size(chosen)}, {chosen['tables']} tables"
        for key in ("dsp_lanes", "multipliers", "distributed_ram", "tile"):
            if chosen[key] is not None and chosen[key] is not False:
                rows["design"] = f"{rows['design']}, {key} = {json.dumps(chosen[key])}"
        if found.clock_mhz != found.synthesis.fmax_mhz:
            rows["clock"] = f"{found.clock_mhz:.1f} MHz, to keep to the bandwidth"
        files = {"spec": usual["out"] / f"{loaded.name}.toml", "plot": usual["out"] / "fit.png"}
        rows["one run"] = _one_run(found)
        if found.run_spec:
            files["run_spec"] = usual["out"] / f"{loaded.name}_run.toml"
        figures = ("clock_mhz", "run_clocks", "run_mhz", "run_seconds")
        data |= {name: getattr(found, name) for name in figures}
        then = f"{command('generate', files['spec'])} writes the Verilog of this design"
        shown.finish(headline, rows | files | {"next": then}, data | chosen | files)


def route(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Yours, and the bundle's.")
    ],
    top: Annotated[str, typer.Option(metavar="MODULE", help="Your top module.")],
    device: DeviceName = "ecp5-25f",
    package: Annotated[str, typer.Option(help="As nextpnr names it.")] = "CABGA381",
    grade: Annotated[int, typer.Option(help="The speed grade.")] = 8,
    pins: Annotated[Path | None, typer.Option(metavar="LPF", help="Your constraints.")] = None,
    seed: Seed = 1,
    out: Out = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Route your own Verilog for an ECP5, as synth does a core."""
    from ..hardware import routing

    with terminal(as_json) as shown:
        part: dict[str, Any] = {"device": device, "package": package, "grade": grade, "pins": pins}
        found = routing.route(
            files, top, out or BUILD / top, seed=seed, force=force, progress=shown.progress, **part
        )
        rows = {"resources": _RESOURCES.format(**asdict(found)), "config": found.config}
        if pins:
            rows["next"] = shlex.join(["yowasp-ecppack", str(found.config), f"{top}.bit"])
        shown.finish(f"{top} on {device}: Fmax is {found.fmax_mhz:.1f} MHz", rows, asdict(found))


def _size(keys: dict[str, Any], joint: str = ", ") -> str:
    return joint.join(counted(keys[f"{noun}s"], noun) for noun in ("lane", "stage"))


def _one_run(found: "Fit") -> str:
    """Describe the engine that finishes the spec's own run soonest."""
    if found.run_spec is None:
        return 'no engine fits beside the grid; hardware.memory = "external" keeps it off the chip'
    time = f"{1e6 * found.run_seconds:,.1f} us: " if found.run_seconds else ""
    clock = f" at {found.run_mhz:.1f} MHz" if found.run_mhz else ""
    design = _size(dict(found.run_spec.hardware), " and ")
    return f"{time}{found.run_clocks:,} clocks{clock}, with {design}"


def boards(as_json: Json = False) -> None:
    """List the boards that an image can be built for."""
    from ..rtl_gen.board.boards import BOARDS

    with terminal(as_json) as shown:
        found = [board.description for board in BOARDS.values()]
        rows = {each["name"]: "{device}; {memory}; {link}".format(**each) for each in found}
        rows["next"] = (
            "fqnm check SPEC --board NAME tells whether a job fits, and how long it takes"
        )
        shown.finish(f"{len(found)} boards", rows, {"boards": found})


def bitstream(
    spec: SpecArgument,
    board: Annotated[str, typer.Option(help="`fqnm boards` lists them.")] = "ulx3s-85f",
    mhz: Annotated[
        float | None, typer.Option(help="The PLL's output.", show_default="one that meets timing")
    ] = None,
    baud: Baud = None,
    address: Annotated[
        str | None,
        typer.Option(
            metavar="IP", help="The board's own, on Ethernet.", show_default="192.168.1.50"
        ),
    ] = None,
    seed: Seed = 1,
    out: Out = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Build a board's image, with the design that suits the spec."""
    from ..hardware import image
    from ..rtl_gen.board.boards import board_named
    from ..rtl_gen.job.protocol import ADDRESS

    with building(spec, out, force, as_json) as (shown, loaded, usual):
        found = image.bitstream(
            loaded, board, mhz=mhz, baud=baud, address=address or ADDRESS, seed=seed, **usual
        )
        target = board_named(board)
        port = f"udp://{found.address}" if found.address else target.usb_bridge.usual_port
        rows = {
            "clock": f"{found.clock_mhz:g} MHz; Fmax is {found.fmax_mhz:.1f} MHz",
            "resources": _RESOURCES.format(**asdict(found)),
            "image": found.path,
            "next": f"{target.programmer} {shlex.quote(str(found.path))}",
            "then": command("run", spec, "--port", port) + f" --baud {baud}" * bool(baud),
        }
        data = {**asdict(found), "board": board, "timing_met": found.fmax_mhz >= found.clock_mhz}
        shown.finish(f"{loaded.name} on {board}: timing met", rows, data)


def _described(
    name: str, found: "Synthesis", gcell_per_s: float | None
) -> tuple[str, Rows, dict[str, object]]:
    """Return a synthesised design's headline, rows and JSON, for ``synth`` and ``fit``."""
    rate = "synthesised, unrouted" if gcell_per_s is None else f"{gcell_per_s:.2f} GCell/s"
    rows: Rows = {
        "Fmax": f"{found.fmax_mhz:.1f} MHz, routed" if found.routed else "unknown",
        "rate": f"{found.updates_per_clock:.4g} updates a clock, "
        + ("simulated" if found.rate_is_simulated else "predicted"),
        "resources": _RESOURCES.format(**asdict(found)),
    }
    if found.bytes_per_clock and gcell_per_s:
        needed = gcell_per_s / found.updates_per_clock * found.bytes_per_clock
        rows["memory"] = f"{needed:.3g} GB/s at that rate, reads and writes together"
    data = {**asdict(found), "gcell_per_s": gcell_per_s, "routed": found.routed}
    return f"{name} on {found.device}: {rate}", rows, data
