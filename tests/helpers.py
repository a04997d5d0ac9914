import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import tomlkit

import fqnm_hw as fq
from fqnm_hw.sim.simulators import verilator

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"

needs_icarus = pytest.mark.skipif(
    shutil.which("iverilog") is None, reason="needs Icarus Verilog: apt-get install iverilog"
)
# Few bits keep a core small and quick to simulate, at the price of this warning.
narrow = pytest.mark.filterwarnings(r"ignore:\d+ bits are too narrow:fqnm_hw.FqnmWarning")
# A core must be bit-exact however poor its spec is, so some tests expect these too.
stops_diffusing = pytest.mark.filterwarnings(r"ignore:at \d+ bits, gentle gradients stop")
not_monotone = pytest.mark.filterwarnings("ignore:the rule is not monotone")
no_flux = pytest.mark.filterwarnings("ignore:law.flux. 0 does not depend on u")
# A Dask scheduler serves HTTP even with no dashboard, and two tests at once need two ports.
LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
}
SIMULATORS = ["verilator", pytest.param("icarus", marks=needs_icarus)]

_BURGERS = {
    "law": {"flux": "u**2 / 2", "order": 1},
    "grid": {"cells": 32, "boundary": "periodic"},
    "initial": {"u": "0.5 + sin(2*pi*x)"},
    "time": {"end": 0.2},
}

# Lax-Friedrichs Burgers at CFL 0.9 exactly, where the paper's tables are not monotone.
COUNTEREXAMPLE = {
    "law": {"rule": "lax-friedrichs", "alpha": 1.5},
    "time": {"end": 0.1875, "steps": 10},
    "quantisation": {"delta": 1 / 256, "range": [-0.5, 1.5], "rounding": "paper"},
}

COMPACT_FORMS = {
    "convex": ("u**2 / 2", "engquist-osher"),
    "concave": ("u * (1 - u) + 0.3", "engquist-osher"),
    "leftward": ("-exp(u / 2)", "engquist-osher"),
    "linear": ("u", "engquist-osher"),
    "no flux": ("0", "engquist-osher"),
    "kinked": ("max(u, -0.4 * u + 0.3)", "engquist-osher"),
    "many extrema": ("sin(7 * u) / 7", "engquist-osher"),
    "nested": ("u**3 / 3", "lax-friedrichs"),
}


def lint(*arguments):
    """What Verilator has to say, with every warning on."""
    program, env = verilator()
    command = [program, "--lint-only", "-Wall", *arguments]
    done = subprocess.run(command, env=env, capture_output=True, text=True)
    return done.stderr or "failed" * done.returncode


def slow_if(names, is_slow):
    """The names as parameters, with those that take long left to `make test-slow`."""
    return [pytest.param(n, marks=pytest.mark.slow) if is_slow(n) else n for n in names]


def tables_of(**changes):
    """A small Burgers problem with some keys changed; None removes a key."""
    tables = dict(_BURGERS)
    for name, change in changes.items():
        if isinstance(change, dict):
            change = {k: v for k, v in {**tables.get(name, {}), **change}.items() if v is not None}
        tables[name] = change
    return tables


def spec_of(**changes):
    return fq.Spec(**tables_of(**changes))


def spec_file(path="spec.toml", **changes):
    Path(path).write_text(tomlkit.dumps(tables_of(**changes)))
    return path


def grid_spec(cells, **changes):
    """A small problem with a different flux along each axis."""
    axes = len(cells)
    spec = spec_of(
        law={"flux": ["u**2 / 2", "-u / 2", "u**3 / 4"][:axes]},
        grid={"cells": cells},
        initial={"u": f"0.5 + sin({' + '.join(['7*x', '4*y', '9*z'][:axes])})"},
        quantisation={"bits": 8, "range": [-0.5, 1.5]},
    )
    return spec.replace(**changes)


def gas_spec(**changes):
    data = {
        "rho": "1 + sin(2*pi*x) / 2",
        "velocity": "cos(5*x) / 2",
        "pressure": "1 - (x > 0.6) / 2",
    }
    law, grid = (
        {"system": "euler", "rule": "roe", "order": 1},
        {"cells": 48, "boundary": "periodic"},
    )
    spec = fq.Spec(law=law, grid=grid, initial=data, time={"end": 0.3})
    return spec.replace(**changes)


def tube_spec(left, right, end, **changes):
    jumps = (f"where(x < 0.5, {a}, {b})" for a, b in zip(left, right, strict=True))
    initial = dict(zip(("rho", "velocity", "pressure"), jumps, strict=True))
    grid = {"cells": 200, "boundary": "outflow"}
    return gas_spec(grid=grid, initial=initial, time={"end": end}).replace(**changes)


def arrays_in(path):
    with np.load(path) as arrays:
        return dict(arrays)
