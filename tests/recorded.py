"""A spread of specs, and a record of what each gives, which no later release may change.

``python -m tests.recorded FILE`` writes the record with whichever release is on the path.
"""

import hashlib
import itertools
import json
import sys
from pathlib import Path

import numpy as np

import fqnm_hw as fq
from fqnm_hw.hardware.designs import design_of
from fqnm_hw.rtl_gen.emit import manifest as manifest_of

from .helpers import COMPACT_FORMS, COUNTEREXAMPLE, gas_spec, grid_spec, spec_of, tube_spec
from .problems import SETTLING_SMALL, SLOW_SHOCK, SPIKE, WEAK_PULSE, blast
from .typed_problems import ELASTIC, problem, typed_tube
from .water_problems import water

_RULES = {
    "engquist-osher": {},
    "lax-friedrichs": {"rule": "lax-friedrichs"},
    "concave": {"flux": "u * (1 - u) + 0.3"},
    "godunov": {"rule": "godunov"},
    "concave godunov": {"flux": "u * (1 - u)", "rule": "godunov"},
    "upwind godunov": {"flux": "-exp(u)", "rule": "godunov"},
    "wavy godunov": {"flux": "sin(7*u) / 4", "rule": "godunov"},
    "viscous": {"viscosity": 0.02},
    "viscous godunov": {"rule": "godunov", "viscosity": 0.02},
    "wavy viscous godunov": {"flux": "sin(5*u) / 4", "rule": "godunov", "viscosity": 0.01},
    "heat": {"flux": "0", "viscosity": 0.05},
}
_SIDES = ["periodic", "outflow", "wall", [1.25, "outflow"], ["wall", -0.25]]
_GRIDS = {
    "torus": ([12, 10], "periodic"),
    "channel": ([12, 10], [[1.25, "outflow"], "wall"]),
    "box": ([6, 5, 4], [0.5, "periodic", ["outflow", "wall"]]),
}
MENDED = {"leblanc", "water, order 1", "water, order 2"}
"""Records that no longer hold. One was refused for want of bits, and two had a wrong outlet."""
_INFLOW = {"rho": 1.2, "velocity": 0.3, "pressure": 1.0}
_MANIFEST = "lanes stages lane_bits rotation frame_gap delta q_range components cells tdata_bits"


def specs():
    found = {name: fq.load(name) for name in fq.presets()}
    for n, ((name, law), side) in enumerate(itertools.product(_RULES.items(), _SIDES)):
        room = [-3, 4] if "wall" in side else None
        tables = {
            "quantisation": {"bits": [10, 12, 17][n % 3], "range": room},
            "time": {"end": 0.03},
        }
        found[f"{name}, {side}"] = spec_of(law=law, grid={"boundary": side}, **tables)
    for name, (flux, rule) in COMPACT_FORMS.items():
        law = {"flux": flux, "rule": rule}
        found[f"compact, {name}"] = spec_of(law=law, hardware={"tables": "compact"})
    for rounding in ("paper", "floor"):
        found[rounding] = spec_of(quantisation={"rounding": rounding})
    found["not monotone"] = spec_of(**COUNTEREXAMPLE)
    own = {"numerical_flux": "(uL**2 + uR**2) / 4 - 0.75 * (uR - uL)"}
    found["two-point"] = spec_of(law=own, quantisation={"delta": 0.02}, grid={"boundary": 1.0})
    for (name, (cells, sides)), rule, viscosity, bits in itertools.product(
        _GRIDS.items(), ["engquist-osher", "lax-friedrichs", "godunov"], [0, 0.01], [12, 17]
    ):
        found[f"{name}, {rule}, {viscosity}, {bits}"] = grid_spec(
            cells,
            law={"rule": rule, "viscosity": viscosity},
            grid={"boundary": sides},
            time={"end": 0.05},
            quantisation={"bits": bits, "range": [-3, 4]},
        )
    sides = ["periodic", "outflow", "wall", "fixed", [_INFLOW, "wall"]]
    for rule, side in itertools.product(["roe", "hlle"], sides):
        found[f"{rule}, {side}"] = gas_spec(law={"rule": rule}, grid={"boundary": side})
    return (
        found
        | {
            "24-bit gas": gas_spec(law={"gamma": 5 / 3}, quantisation={"bits": 24}),
            "gas with own quanta": gas_spec(quantisation={"delta": [3e-4, 1e-3, 7e-4]}),
            "vacuum": tube_spec((1, -2, 0.4), (1, 2, 0.4), 0.15),
            "too few steps": fq.load("sod").replace(time={"steps": 100}),
            "narrow gas": fq.load("sod").replace(
                quantisation={"range": [[0, 2], [-0.2, 0.2], [0, 3]]}
            ),
            "overflow": grid_spec([10, 12], grid={"boundary": "wall"}),
        }
        | _of_first_order(
            {
                "blast": blast(100, 0.02, 0.02, rule="hlle"),
                "settling": SETTLING_SMALL,
                "slow shock": SLOW_SHOCK,
                "spike": SPIKE,
                "weak pulse": WEAK_PULSE,
            }
        )
    )


def _of_first_order(found):
    """The specs with the rule and the order that were the defaults when they were recorded."""
    rules = {name: "roe" if x.law.rule == "hllem" else None for name, x in found.items()}
    law = {name: {"order": 1} | ({"rule": x} if x else {}) for name, x in rules.items()}
    return {name: spec.replace(law=law[name]) for name, spec in found.items()}


