"""The fixed-point number type, against float64 and Python's own integers."""

import operator

import numpy as np
import pytest

from fqnm_hw.golden.fixed.graph import OPERATIONS
from fqnm_hw.golden.fixed.numbers import Arithmetic

from ..random_graphs import graph_of_logarithms, random_graph, random_inputs


def evaluated(formula, precision, *inputs):
    """Each input is ``(low, high, point)``. Returns their values, the result's, and its faults."""
    arithmetic = Arithmetic(precision)
    numbers = [arithmetic.input(f"x{n}", *each) for n, each in enumerate(inputs)]
    drawn = random_inputs(arithmetic.graph, precision, 4000)
    result = formula(*numbers)
    graph = arithmetic.graph.pruned({"result": result.node})
    reals = [np.ldexp(drawn[f"x{n}"], -each[2]) for n, each in enumerate(inputs)]
    found = np.ldexp(graph.evaluate(drawn)[0]["result"], -result.point)
    return reals, found, graph.faulty(drawn) | np.zeros(4000, bool), result


def test_no_value_of_a_random_graph_leaves_its_range():
    seen = set()
    for seed in range(1500):
        graph = random_graph(seed, 14) if seed else graph_of_logarithms()
        for node, value in graph.values(random_inputs(graph, seed)).items():
            assert node.low <= np.min(value) and np.max(value) <= node.high, (seed, node.operation)
            seen.add(node.operation)
    assert seen == {"input", *OPERATIONS}


EXACT = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "negative": lambda x, y: -x,
    "absolute": lambda x, y: abs(x),
    "sign": lambda x, y: np.sign(x),
    "minimum": np.minimum,
    "maximum": np.maximum,
    "less": operator.lt,
    "at most": operator.le,
    "greater": operator.gt,
    "at least": operator.ge,
    "equal": np.equal,
    "unequal": np.not_equal,
    "a constant first": lambda x, y: np.float64(0.25) - (3 < x) * y,  # noqa: SIM300
    "where": lambda x, y: np.where(x > y, x, 0.5),
    "where, on a number": lambda x, y: np.where(x, y, -1),
    "a whole power": lambda x, y: x**2 + y**0,
}


@pytest.mark.parametrize("name", EXACT)
def test_what_is_stated_to_be_exact_is(name):
    reals, found, faulty, _ = evaluated(EXACT[name], 17, (-300, 200, 3), (-40, 900, 5))
    assert (found == EXACT[name](*reals)).all()
    assert not faulty.any()


def test_a_tiny_number_keeps_its_bits_beside_zero():
    (x,), found, _, _ = evaluated(
        lambda x: np.where(x > 0, np.maximum(x, 0), 0), 17, (-999, 999, 60)
    )
    assert (found == np.maximum(x, 0)).all() and found.any()


def within_the_stated_error(found, exact, bound, precision):
    last_bit = 2.0 ** (np.ceil(np.log2(bound)) - min(precision, 22))
    return np.abs(found - exact).max() <= 8 * last_bit


@pytest.mark.parametrize("precision", [8, 13, 17, 22, 26, 31, 44])
@pytest.mark.parametrize("share", [(0.25, 1), (-1, -0.5), (0, 1), (-1, 1)], ids=str)
def test_a_quotient_is_within_its_stated_error(precision, share):
    top = 2**precision - 1
    inputs = (-top, top, 7), (int(share[0] * top), int(share[1] * top), 30)
    (x, y), found, faulty, result = evaluated(operator.truediv, precision, *inputs)
    assert (faulty == (y == 0)).all()
    assert result.node.magnitude_bits <= precision + 1
    bound = 1.001 * abs(x).max() / abs(y[~faulty]).min()
    assert within_the_stated_error(found[~faulty], x[~faulty] / y[~faulty], bound, precision)


