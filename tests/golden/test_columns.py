"""Columns give NumPy's values across the joints of their blocks, and so keep rules small."""

import pickle
import tracemalloc

import numpy as np
import pytest

import fqnm_hw as fq
from fqnm_hw.golden import columns, extrema
from fqnm_hw.golden.columns import BLOCK, Column, crossings, spans
from fqnm_hw.golden.extrema import turning_indices

from ..helpers import grid_spec, stops_diffusing


@pytest.mark.parametrize("size", [2, BLOCK, BLOCK + 1, 3 * BLOCK - 5])
def test_a_column_has_exactly_numpys_values(size):
    chance = np.random.default_rng(size)
    values = chance.normal(size=size)
    column = (2.5 * Column.of(values) - Column.counting(size, 7) / size).diff().running_sum()
    expected = np.append(0, np.diff(2.5 * values - np.arange(7, size + 7) / size).cumsum())
    some = chance.integers(size, size=(3, 4))
    assert np.array_equal(column.take(some), expected[some])
    assert (column[-1], column.argmax()) == (expected[-1], expected.argmax())
    assert spans(column).tolist() == [[expected.min(), expected.max()]]
    assert np.array_equal(np.concatenate([*(column >= 0).nonzero()]), np.flatnonzero(expected >= 0))
    assert np.array_equal(pickle.loads(pickle.dumps(column)).array(), expected)


@pytest.mark.parametrize("side", ["left", "right"])
def test_crossings_are_those_of_searchsorted(side):
    rising = np.random.default_rng(0).choice([0, 0.25, 0.5], 3 * BLOCK).cumsum()
    count = int(rising[-1]) + 3
    found = crossings(Column.of(rising).blocks(), count, lambda n: n + 0.5, side)
    assert np.array_equal(found, np.searchsorted(rising, np.arange(count) + 0.5, side))


def test_a_turn_is_found_across_a_block_that_is_flat():
    steps = np.zeros(3 * BLOCK)
    steps[[5, 2 * BLOCK, 2 * BLOCK + 9]] = 1, -1, 1
    assert turning_indices(Column.of(steps)).tolist() == [2 * BLOCK, 2 * BLOCK + 9]


def wide_spec(rule, tables, bits):
    law = {"rule": rule, "viscosity": 0.01}
    return grid_spec([8, 8], law=law, quantisation={"bits": bits}, hardware={"tables": tables})


@pytest.mark.parametrize("tables", ["rom", "compact"])
@pytest.mark.parametrize("rule", ["engquist-osher", "lax-friedrichs", "godunov"])
@stops_diffusing
def test_a_rule_does_not_depend_on_the_size_of_a_block(monkeypatch, rule, tables):
    def built():
        model = fq.Model(wide_spec(rule, tables, 11))
        return model.certificate, {name: each.tolist() for name, each in model.tables().items()}

    in_one_block = built()
    for module in (columns, extrema):
        monkeypatch.setattr(module, "BLOCK", 100)
    monkeypatch.setattr(columns, "_LARGEST_KEPT", 0)
    assert built() == in_one_block


@pytest.mark.slow
def test_a_check_holds_only_a_few_arrays_over_the_levels():
    spec, check = wide_spec("engquist-osher", "compact", 21), fq.check
    tracemalloc.start()
    try:
        check(spec)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 5 * 8 * 2**21
