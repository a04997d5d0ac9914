"""Synthesise, pack, place and route. Arguments and results are plain data, to suit a cluster."""

import functools
import json
import math
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from fqnm_hw.golden.cache import cached, checksum
from fqnm_hw.golden.errors import FitError
from fqnm_hw.golden.progress import Progress, silent

from ..design import Design
from ..engines.shared.engine_design import Assembly
from ..verilog.convert import convert
from . import ecp5, gowin, retiming, yowasp
from .devices import RESOURCE_LABELS, Device, Resources
from .ecp5.primitives import GIVEN
from .harness import Harness
from .placers import nextpnr, placed_and_routed
from .tool_pace import SynthesisPace

# nextpnr weighs paths against this target, so it has to be out of reach.
TARGET_MHZ = 300


@dataclass(frozen=True)
class BuildSource:
    """The Verilog ``text`` to synthesise, and the name of its ``top`` module."""

    top: str
    stage: str
    """The module that is instantiated many times, or a pattern for several."""
    text: str
    wide_luts: bool
    """Whether LUTs may have more than four inputs. ``RuleHardware`` says where that pays."""
    clock_mhz: float | None = None
    """The rate of a whole system's main clock. Without one, it is a chain with a single clock."""

    @classmethod
    def harnessed(cls, design: Assembly) -> "BuildSource":
        """Return a core or an engine in a harness."""
        top, harness = f"{design.core.name}_harness", Harness(design.name, design.ports)
        return cls.around(design.core, top, design.verilog + convert(harness, top))

    @classmethod
    def around(cls, core: Design, top: str, text: str) -> "BuildSource":
        """Return some Verilog that has a core in it, with the module ``top`` at its top."""
        return cls(top, f"{core.name}_stage", text, core.rule.gains_by_wide_luts)


@dataclass(frozen=True)
class Built:
    """A design's highest clock rate, its ``resources``, and the tools' ``logs`` by file name."""

    fmax_mhz: float | None
    """The rate in MHz, or None on a device that cannot be routed."""
    resources: Resources
    logs: dict[str, str]


def synthesise(source: BuildSource, device: Device, progress: Progress = silent) -> Path:
    """Return the folder of the flat ``netlist.json``, and of ``cells.json``, which counts it."""
    yowasp.require(device)
    script = [
        "read_verilog design.v",
        # Kept whole until the end, the stage is synthesised once and not once for each copy.
        f"setattr -mod -set keep_hierarchy 1 {source.stage}",
        f"setattr -set {GIVEN} 1 t:DP16KD t:MULT18X18D t:CCU2C t:LUT4 t:TRELLIS_*",
        device.synthesis.format(top=source.top, narrow=" -nowidelut" * (not source.wide_luts)),
        f"setattr -mod -unset keep_hierarchy {source.stage}",
        "flatten",
        "opt_clean -purge",
        "write_json netlist.json",
    ]

    def build(folder: Path) -> None:
        (folder / "design.v").write_text(source.text, encoding="utf-8")
        yowasp.run("yosys", ["-p", "; ".join(script)], folder, SynthesisPace(source.text, progress))
        netlist = json.loads((folder / "netlist.json").read_text())
        top = netlist["modules"][source.top]
        if change := {"ecp5": ecp5.pack, "gowin": gowin.pack}.get(device.family):
            change(top)
            (folder / "netlist.json").write_text(json.dumps(netlist))
        kinds = Counter(cell["type"] for cell in top["cells"].values())
        (folder / "cells.json").write_text(json.dumps(kinds))

    return cached("yosys", [source.text, script, *tool_versions("yosys")], build)


def tool_versions(*tools: str) -> list[str]:
    """Return what tells one release of the flow from another, for the keys of caches."""
    return [*map(yowasp.tool_version, tools), _version_of_the_changes()]


@functools.cache
def _version_of_the_changes() -> str:
    here = Path(__file__).parent
    return "".join(map(checksum, [here / "gowin.py", *sorted(here.glob("ecp5/*.py"))]))


def count(source: BuildSource, device: Device, pins: str = "") -> Resources:
    """Return what the design takes, whether it fits or not. Nothing is placed."""
    synthesised = synthesise(source, device)
    cells = json.loads((synthesised / "cells.json").read_text())
    used = {
        resource: math.ceil(
            sum(
                number * weight
                for pattern, weight in device.cells.get(resource, {}).items()
                for kind, number in cells.items()
                if re.fullmatch(pattern, kind)
            )
        )
        for resource in RESOURCE_LABELS
    }
    if device.routable:
        log = nextpnr(synthesised, device, ["--pack-only"], pins) / f"{device.placer}.log"
        packed = re.findall(rf"{device.packed_luts}: +(\d+)/", log.read_text(encoding="utf-8"))
        used["luts"] = int(packed[-1])
    return Resources(**used)


def build(source: BuildSource, device: Device, seed: int = 1, progress: Progress = silent) -> Built:
    """Synthesise a design and, if the device allows, route it for the highest clock rate."""
    return route(source, device, seed, ["--freq", str(TARGET_MHZ)], "", progress)[0]


def route(
    source: BuildSource,
    device: Device,
    seed: int,
    options: list[str],
    pins: str,
    progress: Progress,
) -> tuple[Built, Path]:
    """Build with nextpnr's ``options`` and any constraints on ``pins``.

    Also returns the last tool's folder. A design that cannot fit is refused unplaced.
    """
    synthesised = synthesise(source, device, progress)
    resources = count(source, device, pins)
    if lacking := resources.exhausted(device.capacity):
        raise FitError(
            f"the design needs {' and '.join(lacking)} on {device.name}. Use fewer stages or "
            "lanes, or a larger device; `fqnm fit` finds the fastest design that fits."
        )
    logs = {"yosys.log": (synthesised / "yosys.log").read_text(encoding="utf-8")}
    if not device.routable:
        return Built(None, resources, logs), synthesised

    options = [*options, "--timing-allow-fail", "--seed", str(seed), "--report", "report.json"]
    is_mistimed = device.family == "gowin" or (device.family == "ice40" and resources.dsps > 0)
    options += ["--sdf", "delays.sdf"] * is_mistimed
    routed = placed_and_routed(
        synthesised, device, resources, options, pins, progress, is_chain=not source.clock_mhz
    )
    clocks = json.loads((routed / "report.json").read_text())["fmax"]
    fmax, name = _fmax(clocks, source.clock_mhz), f"{device.placer}.log"
    logs[name] = (routed / name).read_text(encoding="utf-8")
    # nextpnr does not time the inside of these blocks.
    limits = {"block RAMs": device.block_ram_mhz} if resources.brams else {}
    if device.family == "gowin":
        limits["untimed cells"] = retiming.gowin_fmax_mhz((routed / "delays.sdf").read_text())
    elif is_mistimed:
        top = json.loads((synthesised / "netlist.json").read_text())["modules"][source.top]
        limits["multipliers"] = retiming.ice40_fmax_mhz((routed / "delays.sdf").read_text(), top)
    for blocks, limit in limits.items():
        if round(limit, 1) < round(fmax, 1):
            fmax = limit
            logs[name] += f"fqnm-hw: the {blocks}' own delays hold the clock to {fmax:.2f} MHz.\n"
    return Built(fmax, resources, logs), routed


def _fmax(clocks: dict[str, dict[str, float]], main_mhz: float | None) -> float:
    """Return the main clock's highest rate, if any others were to keep in step with it."""
    if main_mhz is None:
        return min((each["achieved"] for each in clocks.values()), default=math.inf)
    return main_mhz * min(each["achieved"] / each["constraint"] for each in clocks.values())