def later_laws():
    """Second order, driven sides, sources, typed systems and water, each at a stated width."""
    found, brief = {}, {"end": 0.05}
    for limiter, rule in zip(
        ["mc", "minmod", "superbee"], ["engquist-osher", "godunov", "lax-friedrichs"], strict=True
    ):
        law = {"order": 2, "limiter": limiter, "rule": rule}
        found[f"{limiter}, {rule}"] = spec_of(law=law, time=brief)
    found["second order, 2-D"] = grid_spec([8, 6], law={"order": 2}, time=brief)
    found["driven"] = spec_of(grid={"boundary": ["0.5 + t", "outflow"]}, time=brief)
    carried = {"law": {"flux": "a * u", "source": "-u / 2"}, "coefficients": {"a": "1 + x / 2"}}
    found["coefficient and source"] = spec_of(**carried, time=brief)
    for rule in ("roe", "hlle"):
        found[f"second order, {rule}"] = gas_spec(law={"order": 2, "rule": rule}, time=brief)
    found["2-D gas"] = fq.load("quadrants").replace(
        law={"rule": "roe"}, grid={"cells": [8, 6]}, time=brief
    )
    found["typed gas"] = typed_tube((1, 0, 1), (0.125, 0, 0.1), 0.05, cells=24, law={"order": 1})
    layers, pulse = {"K": "1 + (x > 0.5)", "rho": "1 + x"}, {"strain": "sin(pi*x)**8", "m": "0"}
    found["typed, second order"] = problem(
        ELASTIC | {"order": 2}, 24, pulse, 0.1, "wall", coefficients=layers
    )
    # The side settles in the time that a wave takes to cross, as it did when it was recorded.
    tide = {"surface": "2 + t / 9", "settling": 80 / (9.81 * 2.9) ** 0.5}
    shore = {"left": tide, "right": "wall", "bottom": "wall", "top": "wall"}
    for order in (1, 2):
        found[f"tide, order {order}"] = fq.Spec(
            law={"system": "shallow-water", "order": order, "manning": 0.03},
            coefficients={"bed": "x / 30 + sin(y / 9) / 4"},
            grid={"cells": [8, 5], "domain": [[0, 80], [0, 50]], "boundary": shore},
            initial={"surface": "where(x < 30, 2, 0)"},
            time={"end": 8},
        )
    stated = {"quantisation": {"bits": 15}, "law": {"edition": 1}}
    return {name: spec.replace(**stated) for name, spec in found.items()}


def stated_schemes():
    """Specs that give their rule, order, width, range and steps, and leave the edition open."""
    square, ranges = [8, 6], [[0.01, 3], [-3, 3], [-3, 3], [0.01, 9]]
    tube = typed_tube((1, 0, 1), (0.125, 0, 0.1), 0.05, cells=24)
    rain = water(
        square, 80, 4, bed="x / 30", law={"source": {"h": "x / 1e4"}}, depth="1 + (y > 30)"
    )
    found = {
        "stated, 2-D gas": (fq.load("quadrants").replace(grid={"cells": square}), "roe", ranges),
        "stated, typed gas": (tube, "hll", [ranges[0], *ranges[2:]]),
        "stated, rain": (rain, "hll", [[0, 4], [-8, 8], [-8, 8]]),
        "stated, not convex": (spec_of(law={"flux": "sin(7*u) / 4"}), "godunov", [-3, 4]),
    }
    return {
        name: spec.replace(
            law={"rule": rule, "order": 2},
            quantisation={"bits": 15, "range": spans},
            time={"end": min(spec.time.end, 0.05) if "rain" not in name else 4, "steps": 12},
        )
        for name, (spec, rule, spans) in found.items()
    }


def second_edition():
    stated, names = stated_schemes(), ("stated, typed gas", "stated, 2-D gas")
    return {f"{name}, edition 2": stated[name].replace(law={"edition": 2}) for name in names}


def digest(*arrays):
    data = b"".join(np.ascontiguousarray(each, "<i8").tobytes() for each in arrays)
    return hashlib.sha256(data).hexdigest()[:16]


def record(spec, engine="numpy"):
    """The run's integers, or the error that stops it; and the core's format, if there is one."""
    try:
        model = fq.Model._as_specified(spec) if spec.quantisation.bits else fq.Model(spec)
        result = model.run(engine=engine)
    except fq.FqnmError as error:
        return {"error": f"{type(error).__name__}: {error}"}
    faces = model.transfers(result.q)
    found = {
        "steps": result.steps,
        "q": digest(result.q0, result.q),
        "transfers": digest(*(faces if isinstance(faces, list) else [faces])),
        "tables": digest(*model.tables().values()),
        "float": float(f"{np.abs(model.baseline()).std():.9g}"),
    }
    try:
        manifest = manifest_of(design_of(model._problem))
    except fq.InputError:
        return found
    return found | {"core": {key: getattr(manifest, key) for key in _MANIFEST.split()}}


if __name__ == "__main__":
    every = specs() | later_laws() | stated_schemes() | second_edition()
    lines = (f"{json.dumps(name)}: {json.dumps(record(spec))}" for name, spec in every.items())
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(lines) + "\n}\n")
