import numpy as np
import pytest

import fqnm_hw as fq
from fqnm_hw import gas
from fqnm_hw.diagnostics import errors

from ..helpers import DATA

# Toro's five tests: left, right, end, and p*, u*, rho*L, rho*R as SimpleCFD's solver lists them.
TORO = [
    ((1, 0, 1), (0.125, 0, 0.1), 0.25, (0.30313, 0.92745, 0.42632, 0.26557)),
    ((1, -2, 0.4), (1, 2, 0.4), 0.15, (0.00189, 0, 0.02185, 0.02185)),
    ((1, 0, 1000), (1, 0, 0.01), 0.012, (460.894, 19.5975, 0.57506, 5.99924)),
    ((1, 0, 0.01), (1, 0, 100), 0.035, (46.0950, -6.19633, 5.99242, 0.57511)),
    (
        (5.99924, 19.5975, 460.894),
        (5.99242, -6.19633, 46.0950),
        0.035,
        (1691.64, 8.68975, 14.2823, 31.0426),
    ),
]
VACUUMS = [((1, -5, 0.4), (1, 5, 0.4)), ((1, 0, 1), (0, 0, 0)), ((0, 0, 0), (1, -1, 1))]


def tube(left, right, cells=400):
    x = (np.arange(cells) + 0.5) / cells
    return x, np.where(x < 0.5, gas.conserved(*left)[:, None], gas.conserved(*right)[:, None])


def test_float_roe_matches_clawpack():
    expected = np.loadtxt(DATA / "sod_roe.csv", delimiter=",", skiprows=1).T[1:]
    assert errors(gas.solve(tube(*TORO[0][:2])[1], 0.4, 200), expected).linf < 1e-12


@pytest.mark.parametrize(("left", "right", "end", "star"), TORO)
def test_star_states(left, right, end, star):
    found = gas.RiemannSolution(left, right)
    values = found.star_pressure, found.star_velocity, *found.star_densities
    assert np.allclose(values, star, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize(("left", "right"), [test[:2] for test in TORO] + VACUUMS)
def test_the_exact_solution_conserves_all_three_sums(left, right):
    def flux(rho, u, p):
        return np.array([rho * u, rho * u**2 + p, u * (3.5 * p + rho * u**2 / 2)])

    reach = 8 + 1.5 * np.sqrt(max(left[2], right[2]))
    speeds = np.linspace(-reach, reach, 400_000)
    total = gas.conserved(*gas.RiemannSolution(left, right)(speeds)).mean(axis=1) * 2 * reach
    start = reach * (gas.conserved(*left) + gas.conserved(*right))
    assert np.allclose(total, start + flux(*left) - flux(*right), rtol=2e-4, atol=1e-4)


def test_a_vacuum_opens_between_the_escape_velocities():
    edge = 5 - 5 * np.sqrt(1.4 * 0.4)
    rho = gas.RiemannSolution(*VACUUMS[0])([-edge - 0.1, -edge + 0.01, edge - 0.01, edge + 0.1])[0]
    assert (rho > 0).tolist() == [True, False, False, True]


@pytest.mark.parametrize(("left", "right", "end", "star"), TORO)
def test_hlle_converges(left, right, end, star):
    found = []
    for cells in (100, 800):
        x, state = tube(left, right, cells)
        rho = gas.solve(state, end / 1.5, cells * 3 // 2, rule="hlle")[0]
        found.append(errors(rho, gas.RiemannSolution(left, right)((x - 0.5) / end)[0]).l1)
    assert found[1] < found[0] / 2


def test_roe_leaves_no_expansion_shock_in_a_transonic_fan():
    for left, right, fan in [
        ((1, 0.75, 1), (0.125, 0, 0.1), slice(190, 210)),
        ((0.125, 0, 0.1), (1, -0.75, 1), slice(190, 210)),
    ]:
        rho = gas.solve(tube(left, right)[1], 0.3, 200)[0]
        assert np.abs(np.diff(rho[fan])).max() < 0.03


def test_roe_near_a_vacuum_is_flagged():
    with pytest.raises(fq.StateError, match=r"not positive.*hlle"):
        gas.solve(tube(*TORO[1][:2])[1], 0.2, 100)


@pytest.mark.parametrize("deltas", [(2.0**-12, None, None), (2.0**-14,) * 3])
def test_the_prototypes_keep_whole_quanta_and_float_accuracy(deltas):
    x, state = tube(*TORO[0][:2])
    ring = gas.solve(state, 0.4, 200, boundary="periodic", deltas=deltas)
    for before, after, delta in zip(state, ring, deltas, strict=True):
        if delta:
            assert not (after % delta).any()
            assert after.sum() / delta == np.floor(before / delta + 0.5).sum()
    expected = gas.RiemannSolution(*TORO[0][:2])((x - 0.5) / 0.2)[0]
    rho = gas.solve(state, 0.4, 200, deltas=deltas)[0]
    assert errors(rho, expected).l1 == pytest.approx(5.93e-3, rel=2e-3)


def test_walls_keep_mass_and_energy():
    state = tube(*TORO[0][:2], cells=50)[1]
    after = gas.solve(state, 0.3, 300, boundary="wall")
    assert np.allclose(after.sum(axis=1)[::2], state.sum(axis=1)[::2], rtol=1e-13)


def test_an_impossible_gas_is_refused():
    with pytest.raises(fq.InputError, match="left"):
        gas.RiemannSolution((1, 0, -1), (1, 0, 1))
