"""Inputs, accumulators and taps, against plain loops over the states of an unwatched run."""

import numpy as np
import pytest

from fqnm_hw.golden.compiled import tiling
from fqnm_hw.golden.compiled.stepper import CompiledScheme
from fqnm_hw.golden.fingerprint import fingerprint
from fqnm_hw.golden.solver import Scheme
from fqnm_hw.golden.taps import Patch, Tap

from ..hardware.stencils import calm_state, stencil_design, watching
from ..helpers import spec_of
from .compiled_helpers import lesser_targets, problem_of

STEPS = 5
GRIDS = [
    (1, (), ["periodic"]),
    (2, (), ["fixed wall"]),
    (1, (12, 9), ["driven outflow", "wall"]),
    (2, (12, 9), ["periodic", "wall fixed"]),
    (1, (8, 6, 7), ["wall", "periodic", "outflow"]),
    (1, (12, 9), ["wall driven", "periodic"], 2),
]


def watched(radius, cells, sides, passes=1):
    design = stencil_design(radius, cells, sides, 4, mirrors=radius > 1, passes=passes)
    return design.scheme, *watching(design.scheme, calm_state(design))


def in_numpy(scheme, q, steps=STEPS):
    readings = []
    for number in range(1, steps + 1):
        q, found = scheme.tapped_step(q, number)
        readings.append(found)
    return q.tolist(), readings


def compiled(scheme, q, threads, target=None, steps=STEPS):
    with CompiledScheme(scheme, threads, target).stepping(q, 0) as state:
        readings = []
        while state.done < steps:
            readings += state.advance(min(steps - state.done, 3)).tolist()
        return state.finished().tolist(), readings


@pytest.mark.parametrize("grid", GRIDS, ids=str)
def test_a_watched_run_keeps_what_its_states_show(grid):
    plain, scheme, start = watched(*grid)
    states, crossed = [start[:3]], []
    for done in range(STEPS):
        q = states[-1].copy()
        q[2] = scheme.inputs(np.array([done]))[0, 0]
        crossed.append(plain.transfers(q, done + 1))
        states.append(plain.step(q, done + 1))
    (q, readings), wire = in_numpy(scheme, start), np.array(states)[:, 0]
    assert q[:3] == states[-1].tolist()
    assert q[3] == wire.max(axis=0).tolist()
    assert q[4] == np.clip(np.abs(wire[1:]).sum(axis=0), 0, 255).tolist()
    is_high = wire[1:] > 25
    assert 0 < is_high.any(axis=0).mean() < 1
    assert q[5] == np.where(is_high.any(axis=0), is_high.argmax(axis=0) + 1, -STEPS).tolist()
    for state, faces, (gauge, box, inflow, section) in zip(
        states[1:], crossed, readings, strict=True
    ):
        assert gauge == state[1].flat[-1]
        assert box == state[0, *[slice(1, 4)] * len(faces)].sum()
        ends = (
            (each.entering[0].take(0, -1 - axis) - each.leaving[0].take(-1, -1 - axis)).sum()
            for axis, each in enumerate(faces)
        )
        assert inflow == sum(ends)
        assert section == faces[0].entering[1, ..., 2].sum() - faces[0].leaving[1, ..., 6].sum()


@pytest.mark.parametrize("grid", GRIDS, ids=str)
def test_the_compiled_engine_watches_as_numpy_does(grid, monkeypatch):
    _, scheme, start = watched(*grid)
    expected = in_numpy(scheme, start)
    assert compiled(scheme, start, 1) == expected
    monkeypatch.setattr(tiling, "_LONGEST_SIDES", (5, 5, 4))
    monkeypatch.setattr(tiling, "_HALO_SHARE", 1)
    monkeypatch.setattr(tiling, "_LEAST_WORK", 0)
    assert compiled(scheme, start, 3) == expected


@pytest.mark.parametrize("target", lesser_targets())
@pytest.mark.parametrize("bits", [8, 16])
def test_a_table_in_short_lanes_is_tapped_too(target, bits):
    spec = spec_of(
        law={"flux": "u**2 / 2 + 3"}, grid={"boundary": "outflow"}, quantisation={"bits": bits}
    )
    problem = problem_of(spec)
    taps = [Tap(0, (Patch((range(3, 20),), side),)) for side in (None, (0, 0), (0, 1))]
    scheme = Scheme(problem.scheme.rule, problem.scheme.boundaries, taps=tuple(taps))
    q, readings = expected = in_numpy(scheme, problem.q0)
    assert sum(q[3:20]) - problem.q0[3:20].sum() == np.sum(readings, axis=0)[1:].sum() != 0
    assert compiled(scheme, problem.q0, 1, lesser_targets()[target]) == expected


def test_a_fingerprint_shows_what_is_watched():
    plain, scheme, _ = watched(*GRIDS[0])
    untapped = Scheme(scheme.rule, scheme.boundaries, scheme.inputs)
    assert len({*map(fingerprint, (plain, scheme, untapped))}) == 3
