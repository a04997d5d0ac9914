"""Random problems in users' units whose exact solutions are known.

Each grid resolves its signal, so a run that is far from the solution has lost it to a default.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

import fqnm_hw as fq
from fqnm_hw.golden.arrays import Floats

_GRAVITY = 9.81


class Solvable(NamedTuple):
    tables: dict[str, Any]
    signals: Callable[[fq.Result], tuple[Floats, Floats]]
    """It gives a run's signal and the true one, each without its background."""


def _between(random: Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _bell(x: Any, centre: float, width: float) -> Floats:
    return np.asarray(np.exp(-(((x - centre) / width) ** 2)))


def _grid(random: Generator, length: float, **keys: Any) -> dict[str, Any]:
    return {"cells": int(random.integers(120, 320)), "domain": [0, length], **keys}


def _halves(x: Floats, length: float, travel: float, sign: int = 1) -> Floats:
    """Return a bell at 0.4 of the length, split in two and mirrored in both ends with a sign."""
    images = [(2 * n * length + s * 0.4 * length, s) for n in range(-2, 3) for s in (1, -1)]
    return np.asarray(
        sum(
            (sign if s < 0 else 1) * _bell(x, place + way, 0.08 * length) / 2
            for place, s in images
            for way in (travel, -travel)
        )
    )


def _lake(random: Generator) -> tuple[dict[str, Any], float, float, float, float]:
    """Return still water's tables, and its depth, length, wave speed and a small wave's height."""
    depth, level = _between(random, 0.05, 6000), float(random.choice([0, 0, 372.5]))
    length, height = depth * _between(random, 50, 5000), depth * _between(random, 1e-7, 1e-3)
    tables = {
        "coefficients": {"bed": level - depth},
        "law": {"system": "shallow-water"},
        "initial": {"surface": level},
    }
    return tables, depth, length, (_GRAVITY * depth) ** 0.5, height


def hump_of_water(random: Generator) -> Solvable:
    """D'Alembert's solution, between the walls that water has by default."""
    tables, depth, length, speed, height = _lake(random)
    hump = f"{tables['initial']['surface']} + {height} * exp(-((x/{length} - 0.4) / 0.08)**2)"
    travel = length * random.uniform(0.1, 1.5)
    tables |= {
        "grid": _grid(random, length),
        "initial": {"surface": hump},
        "time": {"end": travel / speed},
    }
    return Solvable(tables, lambda r: (r.u[0] - depth, height * _halves(r.x, length, travel)))


def driven_basin(random: Generator) -> Solvable:
    """A level, a discharge or a wave at the mouth of a closed basin, by the method of images."""
    tables, depth, length, speed, height = _lake(random)
    kind, crossing = str(random.choice(["surface", "discharge", "wave"])), length / speed
    width, end = crossing * _between(random, 0.2, 2), crossing * random.uniform(1, 3)
    pulse, end = f"{height} * exp(-(t/{width} - 3)**2)", end + 3 * width
    side, echo = {
        "surface": (f"{tables['initial']['surface']} + {pulse}", -1),
        "discharge": (f"{speed} * {pulse}", 1),
        "wave": (pulse, 0),
    }[kind]
    grid = _grid(random, length, boundary={"left": {kind: side}, "right": "wall"})
    tables |= {"grid": grid, "time": {"end": end}, "output": {"gauges": {"g": 0.3 * length}}}

    def signals(result: Any) -> tuple[Floats, Floats]:
        x = result.x[int(0.3 * grid["cells"] + 1e-9)] / length
        delays = ((echo**n, d * crossing) for n in range(8) for d in (2 * n + x, 2 * n + 2 - x))
        waves = (sign * _bell(result.gauge_times - d, 3 * width, width) for sign, d in delays)
        return result.gauges[0, 0] - depth, height * sum(waves)

    return Solvable(tables, signals)


def dam_break(random: Generator) -> Solvable:
    """Ritter's solution on a dry bed."""
    depth = _between(random, 0.05, 200)
    length, speed = depth * _between(random, 20, 2000), (_GRAVITY * depth) ** 0.5
    end = random.uniform(0.1, 0.24) * length / speed
    tables = {
        "law": {"system": "shallow-water"},
        "grid": {"cells": 2 * int(random.integers(60, 160)), "domain": [-length / 2, length / 2]},
        "initial": {"depth": f"where(x < 0, {depth}, 0)"},
        "time": {"end": end},
    }

    def signals(result: Any) -> tuple[Floats, Floats]:
        exact = np.clip((2 - result.x / (speed * end)) / 3, 0, 1) ** 2
        return result.u[0] - depth * (result.x < 0), depth * (exact - (result.x < 0))

    return Solvable(tables, signals)


def two_materials(random: Generator) -> Solvable:
    """Sound meets another material, and is reflected and transmitted by the impedances."""
    length, density, speed = (_between(random, *x) for x in ((0.01, 1e4), (1, 8e3), (300, 6e3)))
    denser, faster = _between(random, 1e-3, 1e3), _between(random, 0.7, 1.5)
    stress, contrast = _between(random, 0.01, 1e8), denser * faster
    stiffness, pulse = density * speed**2, f"{stress} * exp(-((x/{length} - 0.25) / 0.06)**2)"
    tables = {
        "coefficients": {
            "rho": f"{density} * where(x < {length / 2}, 1, {denser})",
            "K": f"{stiffness} * where(x < {length / 2}, 1, {contrast * faster})",
        },
        "law": {
            "variables": ["e", "m"],
            "flux": {"e": "-m / rho", "m": "-K * e"},
            "speeds": ["-sqrt(K / rho)", "sqrt(K / rho)"],
        },
        "grid": {"cells": 300, "domain": [0, length], "boundary": "outflow"},
        "initial": {"e": f"{pulse} / K", "m": f"-{pulse} / {speed}"},
        "time": {"end": 0.45 * length / speed},
    }

    def signals(result: Any) -> tuple[Floats, Floats]:
        # Each side's own share of the wave counts alike, however weak it is.
        x, echo = result.x / length, (contrast - 1) / (contrast + 1)
        passed = contrast * faster / (1 + echo)
        ours = stiffness * result.u[0] * np.where(x < 0.5, 1, passed)
        onward = _bell(x, 0.5 + 0.2 * faster, 0.06 * faster)
        return ours, stress * np.where(x < 0.5, echo * _bell(x, 0.3, 0.06), onward)

    return Solvable(tables, signals)


def gas_in_a_pipe(random: Generator) -> Solvable:
    """A weak pulse in a typed isothermal gas, between closed valves."""
    length, density, speed = (_between(random, *x) for x in ((1, 1e5), (0.1, 100), (200, 1300)))
    rise, travel = density * _between(random, 1e-8, 1e-3), length * random.uniform(0.1, 1.5)
    tables = {
        "parameters": {"c": speed},
        "law": {
            "variables": ["rho", "m"],
            "flux": {"rho": "m", "m": "m**2 / rho + c**2 * rho"},
            "speeds": ["m / rho - c", "m / rho + c"],
            "positive": ["rho"],
            "reflect": ["m"],
        },
        "grid": _grid(random, length, boundary="wall"),
        "initial": {"rho": f"{density} + {rise} * exp(-((x/{length} - 0.4) / 0.08)**2)", "m": 0},
        "time": {"end": travel / speed},
    }
    return Solvable(tables, lambda r: (r.u[0] - density, rise * _halves(r.x, length, travel)))


def sound_beside_a_contact(random: Generator) -> Solvable:
    """A faint sound in air, while a layer of another density lies still beyond its reach."""
    length, pressure = _between(random, 0.1, 1e3), _between(random, 1e3, 1e7)
    share, density = _between(random, 1e-8, 1e-3), pressure / 84e3
    layer, travel = float(random.choice([1, 0.14, 5])), length * random.uniform(0.05, 0.3)
    pulse = f"{share} * exp(-((x/{length} - 0.4) / 0.08)**2)"
    tables = {
        "law": {"system": "euler"},
        "grid": _grid(random, length, boundary="wall"),
        "initial": {
            "rho": f"{density} * (1 + {pulse} / 1.4) * where(x < {0.95 * length}, 1, {layer})",
            "pressure": f"{pressure} * (1 + {pulse})",
        },
        "time": {"end": travel / (1.4 * pressure / density) ** 0.5},
    }
    return Solvable(
        tables,
        lambda r: (fq.gas.primitive(r.u)[2] / pressure - 1, share * _halves(r.x, length, travel)),
    )


def decaying_spill(random: Generator) -> Solvable:
    """A spill drifts down a river, and decays to the concentration that the river has anyway."""
    length, speed, usual = (_between(random, *x) for x in ((10, 1e5), (0.05, 3), (1e-6, 1e3)))
    spill, end = usual * _between(random, 1e-7, 1e3), 0.4 * length / speed
    rate = _between(random, 1e-3, 5) / end
    tables = {
        "law": {"flux": f"{speed} * u", "source": f"-{rate} * (u - {usual})"},
        "grid": _grid(random, length, boundary=[usual, "outflow"]),
        "initial": {"u": f"{usual} + {spill} * exp(-((x/{length} - 0.3) / 0.08)**2)"},
        "time": {"end": end},
    }
    left = spill * np.exp(-rate * end)
    return Solvable(tables, lambda r: (r.u - usual, left * _bell(r.x / length, 0.7, 0.08)))


def rain_on_a_lake(random: Generator) -> Solvable:
    """Rain or evaporation moves a lake's level by its own depth."""
    tables, depth, length, speed, height = _lake(random)
    end, height = random.uniform(1, 10) * length / speed, height * float(random.choice([-1, 1]))
    tables["law"] |= {"source": {"h": height / end}}
    tables |= {"grid": {"cells": 20, "domain": [0, length]}, "time": {"end": end}}
    return Solvable(tables, lambda r: (r.u[0] - depth, np.full(20, height)))


def gauged_signal(random: Generator) -> Solvable:
    """A side sends many periods of a wave past a gauge."""
    length, speed, size = (_between(random, *x) for x in ((1e-2, 1e5), (1e-2, 1e4), (1e-6, 1e6)))
    mean, period = size * float(random.choice([0, 3, 1e4])), 0.5 * length / speed
    side = f"{mean} + {size} * sin(2*pi*t / {period})"
    tables = {
        "law": {"flux": f"{speed} * u"},
        "grid": {"cells": 100, "domain": [0, length], "boundary": [side, "outflow"]},
        "initial": {"u": mean},
        "time": {"end": period * _between(random, 3, 100)},
        "output": {"gauges": {"g": 0.255 * length}},
    }

    def signals(result: Any) -> tuple[Floats, Floats]:
        # A user joins the readings by lines, so the truth between them counts too.
        times = np.linspace(0, result.time, 20_001)
        exact = size * np.sin(2 * np.pi * (times / period - 0.51).clip(0))
        return np.interp(times, result.gauge_times, result.gauges[0, 0]) - mean, exact

    return Solvable(tables, signals)


KINDS = [
    hump_of_water,
    driven_basin,
    dam_break,
    two_materials,
    gas_in_a_pipe,
    sound_beside_a_contact,
    decaying_spill,
    rain_on_a_lake,
    gauged_signal,
]
