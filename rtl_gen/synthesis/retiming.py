"""Time a routed design again, with the delays that nextpnr leaves out. All are in picoseconds.

On an iCE40, nextpnr takes every pin of an ``SB_MAC16`` for a register of 0.1 ns. Yosys often leaves
a block without some of its registers, and a path then runs through the whole multiplier. The delays
here are the worst of their kind in IceStorm's ``timings_up5k.txt``, rounded up.

On a Gowin, nextpnr 0.11 ignores any path through a multiplier, through port B of a dual-port RAM,
through a LUT of under four inputs, or through one that it has added itself. Port B gets port A's
delays, and a LUT those of the slowest input. Gowin publishes no delay for a multiplier that has no
registers, so that one is assumed.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from graphlib import TopologicalSorter
from typing import Any

Arc = tuple[str, str, int]
"""The pin that a delay starts at, the pin that it ends at, and its length."""

_LAUNCH, _CAPTURE = "launch", "capture"
_INPUT_SETUP, _INPUT_REGISTER, _INNER_SETUP, _OUTPUT_REGISTER = 400, 500, 6600, 2200
_MULTIPLIER, _ADDER = 9100, 5300
# What a half of the output may show. The fourth choice is an 8 x 8 product.
_SUM, _REGISTERED_SUM, _PRODUCT = 0, 1, 3
_GOWIN_LUT, _GOWIN_RAM_SETUP, _GOWIN_RAM_OUTPUT = 570, 40, 2260
_GOWIN_MULTIPLIERS = {"MULT9X9": 4000, "MULT18X18": 4000, "MULT36X36": 8000}


def gowin_fmax_mhz(sdf: str) -> float:
    """Return the highest clock rate of a Gowin design, given nextpnr's delays for it."""
    arcs = list(_routed_arcs(sdf))
    kinds = {
        y: x
        for x, y in re.findall(r'CELLTYPE "(\w+)"\)\s+\(INSTANCE (\S+)\)', sdf.replace("\\", ""))
    }
    timed = {_cell(end) for start, end, _ in arcs if _cell(start) == _cell(end)}
    for pin in {pin for arc in arcs for pin in arc[:2]}:
        cell, _, port = pin.rpartition("/")
        kind, is_output = kinds.get(cell, ""), port.startswith(("DO", "F", "SUM", "COUT"))
        if kind.startswith("DP") and port.startswith("DOB"):
            arcs.append((_LAUNCH, pin, _GOWIN_RAM_OUTPUT))
        elif kind.startswith("DP") and port.startswith("ADB"):
            arcs.append((pin, _CAPTURE, _GOWIN_RAM_SETUP))
        elif kind.startswith(("LUT", "ALU", "MULT")) and cell not in timed:
            delay = _GOWIN_MULTIPLIERS.get(kind, _GOWIN_LUT)
            arcs.append((cell, pin, delay) if is_output else (pin, cell, 0))
    return 1e6 / _longest_path(arcs)


def _cell(pin: str) -> str:
    return pin.rpartition("/")[0]


def ice40_fmax_mhz(sdf: str, module: Mapping[str, Any]) -> float:
    """Return the highest clock rate of a netlist's ``module``, given nextpnr's delays for it."""
    arcs = list(_routed_arcs(sdf))
    pins = {pin for arc in arcs for pin in arc[:2]}
    for name, cell in module["cells"].items():
        if cell["type"] == "SB_MAC16":
            settings = {key: int(bits, 2) for key, bits in cell["parameters"].items()}
            own = [pin for pin in pins if pin.startswith(f"{name}_DSP/")]
            assert own, f"nextpnr has renamed {name}"
            arcs += _block_arcs(own, defaultdict(int, settings))
    return 1e6 / _longest_path(arcs)


def _routed_arcs(sdf: str) -> Iterator[Arc]:
    """Yield the delays in nextpnr's SDF file. Every clock edge comes at the same time."""
    cell = ""
    for line in sdf.replace("\\", "").splitlines():
        delay = max(map(int, re.findall(r":(\d+)\)", line)), default=0)
        match line.replace("(", " ").replace(")", " ").split():
            case ["INSTANCE", name]:
                cell = name
            case ["INTERCONNECT", start, end, *_]:
                yield start, end, delay
            case ["IOPATH", start, end, *_]:
                yield _LAUNCH if "CLK" in start else f"{cell}/{start}", f"{cell}/{end}", delay
            case ["SETUPHOLD", _, start, *_]:
                yield f"{cell}/{start}", _CAPTURE, delay


def _block_arcs(pins: Iterable[str], settings: Mapping[str, int]) -> Iterator[Arc]:
    """Yield the delays inside one block, which has these ``pins``."""
    unregistered, outputs = [], {}
    for pin in pins:
        port, _, bit = pin.rpartition("/")[2].partition("_")
        if port == "O":
            outputs[pin] = settings["BOTOUTPUT_SELECT" if int(bit) < 16 else "TOPOUTPUT_SELECT"]
        elif port in ("CO", "ACCUMCO", "SIGNEXTOUT"):
            outputs[pin] = _SUM
        elif settings[f"{port}_REG"]:
            yield pin, _CAPTURE, _INPUT_SETUP
        else:
            unregistered.append(pin)
            yield pin, _CAPTURE, _INNER_SETUP
    for pin, shown in outputs.items():
        if shown == _REGISTERED_SUM:
            yield _LAUNCH, pin, _OUTPUT_REGISTER
            continue
        delay = _MULTIPLIER + _ADDER * (shown == _SUM)
        yield _LAUNCH, pin, _INPUT_REGISTER + delay
        if not (shown == _PRODUCT and settings["PIPELINE_16x16_MULT_REG1"]):
            yield from ((start, pin, delay) for start in unregistered)


def _longest_path(arcs: Iterable[Arc]) -> float:
    into: dict[str, dict[str, int]] = defaultdict(dict)
    for start, end, delay in arcs:
        into[end][start] = max(delay, into[end].get(start, 0))
    arrival: dict[str, float] = {}
    for pin in TopologicalSorter(into).static_order():
        times = (arrival[start] + delay for start, delay in into[pin].items())
        arrival[pin] = max(times, default=0 if pin == _LAUNCH else -math.inf)
    return arrival[_CAPTURE]
