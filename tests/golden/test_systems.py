"""What a rule may declare, against plain loops and exact solutions."""

import numpy as np
import pytest
from scipy.optimize import brentq

import fqnm_hw as fq
from fqnm_hw.laws.system import REGISTERED
from fqnm_hw.spec.systems import SYSTEMS

from ..systems import dye, isothermal
from ..systems.specs import DYE_INFLOW, dye_spec, isothermal_spec, water_spec


def dye_step(u, sides, ratios, dt):
    """One step: half of the fading, each axis in turn, and the other half."""

    def faded(u):
        lost = u[1] * dye.FADING * dt / 2 * (1 - dye.FADING * dt / 4)
        return np.array([u[0] + lost, u[1] - lost, u[2]])

    u = faded(u)
    for axis, ratio in enumerate(ratios):
        u = dye_sweep(u, sides, axis, ratio)
    return faded(u)


def dye_sweep(u, sides, axis, ratio):
    """One axis, a cell at a time."""

    def cell(place, offset):
        place, count = list(place), u.shape[-1 - axis]
        index, signs = place[-1 - axis] + offset, 1
        side = sides[axis][index >= count]
        if not 0 <= index < count:
            if isinstance(side, dict):
                place[-1 - axis] = 0 if index < 0 else -1
                return np.array([*side.values(), u[(2, *place)]])
            image = -1 - index if index < 0 else 2 * count - 1 - index
            index = {"periodic": index % count, "outflow": index, "wall": image}[side]
            signs = [1, 1, -1 if side == "wall" else 1]
        place[-1 - axis] = min(max(index, 0), count - 1)
        return u[(slice(None), *place)] * signs

    def slope(a, b):
        return 0 if a * b <= 0 else min(a, b, key=abs)

    stepped = u.copy()
    for place in np.ndindex(u.shape[1:]):
        change = np.zeros(3)
        for above in (False, True):
            a, b, c, d = (cell(place, k + above) for k in range(-2, 2))
            wind = ratio * dye.DIRECTION[axis] * (b[2] + c[2]) / 2
            if wind >= 0:
                mass = b[1] + slope(b[1] - a[1], c[1] - b[1]) / 2
            else:
                mass = c[1] - slope(c[1] - b[1], d[1] - c[1]) / 2
            change[0] -= wind * (c[0] - b[0]) * ((wind < 0) == above)
            change[1] += wind * mass * (-1 if above else 1)
        stepped[(slice(None), *place)] += change
    return stepped


@pytest.mark.parametrize(
    ("cells", "boundary"),
    [
        (9, "periodic"),
        (1, "periodic"),
        (1, "wall"),
        (7, ["wall", DYE_INFLOW]),
        (2, [DYE_INFLOW, "outflow"]),
        ([5, 4], ["periodic", ["outflow", "wall"]]),
        ([4, 3, 5], ["wall", [DYE_INFLOW, "wall"], "periodic"]),
    ],
    ids=str,
)
def test_a_step_is_a_plain_loops_in_float_and_to_its_rounding_in_integers(cells, boundary):
    quanta = {"bits": 18, "range": [[-4, 4]] * 2}
    spec = dye_spec(cells, boundary, quantisation=quanta, time={"end": 0.01, "steps": 1})
    model = fq.Model(spec)
    counts, random = spec.grid.counts, np.random.default_rng(0)
    q = model.quantise(random.uniform(-1, 1, model.q0.shape))
    problem = model._problem
    u = problem.lattice.reconstruct(problem.with_hidden_rows(q))
    u[2] = problem.u0[2]
    due = dye_step(u[:3], spec.grid.sides, [model.dt * n for n in counts], model.dt)
    assert problem.float_advance(u, 1)[:3] == pytest.approx(due, abs=1e-14)
    # Two faces an axis and the source are each rounded to half a quantum.
    errors = np.abs(model.step(q).T - due[:2].T / model.delta)
    assert errors.max() < len(counts) + 0.6
    assert np.abs(due - u[:3])[:2].max() > 10 * model.delta.max()
    assert (problem.scheme.step(problem.with_hidden_rows(q))[2] == problem.q0[2]).all()


