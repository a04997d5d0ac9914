import itertools
import math

import numpy as np
import pytest

import fqnm_hw as fq
from fqnm_hw import diagnostics as d


def test_mass_is_exact_beyond_64_bits():
    assert d.mass(np.full(5, -(2**62) + 1)) == 5 * (-(2**62) + 1)


def test_mass_is_constant_once_the_boundary_is_counted():
    model = fq.Model("buckley-leverett")
    *earlier, last = model.states()
    assert d.mass(last) > d.mass(model.q0)
    assert d.mass(last, map(model.transfers, earlier)) == d.mass(model.q0)


def test_a_block_changes_only_by_the_transfers_at_its_edges():
    model = fq.Model("burgers")
    for before, after in itertools.pairwise(model.states()):
        change = d.block_mass(after, 16) - d.block_mass(before, 16)
        assert (change == -np.diff(model.transfers(before)[::16])).all()


def test_variation_and_norms():
    assert (d.total_variation([0, 3, 1]), d.total_variation([0, 3, 1], periodic=True)) == (5, 6)
    found = d.errors([3, 0], [0, 4])
    expected = 3.5, math.sqrt(12.5), 4, 1.25
    assert (found.l1, found.l2, found.linf, found.relative_l2) == pytest.approx(expected)


def test_a_shock_is_found_between_cells():
    x = np.arange(6) / 10
    sharp, smeared = d.shock(x, [2, 2, 2, 0, 0, 0]), d.shock(x, [0, 0, 1, 3, 4, 4])
    assert (sharp.position, sharp.width) == pytest.approx((0.25, 0.1))
    assert (smeared.position, smeared.width) == pytest.approx((0.25, 0.2))


def test_entropy_counts_levels():
    assert d.level_entropy([5, -1, 5, -1, 9, 9]) == pytest.approx(math.log(3))
    assert d.effective_levels([7, 7]) == 1
    assert d.entropy_rate([1, 1], [0, 2], dt=0.5) == pytest.approx(2 * math.log(2))


def test_the_transition_matrix():
    found = d.level_transitions([1, 1, 4, 10**12], [1, 4, 4, 4])
    assert found.levels.tolist() == [1, 4, 10**12]
    assert found.matrix.toarray().tolist() == [[0.5, 0, 0], [0.5, 1, 1], [0, 0, 0]]
    assert found.row_sum_defect == 1.5
    assert d.level_transitions([1, 2, 3], [3, 1, 2]).row_sum_defect == 0


@pytest.mark.parametrize(
    "call",
    [
        lambda: d.mass([0.5]),
        lambda: d.block_mass([1, 2, 3], 2),
        lambda: d.errors([1], [1, 2]),
        lambda: d.shock([0, 1], [1, 1]),
        lambda: d.level_transitions([1], [1, 2]),
    ],
)
def test_unusable_arguments_are_refused(call):
    with pytest.raises(fq.InputError):
        call()


@pytest.mark.parametrize(
    ("field", "call"),
    [
        ("q", lambda: d.mass([0.5])),
        ("transfers", lambda: d.mass([1, 2], [[0.5, 0.5, 0.5]])),
        ("before", lambda: d.entropy_rate([0.5], [1], 1)),
        ("after", lambda: d.entropy_rate([1], [0.5], 1)),
        ("before", lambda: d.level_transitions([0.5], [1])),
        ("after", lambda: d.level_transitions([1], [0.5])),
        ("dt", lambda: fq.diagnostics.entropy_rate([1, 2], [2, 2], 0)),
        ("t", lambda: fq.exact.hopf_lax(np.square, np.sin, [0.5], -1)),
        ("candidates", lambda: fq.exact.hopf_lax(np.square, np.sin, [0.5], 1, candidates=2)),
        ("steps", lambda: fq.gas.solve(np.ones((3, 4)), 0.1, -1)),
        ("dt_per_dx", lambda: fq.gas.solve(np.ones((3, 4)), -0.1, 1)),
        ("gamma", lambda: fq.gas.solve(np.ones((3, 4)), 0.1, 1, gamma=1)),
    ],
)
def test_a_bad_argument_is_named(field, call):
    with pytest.raises(fq.InputError) as refusal:
        call()
    assert refusal.value.field == field
