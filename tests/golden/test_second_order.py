"""Second order for scalar laws: its order, its guarantees, and the shock that it settles on."""

import itertools

import numpy as np
import pytest
from scipy.optimize import newton

import fqnm_hw as fq
from fqnm_hw.diagnostics import errors, total_variation
from fqnm_hw.golden.boundary import Boundary, Side
from fqnm_hw.golden.columns import Column
from fqnm_hw.golden.lattice import Lattice
from fqnm_hw.golden.maps.correction import FluxShape, Switch
from fqnm_hw.golden.maps.godunov import GodunovMaps
from fqnm_hw.golden.maps.graphs import rule_of
from fqnm_hw.golden.maps.limited import LimitedAxis, LimitedMaps
from fqnm_hw.golden.maps.split import SplitMaps
from fqnm_hw.golden.maps.transfer_maps import TransferMaps
from fqnm_hw.golden.solver import Scheme

from ..helpers import grid_spec, narrow, slow_if, spec_file, spec_of
from ..problems import scalar

LIMITERS = ["mc", "minmod", "superbee"]
RULES = ["engquist-osher", "lax-friedrichs", "godunov"]


def second_order(flux, u, end, cells, boundary="periodic", **law):
    return scalar(flux, u, end, cells, boundary).replace(law={"order": 2, **law})


def smooth_error(speed, axes, cells, **law):
    """Against the characteristics of ``u = 0.5 + sin(2 pi (x + y))``, with a speed on each axis."""
    flux, end = {"1": ("u", 0.5), "u": ("u**2 / 2", 0.08 / axes)}[speed]
    u = f"0.5 + sin(2*pi*({' + '.join('xy'[:axes])}))"
    result = fq.run(second_order([flux] * axes, u, end, [cells] * axes, **law))
    place = (result.x if axes == 1 else result.x + result.y[:, None]).ravel()

    def gap(u):
        return u - 0.5 - np.sin(2 * np.pi * (place - axes * end * (1 if speed == "1" else u)))

    return errors(result.u.ravel(), newton(gap, result.u.ravel(), tol=1e-11)).l1


@pytest.mark.parametrize("speed", ["1", "u"], ids=["advection", "burgers"])
@pytest.mark.parametrize(("axes", "grids"), [(1, (64, 128, 256, 512)), (2, (64, 128, 256))])
def test_smooth_errors_fall_with_the_square_at_the_default_width(speed, axes, grids):
    found = [smooth_error(speed, axes, cells) for cells in grids]
    assert -np.polyfit(np.log(grids), np.log(found), 1)[0] >= 1.8


@pytest.mark.parametrize(
    "law",
    [
        {"rule": "godunov"},
        {"rule": "lax-friedrichs"},
        {"limiter": "minmod"},
        {"limiter": "superbee"},
    ],
    ids=str,
)
def test_every_rule_and_limiter_is_of_second_order(law):
    coarse, fine = (smooth_error("u", 1, cells, **law) for cells in (100, 400))
    assert np.log2(coarse / fine) / 2 >= 1.7


@pytest.mark.parametrize("rule", RULES)
def test_with_viscosity_the_error_is_within_a_multiple_of_the_square(rule):
    """Diffusion is of first order in time, but its step is at most ``dx^2 / (2 viscosity)``."""
    for cells in (48, 192):
        spec = second_order("u**2 / 2", "0.5 + sin(2*pi*x)", 0.1, cells, rule=rule, viscosity=0.004)
        model, first = fq.Model(spec), fq.run(spec.replace(law={"order": 1}))
        error = errors(model.run().u, model.exact()).l1
        assert error < 20 / cells**2 and error < errors(first.u, model.exact()).l1 / 5


