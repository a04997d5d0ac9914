"""Synthesise, pack, place and route. Arguments and results are plain data, to suit a cluster."""

import json
import re
from dataclasses import dataclass
from pathlib import Path

from fqnm_hw.golden.errors import FitError

from ..core import StreamCore
from ..design import Design
from ..emit import verilog
from ..engine.design import EngineDesign
from ..engine.top import Engine, engine_verilog
from ..external.top import ExternalEngine, external_verilog
from ..tools import Progress, cached, silent
from ..verilog.convert import convert
from . import yowasp
from .devices import RESOURCE_LABELS, Device, Resources
from .harness import Harness
from .pace import RoutingPace

# nextpnr weighs paths against this target, so it has to be out of reach.
_TARGET_MHZ = 300


@dataclass(frozen=True)
class Source:
    top: str
    stage: str
    """The module that is instantiated many times."""
    text: str

    @classmethod
    def harnessed(cls, built: Design | EngineDesign) -> "Source":
        """Return a core or an on-chip engine in a harness. A tiled core always has its engine."""
        design = built.core if isinstance(built, EngineDesign) else built
        top, text = f"{design.name}_harness", verilog(design)
        if design.tiled:
            text += external_verilog(design)
            harness = Harness(f"{design.name}_engine", ExternalEngine.ports(design))
        elif isinstance(built, EngineDesign):
            text += engine_verilog(built)
            harness = Harness(built.name, Engine.ports(built))
        else:
            harness = Harness(design.name, StreamCore.ports(design))
        return cls(top, f"{design.name}_stage", text + convert(harness, top))


@dataclass(frozen=True)
class Built:
    fmax_mhz: float | None
    """None on a device that cannot be routed."""
    resources: Resources
    logs: dict[str, str]


def synthesise(source: Source, device: Device, write: str = "write_json netlist.json") -> Path:
    """The folder of the netlist, and of its statistics."""
    script = [
        "read_verilog design.v",
        # Kept whole until the end, the stage is synthesised once and not once for each copy.
        f"setattr -mod -set keep_hierarchy 1 {source.stage}",
        device.synthesis.format(top=source.top),
        f"setattr -mod -unset keep_hierarchy {source.stage}",
        "flatten",
        "opt_clean -purge",
        "tee -q -o stat.json stat -json",
        write,
    ]

    def build(folder: Path) -> None:
        (folder / "design.v").write_text(source.text)
        yowasp.run("yosys", ["-p", "; ".join(script)], folder)

    return cached("yosys", [source.text, script, yowasp.tool_version("yosys")], build)


def count(source: Source, device: Device, pins: str = "") -> Resources:
    """What the design takes, whether it fits or not. Nothing is placed."""
    synthesised = synthesise(source, device)
    cells = json.loads((synthesised / "stat.json").read_text())["design"]["num_cells_by_type"]
    used = {
        resource: sum(
            number * weight
            for pattern, weight in device.cells.get(resource, {}).items()
            for kind, number in cells.items()
            if re.fullmatch(pattern, kind)
        )
        for resource in RESOURCE_LABELS
    }
    if device.routable:
        log = _nextpnr(synthesised, device, ["--pack-only"], pins) / f"nextpnr-{device.family}.log"
        used["luts"] = int(re.findall(rf"{device.packed_luts}: +(\d+)/", log.read_text())[-1])
    return Resources(**used)


def build(source: Source, device: Device, seed: int = 1, progress: Progress = silent) -> Built:
    """Take the design as far as the device allows, and as fast."""
    return route(source, device, seed, ["--freq", str(_TARGET_MHZ)], "", progress)[0]


def route(
    source: Source,
    device: Device,
    seed: int,
    options: list[str],
    pins: str,
    progress: Progress,
) -> tuple[Built, Path]:
    """With nextpnr's ``options`` and any constraints on ``pins``; also the last tool's folder.

    A design that cannot fit is refused unplaced.
    """
    progress("Synthesising with Yosys")
    resources = count(source, device, pins)
    if lacking := resources.exhausted(device.capacity):
        raise FitError(
            f"the design needs {' and '.join(lacking)} on {device.name}. Use fewer stages or "
            "lanes, or a larger device; `fqnm fit` finds the fastest design that fits."
        )
    synthesised = synthesise(source, device)
    logs, fmax = [synthesised / "yosys.log"], None
    if device.routable:
        options = [*options, "--timing-allow-fail", "--seed", str(seed), "--report", "report.json"]
        routed = _nextpnr(synthesised, device, options, pins, RoutingPace(resources, progress))
        clocks = json.loads((routed / "report.json").read_text())["fmax"]
        fmax = min(clock["achieved"] for clock in clocks.values())
        logs.append(routed / f"nextpnr-{device.family}.log")
    texts = {log.name: log.read_text(encoding="utf-8") for log in logs}
    return Built(fmax, resources, texts), logs[-1].parent


def _nextpnr(
    synthesised: Path,
    device: Device,
    options: list[str],
    pins: str,
    watch: Progress = silent,
) -> Path:
    """Run nextpnr, unless its result is cached. ``watch`` gets each line of its log."""
    tool = f"nextpnr-{device.family}"
    arguments = [*device.place_options, *options, "--json", "netlist.json"]
    if pins:
        arguments += ["--pcf" if device.family == "ice40" else "--lpf", "pins.txt"]

    def fill(folder: Path) -> None:
        (folder / "netlist.json").write_bytes((synthesised / "netlist.json").read_bytes())
        (folder / "pins.txt").write_text(pins)
        yowasp.run(tool, arguments, folder, watch)
        (folder / "netlist.json").unlink()

    return cached(
        "nextpnr",
        [synthesised.name, arguments, *pins.splitlines(), yowasp.tool_version(tool)],
        fill,
    )
