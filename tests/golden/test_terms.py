"""Formulas as terms: against the same formula on arrays, and against finite differences."""

import numpy as np
import pytest

from fqnm_hw.golden.fixed.numbers import Arithmetic
from fqnm_hw.golden.formula import Formula
from fqnm_hw.golden.formula.vocabulary import FUNCTIONS
from fqnm_hw.golden.terms.calculation import Calculation
from fqnm_hw.golden.terms.derivatives import derivative
from fqnm_hw.golden.terms.guarded import Guards
from fqnm_hw.golden.terms.term import text_of, variable

CALLS = {1: "{}(0.9 * a)", 2: "{}(a, b)", 3: "{}(a - 0.5, b / 4, a)"}
FORMULAS = [
    *(CALLS[count].format(name) for name, (_, count) in FUNCTIONS.items()),
    *(f"a**{k}" for k in (0, 1, 5, -2, 0.5, 1.5, -0.5, "(5/3)", "(-1/3)", 1.4, 0.2, -0.7, 20)),
    "2**a + b**a",
    "(a - b) / (a*b + 0.1) * -3",
    "a // 0.3 + b % 0.4 + floor(-7*a) + ceil(5*b)",
    "(a < b) + 2*(a >= 0.5) + 4*(0.2 < a <= b) + 8*(a > 0.7 or not b > 1) + 16*(a == a) + (a != b)",
    "a if a > 0.4 and b else -b",
    "1e9 * a * (1e-12 * b) - 2e-3 * sqrt(a*a + b*b)",
    "exp(-30 * a) + sin(20 * b)",
]
POINT, PRECISION = 14, 20
RANDOM = np.random.default_rng(0)
LEVELS = {"a": RANDOM.integers(2**11, 2**14, 500), "b": RANDOM.integers(2**13, 2**15, 500)}
CELLS = {name: levels / 2**POINT for name, levels in LEVELS.items()}


def term_of(text):
    return Formula(text, ("a", "b"), "f").term(variable("a"), variable("b"))


def in_fixed_point(term, seen, levels):
    """Return the values, and where there is a fault, with widths from the cells ``seen``."""
    arithmetic, calculation = Arithmetic(PRECISION), Calculation([term])
    inputs = {name: arithmetic.input(name, -(2**20), 2**20, POINT) for name in levels}
    inputs = {name: x.clipped_integer(-(2**16), 2**16) for name, x in inputs.items()}
    guards = Guards(calculation.spans(seen), 2, lambda part: text_of(part, {}))
    value = guards(calculation, inputs)[term]
    graph = arithmetic.graph.pruned({"value": value.node})
    values = graph.values(levels)
    assert all(x.low <= values[x].min() and values[x].max() <= x.high for x in graph.nodes)
    return values[value.node] * 2.0**-value.point, graph.evaluate(levels)[1]


@pytest.mark.parametrize("text", FORMULAS)
def test_a_term_has_its_formulas_value_and_slope(text):
    formula, term, (a, b) = Formula(text, ("a", "b"), "f"), term_of(text), CELLS.values()
    slope = derivative(term, variable("a"))
    values = Calculation([term, slope])(CELLS)
    assert values[term] + 0 * a == pytest.approx(formula(a, b), rel=1e-12, abs=1e-15)
    below, above = ((formula(a + h, b) - formula(a, b)) / h for h in (-1e-7, 1e-7))
    smooth = np.isclose(below, above, rtol=1e-3, atol=1e-6)
    assert smooth.mean() > 0.95
    assert (values[slope] + 0 * a)[smooth] == pytest.approx(above[smooth], rel=1e-3, abs=1e-6)


@pytest.mark.parametrize("text", FORMULAS)
def test_fixed_point_follows_float(text):
    due = Formula(text, ("a", "b"), "f")(*CELLS.values())
    found, fault = in_fixed_point(term_of(text), CELLS, LEVELS)
    assert fault is None
    assert np.abs(found - due).max() <= 2**-11 * np.abs(due).max()


@pytest.mark.parametrize(
    ("text", "a", "problem"),
    [
        ("b / a", 0.001, "b / a overflows"),
        ("b / a", 0, "b / a divides by zero"),
        ("sqrt(a) + b", -0.5, "sqrt(a) takes the square root of a negative number"),
        ("exp(a) * b", 3.9, "exp(a) has an argument that is outside its table"),
        ("a**4 + b", 3.9, "overflows"),
    ],
)
def test_a_state_unlike_the_surveys_is_a_fault_that_names_the_expression(text, a, problem):
    levels = {"a": LEVELS["a"].copy(), "b": LEVELS["b"]}
    levels["a"][7] = a * 2**POINT
    _, (cell, fault) = in_fixed_point(term_of(text), CELLS, levels)
    assert cell == 7
    assert problem in fault.problem


def test_a_branch_that_is_not_taken_has_no_fault():
    levels = {"a": np.array([0, -5000, 8192]), "b": np.full(3, 2**14)}
    text = "where(a > 0.1, b / a + sqrt(a), 7)"
    found, fault = in_fixed_point(term_of(text), CELLS, levels)
    assert fault is None
    assert found == pytest.approx([7, 7, 2 + 0.5**0.5], rel=1e-4)
    assert in_fixed_point(term_of(f"{text} + sqrt(a)"), CELLS, levels)[1][0] == 1
