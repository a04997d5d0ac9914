"""Run nextpnr on a synthesised netlist, with the placer that suits the design."""

import json
import re
from contextlib import suppress
from pathlib import Path

from fqnm_hw.golden.cache import cached, checksum
from fqnm_hw.golden.errors import FitError, ToolError
from fqnm_hw.golden.progress import Progress, silent

from . import yowasp
from .devices import Device, Resources
from .ecp5 import floorplan
from .tool_pace import RoutingPace

# With fewer LUTs and flip-flops than this, nextpnr's defaults are as good and far quicker.
_FEWEST_FOR_CARE = 8000
# Its static placer spreads logic to this density, and tangles a design that needs more.
_FULLEST_FOR_STATIC_PLACER = 0.705
# Its usual placer spreads logic to any density, and to the second of these by default.
_LEAST_DENSITY, _GREATEST_DENSITY = 0.6, 0.9
# How nextpnr says that a design is too full, as against that the tool itself has failed.
_TOO_FULL = re.compile(
    r"ERROR: (Unable to (find legal|place)|Failed to (expand region|route|find a route)).*", re.I
)


def is_roomy(resources: Resources, device: Device) -> bool:
    """Return whether a design leaves its placer room enough to do well."""
    return _fill(resources, device) <= _FULLEST_FOR_STATIC_PLACER


def _fill(resources: Resources, device: Device) -> float:
    return max(resources.luts / device.capacity.luts, resources.ffs / device.capacity.ffs)


def placed_and_routed(
    synthesised: Path,
    device: Device,
    resources: Resources,
    options: list[str],
    pins: str,
    progress: Progress,
    *,
    is_chain: bool = True,
) -> Path:
    """Return nextpnr's folder, or raise ``FitError`` if the device has too little room or wire."""

    def run(folder: Path, *placing: str) -> Path:
        watch = RoutingPace(resources, progress)
        return nextpnr(folder, device, [*options, *placing], pins, watch)

    needs_care = device.family == "ecp5" and resources.luts + resources.ffs >= _FEWEST_FOR_CARE
    try:
        if needs_care and is_chain and (kind := floorplan.crowded_kind(resources, device)):
            # With the blocks fixed, the usual placer gives wires as short as the static one's.
            density = min(max(_fill(resources, device) + 0.1, _LEAST_DENSITY), _GREATEST_DENSITY)
            planned = _with_floorplan(synthesised, device, kind)
            return run(planned, "--placer-heap-beta", f"{density:.1f}")
        if needs_care and is_roomy(resources, device):
            # It gives shorter wires than the usual placer, which still serves if it fails.
            with suppress(ToolError):
                return run(synthesised, "--placer", "static")
        return run(synthesised)
    except ToolError as error:
        if reason := _TOO_FULL.search(str(error)):
            raise FitError(
                f"the design is too full to place and route on {device.name} ({reason[0]}). Use "
                "fewer stages or lanes, or a larger device."
            ) from None
        raise


def _with_floorplan(synthesised: Path, device: Device, kind: str) -> Path:
    """Return the folder of a netlist whose blocks of one kind have their sites."""

    def fill(folder: Path) -> None:
        netlist = json.loads((synthesised / "netlist.json").read_text())
        (top,) = (each for each in netlist["modules"].values() if "top" in each["attributes"])
        floorplan.fix_blocks(top, kind, floorplan.sites_of(kind, device))
        (folder / "netlist.json").write_text(json.dumps(netlist))

    return cached("floorplan", [synthesised.name, device.name], fill)


def nextpnr(
    synthesised: Path,
    device: Device,
    options: list[str],
    pins: str,
    watch: Progress = silent,
) -> Path:
    """Run nextpnr, unless its result is cached. ``watch`` gets each line of its log."""
    tool, pins = device.placer, pins or device.harness_pins
    arguments = [*device.place_options, *options, "--json", "netlist.json"]
    arguments += device.pin_options * bool(pins)

    def fill(folder: Path) -> None:
        (folder / "netlist.json").write_bytes((synthesised / "netlist.json").read_bytes())
        (folder / "pins.txt").write_text(pins)
        yowasp.run(tool, arguments, folder, watch)
        (folder / "netlist.json").unlink()

    digest = checksum(synthesised / "netlist.json")
    return cached(
        "nextpnr", [digest, arguments, *pins.splitlines(), yowasp.tool_version(tool)], fill
    )
