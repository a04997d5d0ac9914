"""Parameters, formulas in the place of numbers, and formulas as they are typed in a file."""

import math
import pickle
from pathlib import Path

import pytest

import fqnm_hw as fq
from fqnm_hw.spec.writing import as_toml

from ..helpers import gas_spec, spec_of, stops_diffusing


def written_with_k():
    return spec_of(
        title='A "wave"\n*/ endmodule',
        parameters={"L": "2*k", "k": 2, "K": 0.25},
        law={"flux": "k*u", "alpha": "k + 1", "viscosity": "K/100"},
        grid={"cells": "8*L", "domain": (0, "L"), "boundary": {"left": "K", "right": "Outflow"}},
        initial={"u": "K * (x < k)"},
        time={"end": "1/k", "steps": "10*k"},
        quantisation={"bits": "k + 10", "range": ["-K", "k"]},
        hardware={"lanes": "k", "stages": "k**2", "dsp_lanes": "k - 1"},
    )


def written_with_numbers(k):
    return spec_of(
        law={"flux": f"{k}*u", "alpha": k + 1, "viscosity": 0.0025},
        grid={
            "cells": 16 * k,
            "domain": [0, 2 * k],
            "boundary": {"left": 0.25, "right": "Outflow"},
        },
        initial={"u": f"0.25 * (x < {k})"},
        time={"end": 1 / k, "steps": 10 * k},
        quantisation={"bits": k + 10, "range": [-0.25, k]},
        hardware={"lanes": k, "stages": k * k, "dsp_lanes": k - 1},
    )


@pytest.mark.parametrize("k", [2, 3])
@stops_diffusing
def test_everything_follows_a_parameter(k):
    spec, plain = written_with_k().replace(parameters={"k": k}), written_with_numbers(k)
    assert spec.parameters == {"L": 2 * k, "k": k, "K": 0.25}
    for table in ("grid", "time", "quantisation", "hardware"):
        assert getattr(spec, table) == getattr(plain, table)
    assert (spec.law.alpha, spec.law.viscosity) == (k + 1, 0.0025)
    assert fq.run(spec).q.tolist() == fq.run(plain).q.tolist()


def test_a_key_that_is_replaced_no_longer_follows_its_formula():
    spec = written_with_k().replace(grid={"cells": 12}, time={"cfl": "K"})
    spec = spec.replace(parameters={"k": 3, "K": 0.5})
    assert (spec.grid.cells, spec.time.steps, spec.time.cfl) == (12, None, 0.5)


def test_a_saved_spec_keeps_its_formulas(tmp_path):
    spec, path = written_with_k().replace(name="wave"), tmp_path / "saved.toml"
    path.write_text(as_toml(spec, tmp_path, "saved"))
    for copy in (fq.load(path), pickle.loads(pickle.dumps(spec))):
        assert copy.title == 'A "wave"\n*/ endmodule'
        assert copy.replace(parameters={"k": 4}).grid.domain == (0, 8)


def test_a_spec_with_parameters_is_still_frozen():
    spec = spec_of(parameters={"k": 1})
    assert len({spec, spec_of(parameters={"k": 1}), spec_of(parameters={"k": 2})}) == 2
    with pytest.raises(TypeError):
        spec.parameters["k"] = 2


def test_a_gas_takes_formulas():
    inflow = {"rho": "2*P", "velocity": "0", "pressure": "P"}
    spec = gas_spec(
        parameters={"P": 1.5},
        law={"gamma": "5/3"},
        grid={"boundary": [inflow, "wall"]},
        initial={"pressure": "P", "velocity": "0"},
        quantisation={"delta": ["2**-12", 1e-3, "P/4096"]},
    )
    assert spec.grid.sides == (({"rho": 3, "velocity": 0, "pressure": 1.5}, "wall"),)
    model = fq.Model(spec)
    assert model.reconstruct(model.q0)[2] == pytest.approx(1.5 / (5 / 3 - 1), abs=1e-3)


def test_numbers_need_no_parameters_to_be_formulas():
    spec = spec_of(grid={"cells": "0.6/0.1", "domain": [0, "2*pi"], "boundary": "-1/2"})
    assert (spec.grid.cells, spec.grid.domain) == (6, (0, 2 * math.pi))
    assert spec.grid.sides == ((-0.5, -0.5),)
    assert spec_of(grid={"cells": "08"}).grid.cells == 8


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        *(
            ({"parameters": {name: 1}}, f"parameters.{name}", "is already")
            for name in ("u", "x", "t", "pi", "e", "sin", "lambda", "Wall")
        ),
        ({"parameters": {"a b": 1}}, "parameters", "ASCII letters"),
        (
            {"parameters": {"a": "b", "b": "c", "c": "2*a"}},
            "parameters.a",
            "a uses b uses c uses a",
        ),
        ({"parameters": {"a": "a + 1"}}, "parameters.a", "a uses a"),
        ({"parameters": {"a": "2b", "b": 1}}, "parameters.a", 'Use "2*b"'),
        ({"parameters": {"a": "1/0"}}, "parameters.a", "finite"),
        ({"parameters": {"a": "x"}}, "parameters.a", "depends on x"),
        ({"parameters": {"a": [1]}}, "parameters.a", "not a number"),
        ({"parameters": {"a": True}}, "parameters.a", "not a number"),
        ({"parameters": 3}, "parameters", "as a table"),
        ({"parameters": {"K": 1}, "law": {"flux": "k*u"}}, "law.flux", "Use K instead"),
        ({"law": {"flux": "c*u"}}, "law.flux", "[parameters]"),
        ({"time": {"end": "1 - 2"}}, "time.end", "-1.0, from '1 - 2', is not allowed"),
        ({"grid": {"cells": "100/3"}}, "grid.cells", "floor() or ceil()"),
        ({"grid": {"domain": [0, "2pi"]}}, "grid.domain", 'Use "2*pi"'),
        ({"grid": {"boundary": ["1 + u", 0]}}, "grid.boundary", "cannot vary"),
        ({"grid": {"boundary": "outflw"}}, "grid.boundary", '"outflow"'),
        ({"grid": {"boundary": "no-slip"}}, "grid.boundary", '"wall"'),
        ({"title": 3}, "title", "string"),
    ],
)
def test_refuses(changes, field, words):
    with pytest.raises(fq.InputError) as refusal:
        fq.Model(spec_of(**changes))
    assert refusal.value.field == field
    assert words in str(refusal.value)


def test_upwind_is_engquist_osher():
    assert spec_of(law={"rule": "Upwind"}).law.rule == "engquist-osher"


@pytest.mark.parametrize(
    ("initial", "expected"),
    [
        ('"where(x>0.2 & x<0.4, 1, 0)"', [0, 0, 1, 1, 0, 0, 0, 0, 0, 0]),
        ('"where(x<0.2 | x>0.7, 1, 0)"', [1, 1, 0, 0, 0, 0, 0, 1, 1, 1]),
        ('"""\n1  # background\n+ where(x > 0.5, 2, 0)  # step\n"""', [1] * 5 + [3] * 5),
    ],
    ids=["and", "or", "comments"],
)
def test_initial_data_as_typed_in_a_file(tmp_path, initial, expected):
    path = Path(tmp_path, "typed.toml")
    grid = 'grid = { cells = 10, boundary = "outflow" }'
    path.write_text(f'law.flux = "u"\n{grid}\ntime.end = 0.1\ninitial.u = {initial}\n')
    model = fq.Model(path)
    assert model.reconstruct(model.q0) == pytest.approx(expected, abs=0.01)
