"""Synthesise, place and route a design."""

import json
from dataclasses import dataclass
from pathlib import Path

from ..design import Design
from ..emit import verilog
from ..tools import Progress, cached, silent
from ..verilog.convert import convert
from . import yowasp
from .devices import Device, Resources
from .harness import Harness

# nextpnr weighs paths against this target, so it has to be out of reach.
_TARGET_MHZ = 300


@dataclass(frozen=True)
class Routed:
    fmax_mhz: float
    resources: Resources
    logs: tuple[Path, ...]


def synthesise(design: Design, device: Device) -> Path:
    """The folder of ``netlist.json``: the core inside its harness."""
    top = f"{design.name}_harness"
    source = verilog(design) + convert(Harness(design), top)
    stage = f"{design.name}_stage"
    script = [
        "read_verilog design.v",
        # Kept whole until the end, the stage is synthesised once and not once for each copy.
        f"setattr -mod -set keep_hierarchy 1 {stage}",
        f"synth_{device.family} -top {top}",
        f"setattr -mod -unset keep_hierarchy {stage}",
        "flatten",
        "opt_clean -purge",
        "write_json netlist.json",
    ]

    def build(folder: Path) -> None:
        (folder / "design.v").write_text(source)
        yowasp.run("yosys", ["-p", "; ".join(script)], folder)

    return cached("yosys", [source, script, yowasp.tool_version("yosys")], build)


def place_and_route(
    design: Design, device: Device, seed: int = 1, progress: Progress = silent
) -> Routed:
    progress("Synthesising with Yosys")
    netlist = synthesise(design, device) / "netlist.json"
    tool = f"nextpnr-{device.family}"
    options = [*device.place_options, "--freq", str(_TARGET_MHZ), "--timing-allow-fail"]
    options += ["--seed", str(seed), "--json", "netlist.json", "--report", "report.json"]

    def build(folder: Path) -> None:
        def watch(line: str) -> None:
            if line.startswith("Info: Routing"):
                progress("Routing with nextpnr")

        progress("Placing with nextpnr")
        (folder / "netlist.json").write_bytes(netlist.read_bytes())
        yowasp.run(tool, options, folder, watch)
        (folder / "netlist.json").unlink()

    folder = cached("nextpnr", [netlist.parent.name, options, yowasp.tool_version(tool)], build)
    report = json.loads((folder / "report.json").read_text())
    used = {name: count["used"] for name, count in report["utilization"].items()}
    resources = Resources(
        *(used[n] for n in ("TRELLIS_COMB", "TRELLIS_FF", "DP16KD", "MULT18X18D"))
    )
    return Routed(
        min(clock["achieved"] for clock in report["fmax"].values()),
        resources,
        (netlist.with_name("yosys.log"), folder / f"{tool}.log"),
    )
