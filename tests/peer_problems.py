"""Problems that PyClaw has solved at second order. ``python -m tests.peer_problems`` solves them.

It needs PyClaw, and writes ``data/pyclaw_mc.npz``: for each problem the first row of the solution,
by the classic solver with the MC limiter and its own time steps at CFL 0.9. Where there is no exact
solution, it adds a run on 16 times the cells, averaged onto the problem's grid.
"""

import contextlib
import tempfile

import numpy as np

import fqnm_hw as fq

from .helpers import DATA
from .problems import gas, scalar, tube

_PULSES = "exp(-200 * (x - 0.3)**2) + (abs(x - 0.7) < 0.1)"
_BLAST = "where(x < 0.1, 1000, where(x > 0.9, 100, 0.01))"
_BURGERS, _EULER = "burgers_1D", "euler_with_efix_1D"

PROBLEMS = {
    "advection": ("advection_1D", scalar("u", _PULSES, 1, 200, "periodic")),
    "smooth burgers": (_BURGERS, scalar("u**2 / 2", "0.5 + sin(2*pi*x)", 0.1, 256, "periodic")),
    "burgers' shock": (_BURGERS, scalar("u**2 / 2", "0.5 + sin(2*pi*x)", 0.5, 500, "periodic")),
    "transonic fan": (_BURGERS, scalar("u**2 / 2", "where(x < 0.5, -0.5, 1)", 0.3, 200)),
    "traffic": ("traffic_1D", scalar("u * (1 - u)", "where(x < 0.5, 0.75, 0.1)", 0.5, 250)),
    "sod": (_EULER, fq.load("sod").replace(time={"steps": None})),
    "lax": (_EULER, fq.load("lax")),
    "strong shock": (_EULER, tube((1, 0, 1000), (1, 0, 0.01), 0.012, 200)),
    "shu-osher": (_EULER, fq.load("shu-osher")),
    "blast waves": (_EULER, gas(1, 0, _BLAST, 0.038, 400, boundary="wall")),
}
RESULTS = DATA / "pyclaw_mc.npz"
_REFINEMENT = 16


def pyclaw(kernel, spec):
    # PyClaw opens a log in the working folder as it is imported.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        from clawpack import pyclaw as claw
        from clawpack import riemann

    u0, ((low, high),) = np.atleast_2d(fq.Model._as_specified(spec)._problem.u0), spec.grid.extents
    solver = claw.ClawSolver1D(getattr(riemann, kernel))
    solver.limiters, solver.max_steps = claw.limiters.tvd.MC, 10**6
    kinds = {"periodic": claw.BC.periodic, "wall": claw.BC.wall}
    solver.all_bcs = kinds.get(spec.grid.sides[0][0], claw.BC.extrap)
    domain = claw.Domain([claw.Dimension(low, high, u0.shape[1], name="x")])
    state = claw.State(domain, len(u0))
    state.q[...] = u0
    state.problem_data.update(efix=True, gamma=1.4, gamma1=0.4, u=1.0, umax=1.0)
    solver.evolve_to_time(claw.Solution(state, domain), spec.time.end)
    return state.q[0]


if __name__ == "__main__":
    found = {}
    for name, (kernel, spec) in PROBLEMS.items():
        found[name] = pyclaw(kernel, spec)
        if fq.Model._as_specified(spec).exact() is None:
            fine = pyclaw(kernel, spec.replace(grid={"cells": spec.grid.cells * _REFINEMENT}))
            found[f"{name}, fine"] = fine.reshape(-1, _REFINEMENT).mean(axis=1)
    np.savez_compressed(RESULTS, **found)
