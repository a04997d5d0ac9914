"""Runs the scripts among PyClaw's examples on other grids, and caches what they give."""

import contextlib
import hashlib
import importlib.metadata
import inspect
import itertools
import runpy
import tempfile
from collections.abc import Iterator
from typing import Any, Literal
from unittest import mock

import numpy as np
from platformdirs import user_cache_path

from fqnm_hw.golden.arrays import Floats

from .cases import CASES, Cells, error, spec_on

Setting = Literal["script", "mc", "reference"]
"""The script's own limiter and order, second order with MC, or what serves as the reference."""

# Where a flux is not convex, a steep limiter need not converge to the entropy solution.
_KEEPS_ITS_LIMITER = ("kpp",)


def solved(name: str, cells: Cells, setting: Setting) -> Floats:
    """Return the spec's first variable at the end."""
    end = spec_on(name, cells).time.end
    key = repr((importlib.metadata.version("clawpack"), cells, end, setting, CASES[name].options))
    digest = hashlib.sha256(key.encode()).hexdigest()[:16]
    path = user_cache_path("fqnm-hw-examples", ensure_exists=True) / f"{name}-{digest}.npy"
    if not path.exists():
        with _pyclaw() as claw:
            np.save(
                partial := path.with_suffix(".part.npy"), _solve(claw, name, cells, end, setting)
            )
        partial.replace(path)
    return np.load(path)


def reference(name: str, cells: Cells) -> Floats:
    """Return the exact solution or PyClaw's on the fine grid, averaged onto ``cells``."""
    case = CASES[name]
    if case.exact:
        with _pyclaw() as claw:
            fine = case.exact(_set_up(claw, name, case.fine)[1].state)
    else:
        fine = solved(name, case.fine, "reference")
    blocks = [n for own, all_ in zip(cells, case.fine, strict=True) for n in (own, all_ // own)]
    return fine.reshape(blocks).mean(axis=tuple(range(1, len(blocks), 2)))


def errors(name: str, cells: Cells, truth: Floats) -> list[float]:
    """Return PyClaw's error as its script sets it up, and at second order with MC."""
    settings: tuple[Setting, ...] = ("script", "mc")
    return [error(solved(name, cells, setting), truth) for setting in settings]


@contextlib.contextmanager
def _pyclaw() -> Iterator[Any]:
    # PyClaw and its examples write logs and gauges into the working folder.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        from clawpack import pyclaw

        yield pyclaw


def _solve(claw: Any, name: str, cells: Cells, end: float, setting: Setting) -> Floats:
    solver, solution = _set_up(claw, name, cells)
    if setting == "mc" or (setting == "reference" and name not in _KEEPS_ITS_LIMITER):
        solver.order, solver.limiters = 2, claw.limiters.tvd.MC
    if setting == "reference" and len(cells) == 3:
        solver.dimensional_split = True
    solver.max_steps = 10**6
    solver.setup(solution)
    solver.dt = solver.dt_initial
    solver.evolve_to_time(solution, end)
    return CASES[name].row(solution.state)


def _set_up(claw: Any, name: str, cells: Cells) -> tuple[Any, Any]:
    """Return the script's solver and first solution. Most fix their grids, hence the patch."""
    case = CASES[name]
    if case.script is None:
        return _layers(claw, cells)
    counts, dimension = itertools.cycle(cells), claw.Dimension.__init__

    def resized(self: Any, lower: float, upper: float, _: int, *more: Any, **named: Any) -> None:
        dimension(self, lower, upper, next(counts), *more, **named)

    with (
        mock.patch.object(claw.Dimension, "__init__", resized),
        mock.patch.object(claw.Controller, "run"),
    ):
        script = runpy.run_path(_path(claw, case.script))
        if setup := script.get("setup") or script.get("shocktube"):
            size = {"nx": cells[0]} if "nx" in inspect.signature(setup).parameters else {}
            controller = setup(**case.options, **size)
        else:
            controller = script["claw"]
    solver = controller.solver
    controller.solution.state.grid.gauges = []
    if name == "acoustics_3d_interface":
        solver.bc_upper, solver.aux_bc_upper = [claw.BC.extrap] * 3, [claw.BC.extrap] * 3
    return solver, controller.solution


def _path(claw: Any, script: str) -> str:
    return f"{claw.__path__[0]}/examples/{script.replace('.', '/')}.py"


def _layers(claw: Any, cells: Cells) -> tuple[Any, Any]:
    from clawpack import riemann

    solver = claw.ClawSolver1D(riemann.acoustics_variable_1D)
    solver.all_bcs = claw.BC.extrap
    solver.aux_bc_lower, solver.aux_bc_upper = [claw.BC.extrap], [claw.BC.extrap]
    domain = claw.Domain([0.0], [1.0], cells)
    state, x = claw.State(domain, 2, 2), domain.grid.x.centers
    slab = (abs(x - 0.45) < 0.05) | (abs(x - 0.7) < 0.1)
    state.aux[...] = np.where(slab, [[4], [0.5]], 1)  # impedance and speed
    state.q[...] = np.exp(-(((x - 0.2) / 0.05) ** 2))
    return solver, claw.Solution(state, domain)
