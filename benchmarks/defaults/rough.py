"""Random scalar laws and gases, with features as narrow as one cell.

No grid resolves those, so these are judged by the same scheme in float.
"""

from typing import Any

import numpy as np

import fqnm_hw as fq

# Below this share of its scale, the span at the end is float noise, or a wave that has left.
_NO_SIGNAL = 1e-5

# Each flux is in the variable V, which runs from 0 to 1, with the largest size of its slope.
_FLUXES = [
    ("V", 1),
    ("-V", 1),
    ("V**2 / 2", 1),
    ("(V - 0.4)**2", 1.2),
    ("V * (1 - V)", 1),
    ("V * (1 - V)**3", 1),
    ("V**2 / (V**2 + (1 - V)**2 / 2)", 2.1),
    ("abs(V)**1.5", 1.5),
    ("(2*V - 1)**3 / 6", 1),
    ("sin(7 * V) / 7", 1),
    ("min(V, (1 - V) / 2)", 1),
    ("sqrt(1 + 4 * V**2)", 2),
]


def _shape(random: np.random.Generator, place: str, cells: int) -> str:
    """A profile from 0 to 1, in a coordinate ``place`` that runs from 0 to 1."""
    centre = (random.integers(cells // 4, 3 * cells // 4) + 0.5) / cells
    return str(
        random.choice(
            [
                f"(1 + sin({2 * random.integers(1, 4)} * pi * {place})) / 2",
                f"where({place} < {centre + 0.5 / cells}, 1, 0)",
                f"where({place} < {centre + 0.5 / cells}, 0, 1)",
                f"exp(-(({place} - {centre}) / {random.uniform(0.02, 0.2)})**2)",
                f"where(abs({place} - {centre}) < {random.choice([0.5, 1.5, 3.5]) / cells}, 1, 0)",
            ]
        )
    )


def _scalar(random: np.random.Generator) -> dict[str, Any]:
    length, speed, size = 10.0 ** random.uniform([-4, -4, -6], [5, 4, 6])
    offset = size * random.choice([0, 0, -0.5, 10, -1000])
    axes = 1 + (random.random() < 0.15)
    cells = int(random.integers(40, 400) if axes == 1 else random.integers(24, 64))
    chosen = [_FLUXES[index] for index in random.integers(len(_FLUXES), size=axes)]
    variable = f"((u - {offset}) / {size})"
    law: dict[str, Any] = {
        "flux": [f"{speed * size} * ({flux.replace('V', variable)})" for flux, _ in chosen],
    }
    if rule := str(random.choice([""] * 3 + ["lax-friedrichs", "godunov"])):
        law["rule"] = rule
    if random.random() < 0.15:
        law["viscosity"] = speed * length / cells * random.uniform(0.1, 2)
    low, height = random.choice([0, 0.2]), random.choice([0.8, 0.8, 0.05])
    shape = " * ".join(_shape(random, f"({axis} / {length})", cells) for axis in "xy"[:axes])
    inflow = offset + size * (low + height * random.random())
    sides = ["periodic", "outflow", "wall", [inflow, "outflow"], ["outflow", "wall"]]
    boundary = [sides[index] for index in random.integers(len(sides), size=axes)]
    # What piles up at a wall can make the waves so fast that a long run takes hours, in float too.
    walled = any("wall" in ends for ends in boundary)
    crossings = 10 ** random.uniform(-1.3, 1.3 - (axes > 1) - walled)
    return {
        "law": law,
        "grid": {
            "cells": [cells] * axes,
            "domain": [0, length],
            "boundary": boundary,
        },
        "initial": {"u": f"{offset} + {size} * ({low} + {height} * {shape})"},
        "time": {"end": crossings * length / speed / max(slope for _, slope in chosen)},
    }


def _gas(random: np.random.Generator) -> dict[str, Any]:
    length, density, pressure = 10.0 ** random.uniform([-3, -6, -3], [6, 4, 9])
    cells, gamma = int(random.integers(40, 300)), random.choice([1.4, 5 / 3, 1.2])
    sound, shape = np.sqrt(gamma * pressure / density), _shape(random, f"(x / {length})", cells)
    strength = 10 ** random.uniform(-3.5, 1.5)
    in_density, in_pressure = [(1, 1), (0, 1), (1, 0)][random.integers(3)]
    mach = random.choice([0, 0.01, 0.5, -2] if in_pressure else [0.05, 0.5, -2])
    boundary = str(random.choice(["periodic", "outflow", "fixed", "wall"][: 3 + (mach > -1)]))
    fastest = sound * (abs(mach) + np.sqrt(1 + strength * in_pressure))
    return {
        "law": {"system": "euler", "gamma": gamma},
        "grid": {"cells": cells, "domain": [0, length], "boundary": boundary},
        "initial": {
            "rho": f"{density} * (1 + {strength * in_density} * {shape})",
            "velocity": mach * sound,
            "pressure": f"{pressure} * (1 + {strength * in_pressure} * {shape})",
        },
        "time": {"end": 10 ** random.uniform(-1.2, 0.5) * length / fastest},
    }


def random_spec(seed: int) -> fq.Spec:
    """Every third problem is a gas."""
    return fq.Spec(**(_scalar if seed % 3 else _gas)(np.random.default_rng(seed)))


def distance_from_float(spec: fq.Spec) -> float:
    """Return the worst row's mean distance, as a share of its signal's span."""
    model = fq.Model(spec)
    ours, floats = model.run().u, model.baseline()
    rows = 3 if spec.law.system else 1
    start, ours, floats = (u.reshape(rows, -1) for u in (model.reconstruct(model.q0), ours, floats))
    scales = np.abs([start, floats]).max(axis=(0, 2))
    if spec.law.system:
        scales[1] = np.sqrt(scales[0] * scales[2])
    at_end = np.ptp(floats, axis=1)
    greatest = scales * (np.maximum(np.ptp(start, axis=1), at_end) / scales).max()
    spans = np.where(at_end > _NO_SIGNAL * greatest, at_end, greatest)
    return float((np.abs(ours - floats).mean(axis=1) / spans).max())
