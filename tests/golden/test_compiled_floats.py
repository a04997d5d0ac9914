"""A float scheme's formulas give the same numbers compiled as in NumPy."""

from pathlib import Path

import numpy as np
import pytest

import fqnm_hw as fq
from fqnm_hw.golden.compiled import floats
from fqnm_hw.golden.compiled.registers import looked_up
from fqnm_hw.golden.terms.term import MEANINGS
from fqnm_hw.laws import law_of
from fqnm_hw.laws.scalar import tabulated
from fqnm_hw.problems.problem import Problem

EXAMPLES = Path(__file__).parents[2] / "examples"
VALUES = [-np.inf, -1e300, -3.0, -1.0, -0.3, 0.0, 1e-310, 0.7, 1.0, 2.0, 37.0, np.inf, np.nan]
EXACT = {
    **{name: getattr(np, name) for name in (*floats._INSTRUCTIONS, *floats._COMPARISONS)},
    "minimum": np.minimum,
    "maximum": np.maximum,
    "where": lambda a, b: np.where(a, b, -b),
    "both": lambda a, b: (a > 0) & (b < 1),
    "logic": lambda a, b: 1.0 * np.logical_and(a, b) + 2 * np.logical_or(a, np.logical_not(b)),
    "finite": lambda a, b: np.where(np.isfinite(a), np.clip(b, -0.7, 9), b.clip(0, 1)),
    "search": lambda a, b: np.searchsorted([-1.0, 0.7], np.where(a == a, a, 0), "right"),
    "roots": lambda a, b: np.sqrt(a) + abs(b) ** 0.5,
    "square": lambda a, b: a**2 - np.floor(b),
    "sign": lambda a, b: np.sign(a) * 0.1,
    "bits": lambda a, b: np.where(abs(a) < 99, np.floor(abs(a)) // 4 % 2, 0),
}
ROUNDED = {
    **{name: lambda a, b, f=f: f(a) for name, f in MEANINGS.items() if getattr(f, "nin", 0) == 1},
    "power": np.power,
    "octaves": lambda a, b: np.exp2(a) * np.log2(b),
    "logaddexp2": lambda a, b: np.logaddexp2(0, a),
}


@pytest.mark.parametrize("name", [*EXACT, *ROUNDED])
def test_each_function_is_numpys_at_ordinary_and_extreme_values(name):
    formula, arguments = (EXACT | ROUNDED)[name], np.array(np.meshgrid(VALUES, VALUES))[:, None]
    with np.errstate(all="ignore"):
        expected = formula(*arguments)
    found = floats._Program(formula, arguments)(*arguments)
    np.testing.assert_allclose(found, expected, rtol=0 if name in EXACT else 1e-15)


def test_a_look_up_stays_within_its_table():
    first, second, rows = np.arange(4.0), np.array([10.0, 20.0]), np.array([VALUES])
    program = floats._Program(lambda x: looked_up(first, x) + looked_up(second, x), [rows])
    assert program(rows).tolist() == [[10] * 8 + [21, 22, 23, 23, 10]]


def test_a_python_callable_is_only_ever_given_floats(monkeypatch):
    kinds = set()

    def flux(u):
        kinds.add((type(u), u.dtype))
        return u**2 / 2

    monkeypatch.setattr(tabulated, "_WORTH_COMPILING", 0)
    expected = fq.Model("burgers").baseline()
    found = fq.Model(fq.load("burgers").replace(law={"flux": flux})).baseline()
    assert np.array_equal(found, expected) and kinds == {(np.ndarray, np.dtype(float))}


@pytest.mark.parametrize("cells", range(1, 18))
def test_any_count_of_cells_and_a_number_that_changes(cells):
    formula = floats.Pointwise(lambda u, dt: (u * dt + 0.3, u[::-1]))
    u = np.arange(4.0 * cells).reshape(2, -1)[:, ::2]
    for dt in (0.1, 7.0):
        grown, swapped = formula(u, dt)
        assert np.array_equal(grown, u * dt + 0.3) and np.array_equal(swapped, u[::-1])
    assert isinstance(formula._program, floats._Program) == (cells >= 8)


@pytest.mark.parametrize(
    "formula",
    [
        lambda u: u - np.max(u),
        lambda u: u - u.sum(axis=-1, keepdims=True),
        lambda u: u * np.arange(8.0),
        lambda u: np.roll(u, 1),
        lambda u: u if (u > 3).any() else -u,
        lambda u: np.sinh(u),
        lambda u: u % 3,
        lambda u: np.array([u[0]]) * 2,
        lambda u: u * (np.array([u[0]]) == 2),
        lambda u: np.asarray(u, float),
    ],
)
def test_a_formula_that_has_no_code_stays_in_numpy(formula):
    u, pointwise = np.arange(8.0)[None], floats.Pointwise(formula)
    assert np.array_equal(pointwise(u), formula(u)) and pointwise._program is formula


@pytest.mark.parametrize(
    ("name", "changes", "tolerance"),
    [
        ("burgers", {"law": {"order": 2}}, 0),
        ("burgers-2d", {"law": {"order": 2, "rule": "godunov", "viscosity": 0.001}}, 0),
        ("burgers", {"law": {"flux": "(u + 0.5)**1.5", "order": 2}}, 1e-13),
        ("buckley-leverett", {"law": {"order": 2, "limiter": "superbee"}}, 0),
        ("red-light", {}, 0),
        ("heat", {}, 0),
        ("kpp", {"grid": {"cells": [16, 12]}}, 1e-12),
        ("sod", {"law": {"order": 2}}, 0),
        ("double-rarefaction", {}, 0),
        ("quadrants", {"grid": {"cells": [9, 11]}, "law": {"rule": "hllem"}}, 0),
        ("elastic", {}, 1e-13),
        ("thacker", {"grid": {"cells": [12, 9]}}, 0),
        ("dam-break", {"law": {"rule": "hll", "manning": 0.03, "source": {"h": "-1e-3"}}}, 1e-13),
        (EXAMPLES / "mhd_1d.toml", {"grid": {"cells": 41}}, 0),
        (EXAMPLES / "advection_reaction.toml", {}, 1e-13),
        ("valley-storm", {}, 1e-11),
    ],
)
def test_each_kind_of_law_is_compiled_and_keeps_its_solution(name, changes, tolerance, monkeypatch):
    problem, programs = Problem.of(law_of(fq.load(name).replace(**changes))), []

    def insisting(*arguments):
        programs.append(floats._Program(*arguments))
        return programs[-1]

    steps = min(problem.steps, 40 << problem.scheme.rule.doublings)

    monkeypatch.setattr(tabulated, "_WORTH_COMPILING", 0)

    def solved(program_of):
        monkeypatch.setattr(floats, "_program_of", program_of)
        tabulated._float_axis.cache_clear()
        return problem.float_advance(problem.u0, steps)

    expected, found = solved(lambda *_: None), solved(insisting)
    assert programs and not np.array_equal(expected, problem.u0)
    for ours, theirs in zip(found, expected, strict=True):
        assert np.abs(ours - theirs).max() <= tolerance * np.abs(theirs).max()