def test_a_source_and_the_boundaries_account_for_every_quantum():
    problem = fq.Model(dye_spec(boundary=[DYE_INFLOW, "outflow"]))._problem
    q, scheme = problem.q0, problem.scheme
    ((leaving, entering),), sources = scheme.balance(q)
    added = sources[1].sum()
    assert (scheme.step(q) - q)[1].sum() == entering[1, 0] - leaving[1, -1] + added
    assert added and entering[1, 0]


@pytest.mark.parametrize("cells", [24, [10, 8]], ids=str)
def test_a_lake_over_a_bed_stays_at_rest_with_a_transfer_for_each_side(cells):
    bed = "floor(3 * sin(9*x)) / 8"
    initial = {"h": "1 - bed", "hu": 0, "hv": 0}
    model = fq.Model(water_spec(cells, initial=initial, coefficients={"bed": bed}))
    leaving, entering = model._problem.scheme.transfers(model._problem.q0)[0]
    assert np.abs(leaving - entering).max() > 100
    assert np.abs(model.run().u[1:3]).max() < 1e-3


def test_the_isothermal_gas_has_the_exact_middle_state():
    c, result = isothermal.SOUND_SPEED, fq.run(isothermal_spec(400))

    def gap(rho):
        """A fan to the left, and a shock to the right."""
        return np.log(2.4 / rho) - (rho - 1.2) / np.sqrt(1.2 * rho)

    rho = brentq(gap, 1.2, 2.4)
    velocity = 20 + c * np.log(2.4 / rho)
    assert result.u[:, 220] == pytest.approx([rho, rho * velocity], rel=3e-3)


def test_walls_keep_a_systems_mass_and_turn_its_flow_round():
    result = fq.run(isothermal_spec(boundary="wall", time={"end": 4e-3}))
    assert result.q[0].sum() == result.q0[0].sum()
    assert result.q0[1].sum() > 0 > result.q[1].sum()


def test_a_field_that_a_mirror_cannot_give_is_refused(monkeypatch):
    def cell(self, rho, m):
        return {"rho": rho, "m": m, "u": m / rho, "stress": m + rho}

    monkeypatch.setattr(isothermal.IsothermalFlux, "cell", cell)
    with pytest.raises(fq.InputError, match="stress is neither even nor odd"):
        fq.Model(isothermal_spec(boundary="wall", time={"end": 1e-6}))


def test_waves_that_outrun_the_step_are_a_fault_of_any_system():
    model = fq.Model(isothermal_spec())
    q = model.q0
    q[1, 30] = model.certificate.q_range[1][1]
    with pytest.raises(fq.StateError, match="cell 30: a wave crosses more than a cell"):
        model.step(q)


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"initial": {"pressure": 1}}, "initial.pressure"),
        ({"initial": {"h": 1}}, "initial.h"),
        ({"initial": {"rho": None}}, "initial.rho"),
        ({"initial": {"rho": "x - 0.5"}}, "initial.rho"),
        ({"law": {"gamma": 1.4}}, "law.gamma"),
        ({"law": {"rule": "roe"}}, "law.rule"),
        ({"law": {"system": "plasma"}}, "law.system"),
        ({"grid": {"boundary": DYE_INFLOW}}, "grid.boundary"),
        ({"quantisation": {"bits": [12, 12, 12]}}, "quantisation.bits"),
    ],
)
def test_a_systems_spec_is_checked_against_its_own_keys(changes, field):
    with pytest.raises(fq.InputError) as refusal:
        fq.check(isothermal_spec(**changes))
    assert refusal.value.field == field


def test_every_system_that_a_spec_may_name_has_a_law():
    assert set(SYSTEMS) == set(REGISTERED)
