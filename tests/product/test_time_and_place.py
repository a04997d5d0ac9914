"""Formulas in the time and the coordinates, against exact solutions and on every back end."""

import pickle

import numpy as np
import pytest

import fqnm_hw as fq

from ..helpers import ROOT, needs_icarus
from ..typed_problems import problem
from ..water_problems import water
from .long_runs import assert_same, stop_at


def manufactured(cells, **tables):
    """Burgers' equation, with the source that makes ``2 + sin(2 pi x) cos(3 t)`` its solution."""
    u = "(2 + sin(2*pi*x) * cos(3*t))"
    source = f"-3 * sin(2*pi*x) * sin(3*t) + {u} * 2*pi * cos(2*pi*x) * cos(3*t)"
    law = {"flux": "u**2 / 2", "source": source}
    return problem(law, cells, {"u": "2 + sin(2*pi*x)"}, 0.6, **tables)


def test_a_source_in_t_and_x_converges_to_its_exact_solution_at_second_order():
    def error(cells):
        result = fq.run(manufactured(cells))
        return np.abs(result.u - 2 - np.sin(2 * np.pi * result.x) * np.cos(1.8)).mean()

    assert (fine := error(64)) < 2e-3 and error(32) > 3.3 * fine


def test_a_source_may_travel():
    """The tracer gains ``cos(2 pi (x - t))`` all along its path."""
    result = fq.run(problem({"flux": "u", "source": "cos(2*pi*(x - t))"}, 64, {"u": 0}, 0.7))
    assert result.u == pytest.approx(0.7 * np.cos(2 * np.pi * (result.x - 0.7)), abs=0.02)


def test_a_flux_may_change_with_time():
    result = fq.run(problem({"flux": "2*t*u"}, 96, {"u": "sin(2*pi*x)"}, 0.5))
    assert result.u == pytest.approx(np.sin(2 * np.pi * (result.x - 0.25)), abs=0.01)


@pytest.mark.slow
def test_a_short_dose_in_a_long_run_is_delivered_whole():
    """Ten minutes at 2 mg/l a minute, in a day of still water."""
    law = {"source": "where(36000 < t < 36600, 2 / 60, 0) * (x < 50)"}
    result = fq.run(problem(law, 4, {"u": 0}, 86400, "wall", [0, 100]))
    assert result.u == pytest.approx([20, 20, 0, 0], abs=0.1)


def test_a_storm_fills_a_tank_by_its_depth():
    """Rain that peaks at 60 mm an hour, over half a sine of an hour, gives 120 / pi mm."""
    storm = {"source": {"h": "0.06 / 3600 * max(sin(pi * t / 3600), 0)"}}
    result = fq.run(water(8, 800, 5400, law=storm, depth="0.1"))
    assert result.u[0] == pytest.approx(0.1 + 0.12 / np.pi, rel=1e-3)


def test_engines_checkpoints_and_continuations_keep_the_time(tmp_path, monkeypatch):
    spec = manufactured(24)
    model = pickle.loads(pickle.dumps(fq.Model(spec)))
    whole = model.run(engine="numpy")
    assert_same(model.run(engine="compiled"), whole)
    with stop_at(monkeypatch, 9):
        model.run(checkpoint=tmp_path / "saved.npz")
    said = []
    assert_same(model.run(checkpoint=tmp_path / "saved.npz", progress=said.append), whole)
    assert said[0].startswith("Resuming from step 9 ")

    with pytest.raises(fq.InputError, match=r"at t = 0\.6.*leaves the range"):
        fq.run(spec.replace(time={"end": 2 * whole.time}), start=whole)
    first = fq.run(spec.replace(time={"end": 2.2}))
    later = fq.run(spec.replace(time={"end": first.time + 40 * first.dt}), start=first)
    exact = 2 + np.sin(2 * np.pi * later.x) * np.cos(3 * later.time)
    assert np.abs(later.u - exact).mean() < 0.02 < np.abs(first.u - exact).mean()


@needs_icarus
@pytest.mark.parametrize(
    "hardware",
    [
        {},
        pytest.param({"memory": "on-chip"}, marks=pytest.mark.slow),
        pytest.param({"memory": "external"}, marks=pytest.mark.slow),
    ],
    ids=["core", "engine", "external"],
)
def test_a_source_in_t_and_x_passes_verify(hardware):
    law = {"flux": "u", "source": "sin(2*pi*x) * cos(9*t)", "order": 1}
    tables = {"hardware": hardware | {"stages": 2, "lanes": 1}, "quantisation": {"bits": 12}}
    spec = problem(law, 12, {"u": "1"}, 0.4, **tables)
    found = fq.verify(spec, sim="icarus", engine=bool(hardware))
    assert found.passed
    assert (found.q == fq.run(spec).q).all() and np.ptp(found.q) > 100


def test_no_example_keeps_the_time_in_a_variable():
    laws = [fq.load(path).law for path in sorted((ROOT / "examples").glob("*.toml"))]
    sources = [law.source for law in laws if isinstance(law.source, dict)]
    assert sources and not [x for x in sources if {"1", "1.0"} & {*map(str, x.values())}]