@pytest.mark.parametrize("widths", [(44, 44), (33, 31), (56, 9), (20, 56)], ids=str)
def test_a_product_of_over_62_bits_keeps_its_first_58_and_its_symmetry(widths):
    arithmetic = Arithmetic(56)
    x, y = (arithmetic.input(f"x{n}", 1 - 2**bits, 2**bits - 1) for n, bits in enumerate(widths))
    product, drawn = x * y, random_inputs(arithmetic.graph, 0, 4000)
    values = arithmetic.graph.values(drawn)
    assert all(node.low <= np.min(v) and np.max(v) <= node.high for node, v in values.items())
    found, unit = values[product.node], 2**-product.point
    exact = drawn["x0"].astype(object) * drawn["x1"].astype(object)
    assert unit == 2 ** (sum(widths) - 58)
    assert np.abs(found.astype(object) * unit - exact).max() <= 4 * unit
    assert (arithmetic.graph.values(drawn | {"x0": -drawn["x0"]})[product.node] == -found).all()


def test_a_wide_quotient_has_40_bits_however_small_its_divisor():
    inputs = (-(2**42), 2**42, 0), (1, 2**42, 0)
    (x, y), found, faulty, _ = evaluated(lambda x, y: x.divided(y, 2), 44, *inputs)
    assert (faulty == (abs(x / y) > 2))[abs(abs(x / y) - 2) > 1e-9].all() and not faulty.all()
    # The product of the dividend and the reciprocal keeps 58 bits.
    assert (abs(found - x / y) <= 2.0**-39 + 2.0**-12 / y)[~faulty].all()


def test_a_bound_gives_a_quotient_its_bits_and_is_guarded():
    (x, y), found, faulty, _ = evaluated(
        lambda x, y: x.divided(y, 4), 17, (-9999, 9999, 0), (1, 99999, 0)
    )
    assert faulty[abs(x / y) > 4.001].all() and not faulty[abs(x / y) < 3.999].any()
    assert 0 < faulty.mean() < 1
    assert within_the_stated_error(found[~faulty], (x / y)[~faulty], 4, 17)


@pytest.mark.parametrize("precision", [8, 13, 17, 22, 26, 31, 44])
@pytest.mark.parametrize("root", [np.sqrt, np.cbrt])
@pytest.mark.parametrize("point", [-4, 0, 13, 41])
def test_a_root_is_within_its_stated_error(precision, root, point):
    top = 2 ** (precision + 2 + point % 3)
    (x,), found, faulty, result = evaluated(root, precision, (-top // 3, top - 1, point))
    assert (faulty == ((x < 0) & (root is np.sqrt))).all()
    assert result.node.magnitude_bits <= precision + 1
    assert (found[x == 0] == 0).all()
    assert within_the_stated_error(found[~faulty], root(x[~faulty]), root(x.max()), precision)


@pytest.mark.parametrize("exponent", [1.5, 4 / 3, -1, -0.5])
def test_powers_in_halves_and_thirds(exponent):
    (x,), found, faulty, _ = evaluated(lambda x: x**exponent, 20, (1000, 9000, 10))
    assert found == pytest.approx(x**exponent, rel=1e-4) and not faulty.any()


@pytest.mark.parametrize(
    "formula", [operator.mul, operator.truediv, lambda x, y: np.cbrt(x) + y * x]
)
def test_rounding_treats_both_signs_alike(formula):
    def sum_of_both(x, y):
        return formula(x, y).whole() + formula(-x, y).whole()

    _, found, _, _ = evaluated(sum_of_both, 9, (-(2**14) + 1, 2**14 - 1, 2), (3, 2**12, 9))
    assert not found.any()


def test_a_quotient_or_a_root_that_cannot_fail_has_no_guard_and_keeps_clear_of_zero():
    *_, result = evaluated(lambda x, y: 1 / np.sqrt(x / y), 17, (300, 900, 4), (10, 99, 0))
    assert result.bounds == pytest.approx(
        [(900 / 16 / 10) ** -0.5, (300 / 16 / 99) ** -0.5], rel=0.01
    )
    assert not result.arithmetic.graph.faults


def test_a_formula_cannot_branch_or_use_what_has_no_form():
    x = Arithmetic(17).input("x", 0, 100)
    with pytest.raises(TypeError, match="cannot branch"):
        max(x, 3)
    with pytest.raises(TypeError):
        np.sin(x)
    with pytest.raises(ValueError, match="no arithmetic form"):
        x**0.3
