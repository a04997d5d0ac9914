"""Burgers on a ring, as others would compute it. Each takes ``(u, dt / dx, steps)``."""

import contextlib
import ctypes
import functools
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from fqnm_hw.golden.arrays import Floats

C_FLAGS = ("-O3", "-march=native", "-fno-trapping-math")


def numpy_float64(u: Floats, ratio: float, steps: int) -> Floats:
    """In place, with no temporaries."""
    padded = np.pad(u, 1)
    rising, falling = np.empty(u.size + 1), np.empty(u.size + 1)
    for _ in range(steps):
        padded[0], padded[-1] = padded[-2], padded[1]
        np.square(np.maximum(padded[:-1], 0, out=rising), out=rising)
        rising += np.square(np.minimum(padded[1:], 0, out=falling), out=falling)
        rising *= ratio / 2
        padded[1:-1] -= np.subtract(rising[1:], rising[:-1], out=falling[1:])
    return padded[1:-1]


@functools.cache
def compiled_c(name: str) -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        library, source = Path(folder) / "peer.so", Path(__file__).with_name(f"{name}.c")
        subprocess.run(["cc", *C_FLAGS, "-shared", "-fPIC", "-o", library, source], check=True)
        return ctypes.CDLL(str(library))


def c_float32(u: Floats, ratio: float, steps: int) -> Floats:
    state = np.pad(u, 1).astype(np.float32)
    spare = np.empty_like(state)
    sizes = ctypes.c_long(u.size), ctypes.c_long(steps)
    compiled_c("burgers").advance(state.ctypes, spare.ctypes, *sizes, ctypes.c_float(ratio))
    return state[1:-1].astype(np.float64)


def pyclaw(u: Floats, ratio: float, steps: int) -> Floats:
    """The classic solver at first order, with its Fortran kernel."""
    # PyClaw opens a log in the working folder as it is imported.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        from clawpack import pyclaw as claw
        from clawpack import riemann

    solver = claw.ClawSolver1D(riemann.burgers_1D)
    solver.order, solver.dt_variable, solver.dt = 1, False, ratio / u.size
    solver.bc_lower[0] = solver.bc_upper[0] = claw.BC.periodic
    domain = claw.Domain(claw.Dimension(0, 1, u.size, name="x"))
    state = claw.State(domain, 1)
    state.q[0], state.problem_data["efix"] = u, True
    solution = claw.Solution(state, domain)
    for _ in range(steps):
        solver.evolve_to_time(solution)
    return state.q[0]