def random_scheme(random, rule, limiter):
    """Any monotone tables, any ``psi``, and any shape of the flux."""
    size = int(random.choice([8, 60, 3000]))
    lattice = Lattice(1.0, -3, size - 4)
    # Each further quantum goes right, goes left, diffuses either way, or stays.
    odds = random.dirichlet(np.ones(5) / 2, size=int(random.integers(1, 5)))
    if random.random() < 0.5:
        odds[:, 2:4] = 0
        odds[np.arange(len(odds)), random.integers(2, size=len(odds))] = 0
    odds = (odds / odds.sum(axis=1, keepdims=True)).repeat(-(-size // len(odds)), axis=0)
    fates = (random.random((size - 1, 1)) > odds[: size - 1].cumsum(axis=1)).sum(axis=1)
    right, left, up, down = (Column.of(np.append(0, np.cumsum(fates == n))) for n in range(4))
    *ways, inflections = (
        sorted(random.integers(0, size, random.integers(3)).tolist()) for _ in range(3)
    )
    shape = FluxShape(
        *(Switch(bool(random.random() < 0.7), changes) for changes in ways), inflections
    )
    psi = Column.of(np.cumsum(random.integers(0, random.choice([2, 9]), size)))
    psi = Column.of(psi.array() - psi[0])
    if rule == "godunov":
        flux = Column.of(right.array() - left.array() + 7)
        own = GodunovMaps.rounded_from(lattice, flux, flux, SplitMaps(lattice, 0, up, -down))
    else:
        own = SplitMaps(lattice, 0, right + up + 7, -left - down)
    axis = LimitedAxis(TransferMaps((own,)), psi, shape, rule)
    sides = [Side("outflow"), Side("fixed", int(random.integers(-3, size - 3)))]
    ends = random.choice(
        [Boundary(Side("periodic"), Side("periodic")), Boundary(*random.permutation(sides))]
    )
    return Scheme(rule_of(LimitedMaps((axis,), limiter)), (ends,)), own


@pytest.mark.parametrize(("rule", "limiter"), list(itertools.product(RULES, LIMITERS)))
def test_any_monotone_tables_keep_mass_the_maximum_principle_and_tvd(rule, limiter):
    random, corrected = np.random.default_rng(0), 0
    for _ in range(60):
        scheme, own = random_scheme(random, rule, limiter)
        lattice, (ends,) = scheme.rule.lattice, scheme.boundaries
        if rule == "godunov" and own.extrema.points.size > 40:
            continue
        runs = random.integers(lattice.q_min, lattice.q_max + 1, (60, 5))
        q = np.where(
            random.random((60, 1)) < 0.7, np.sort(runs)[:, :: random.choice([1, -1])], runs
        ).ravel()
        assert scheme.stays_in_range
        for _ in range(4):
            (faces, _), before = scheme.transfers(q)[0], ends.pad(q)
            q = scheme.step(q)
            around = np.array([before[:-2], before[1:-1], before[2:]])
            assert (around.min(axis=0) <= q).all() and (q <= around.max(axis=0)).all()
            assert q.sum() == before[1:-1].sum() + faces[0] - faces[-1]
            skipped = int(ends.periodic)
            assert total_variation(ends.pad(q)[skipped:]) <= total_variation(before[skipped:])
            low, high = scheme.rule.certificate.transfer_range
            assert low <= faces.min() and faces.max() <= high
            corrected += np.count_nonzero(faces != own.transfer(before[:-1], before[1:]))
    assert corrected > 1000


@pytest.mark.parametrize("tables", ["rom", "compact"])
@pytest.mark.parametrize("viscosity", [0, 0.01])
@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("flux", ["u**2 / 2", "u * (1 - u)", "-u", "sin(5*u)", "abs(u - 0.3)"])
def test_real_tables_are_tvd_and_close_to_float(flux, rule, viscosity, tables):
    law = {"flux": flux, "rule": rule, "viscosity": viscosity, "order": 2}
    spec = spec_of(
        law=law, quantisation={"bits": 13}, hardware={"tables": tables}, time={"end": 0.05}
    )
    model = fq.Model._as_specified(spec)
    assert errors(model.run().u, model.baseline()).l1 < 2e-3
    low, high = model.certificate.q_range
    q = np.sort(np.random.default_rng(0).integers(low, high + 1, (200, 6))).ravel()
    rule = model._problem.scheme.rule
    for node, value in rule.cell.values(rule.levels([np.arange(low, high + 1)])).items():
        assert node.low <= np.min(value) and np.max(value) <= node.high
    for _ in range(3):
        around, q = np.array([np.roll(q, by) for by in (-1, 0, 1)]), model.step(q)
        assert (around.min(axis=0) <= q).all() and (q <= around.max(axis=0)).all()
        assert total_variation(q, periodic=True) <= total_variation(around[1], periodic=True)


@pytest.mark.parametrize(
    ("cells", "boundary"),
    [
        ([9, 7], [[1.25, "outflow"], "periodic"]),
        ([5, 4, 6], ["periodic", "wall", [0.0, "outflow"]]),
    ],
    ids=str,
)
@narrow
def test_a_step_is_a_sweep_of_the_1d_scheme_along_each_axis(cells, boundary):
    common = {"quantisation": {"bits": 10, "range": [-3, 4]}, "time": {"end": 0.004, "steps": 1}}
    law = {"order": 2, "rule": "engquist-osher", "limiter": "mc"}
    spec = grid_spec(cells, law=law, grid={"boundary": boundary}, **common)
    model = fq.Model(spec)
    q = model.q0
    for axis, (flux, count, sides) in enumerate(
        zip(spec.law.flux, cells, spec.grid.sides, strict=True)
    ):
        grid = {"cells": count, "boundary": list(sides)}
        line = fq.Model._as_specified(spec_of(law=law | {"flux": flux}, grid=grid, **common))
        q = np.apply_along_axis(line.step, -1 - axis, q)
    assert (model.step(model.q0) == q).all() and (q != model.q0).mean() > 0.5
    assert fq.diagnostics.mass(q, [model.transfers(model.q0)]) == model.q0.sum()


def test_walls_keep_the_mass_on_defaults():
    result = fq.run(second_order("u * (1 - u)**2", "0.2 + 0.1 * sin(7*x)", 1, 50, "wall"))
    assert result.q.sum() == result.q0.sum() and result.u.max() > 0.7


_BUCKLEY = "u**2 / (u**2 + 0.5 * (1 - u)**2)"
_QUARTIC = "(u**2 - 1) * (u**2 - 4) / 4"
_KPP = "where(u < 0.5, u * (1 - u) / 4, u**2 / 2 - u / 2 + 3 / 16)"
NOT_CONVEX = {
    "buckley-leverett": (_BUCKLEY, 1, 0, 0.2),
    "imbibition": (_BUCKLEY, 0, 1, 0.2),
    "sine, falling": ("sin(u)", 3.5 * np.pi, np.pi / 4, 0.4),
    "sine, rising": ("sin(u)", np.pi / 4, 3.5 * np.pi, 0.4),
    "cubic": ("u**3", 1, -1, 0.15),
    "quartic": (_QUARTIC, 2, -2, 0.13),
    "gravity": ("u**2 * (1 - 5 * (1 - u)**2) / (u**2 + (1 - u)**2)", 1, 0, 0.12),
    "kpp, rising": (_KPP, 0, 1, 0.8),
    "kpp, falling": (_KPP, 1, 0, 0.8),
    "kinked": ("min(u**2, u**2 - 0.7 * u + 0.35)", 0, 1, 0.3),
    "two kinks": ("u**2 / 2 + abs(u + 0.3) - 1.5 * abs(u - 0.4)", -1, 1, 0.15),
}


def osher_means(flux, left, right, end, cells):
    """Exact cell means, from Osher's formula for the integral of the solution."""
    u, sign = np.linspace(left, right, 20_001), np.sign(right - left)
    values = end * fq.load("burgers")._formula(flux, ("u",), "flux")(u)
    integral = [sign * np.min(sign * (values - x * u)) for x in np.linspace(-0.5, 0.5, cells + 1)]
    return -np.diff(integral) * cells


@pytest.mark.parametrize(
    "name", slow_if(NOT_CONVEX, lambda name: name not in ("buckley-leverett", "quartic"))
)
def test_the_default_finds_the_entropy_solution_and_beats_first_order(name):
    flux, left, right, end = NOT_CONVEX[name]
    found = {}
    for order, cells in itertools.product((1, 2), (100, 1600)):
        spec = scalar(flux, f"where(x < 0.5, {left}, {right})", end, cells)
        u = fq.run(spec.replace(law={"order": order})).u
        found[order, cells] = errors(u, osher_means(flux, left, right, end, cells)).l1
    assert found[2, 100] > 5 * found[2, 1600]
    assert found[2, 100] < found[1, 100] and found[2, 1600] < found[1, 1600]


def test_smooth_data_gets_the_width_that_second_order_needs_and_a_jump_does_not():
    smooth, jump = (
        fq.check(second_order("u**2 / 2", u, 0.1, 256)) for u in ("sin(2*pi*x)", "x < 0.5")
    )
    assert smooth.bits == 18 and jump.bits < 17


def test_check_says_what_holds_at_second_order(fqnm):
    done = fqnm("check", spec_file(law={"order": 2}))
    assert "TVD at second order" in done.out and "L1 contraction" in done.out
    assert fq.check("spec.toml").order == 2


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"law": {"order": 3}}, "law.order"),
        ({"law": {"order": 0}}, "law.order"),
        ({"law": {"order": True}}, "law.order"),
        ({"law": {"order": 2, "limiter": "van leer"}}, "law.limiter"),
        ({"law": {"limiter": "mc"}}, "law.limiter"),
        ({"law": {"order": 2, "numerical_flux": "uL**2 / 2"}}, "law.numerical_flux"),
        ({"law": {"order": 2}, "quantisation": {"rounding": "paper"}}, "quantisation.rounding"),
    ],
)
def test_what_cannot_be_had_is_refused(changes, field):
    with pytest.raises(fq.InputError) as refusal:
        spec_of(**changes)
    assert refusal.value.field == field
