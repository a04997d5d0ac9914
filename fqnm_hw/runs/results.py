"""The result of a run that has reached its end."""

import math
from typing import Any

import numpy as np

from ..engines import Backend
from ..golden.arrays import Ints
from ..problems.origins import origin_of
from ..problems.problem import Problem
from ..problems.watch import gauge_cells
from ..result import Result
from ..storage.states import Setting
from .observers import Snapshots
from .run import Run


def result_of(run: Run, q: Ints, snapshots: Snapshots, backend: Backend) -> Result:
    """``q`` is its last whole state."""
    problem, state = run.problem, run.stored(q)
    delta, plain = problem.lattice.visible.delta, problem.unwatched or problem
    (initial := backend.allocated(state.q.shape))[...] = problem.visible_rows(problem.q0)
    fields: dict[str, Any] = dict(zip("xyz", map(np.copy, problem.centres), strict=False))
    fields |= problem.law.views.steady_fields(problem)
    if snapshots.pauses:
        fields |= {"snapshots": snapshots.states, "snapshot_steps": np.array(snapshots.steps)}
    if problem.watch.gauges:
        fields["gauge_names"] = tuple(problem.spec.output.gauges)
        fields["gauges"] = np.transpose(state.gauges) * np.reshape(delta, (-1, 1))
    if problem.watch.sections:
        quantum = np.ravel(delta)[0] * math.prod(problem.spacings)
        rates = state.sections[1:].T * quantum / (np.diff(state.gauge_steps) * problem.dt)
        fields["section_names"] = tuple(problem.spec.output.sections)
        fields["sections"] = np.hstack([rates[:, :1], rates])
    if len(state.gauge_steps):
        fields["gauge_times"] = state.gauge_steps * problem.dt
    for kept in problem.watch.maps.values():
        fields |= kept.facts(state.accumulators)
    origin = origin_of(plain).arrays() | {"u0": problem.visible_rows(problem.u0)}
    return Result(
        q0=initial,
        q=state.q,
        delta=delta,
        dt=problem.dt,
        steps=problem.steps,
        engine=run.stepper.engine,
        maps={name: kept.read(state.accumulators) for name, kept in problem.watch.maps.items()},
        _setting=_setting(problem),
        _counts=state.counts,
        _taken=state.taken,
        _continuation=origin | state.beside_a_result(),
        **fields,
    )


def _setting(problem: Problem) -> Setting:
    spec, variables = problem.spec, len(problem.lattice.visible.parts)
    return Setting(
        title=spec.title or spec.name,
        rows=problem.scheme.rule.components[:variables],
        extents=tuple(spec.grid.extents),
        crs=problem.law.data.crs,
        gauge_points=tuple(tuple(np.ravel(x).tolist()) for x in spec.output.gauges.values()),
        gauge_cells=gauge_cells(spec),
        map_meanings={name: kept.meaning for name, kept in problem.watch.maps.items()},
        **problem.law.views.setting,
    )
