import _thread
import signal
import threading
import tracemalloc

import numpy as np
import pytest

import fqnm_hw as fq
from fqnm_hw import engines
from fqnm_hw.golden.compiled import machine, tiling

from ..helpers import COUNTEREXAMPLE, grid_spec, spec_file, spec_of

RULES = {
    "plain": {"quantisation": {"bits": 10}},
    "plain, two tables": {"law": {"rule": "lax-friedrichs"}, "quantisation": {"bits": 10}},
    "compact": {"quantisation": {"bits": 18}},
    "compact, wide": {"quantisation": {"bits": 22}},
    "compact, upwind": {"law": {"flux": "-u"}, "quantisation": {"bits": 18}},
    "compact, nested": {"law": {"rule": "lax-friedrichs"}, "quantisation": {"bits": 18}},
    "compact, kinked": {"law": {"flux": "abs(u - 0.3)"}, "quantisation": {"bits": 14}},
    "godunov": {"law": {"flux": "sin(7*u)", "rule": "godunov"}, "quantisation": {"bits": 12}},
    "viscous godunov": {
        "law": {"rule": "godunov", "viscosity": 1e-6},
        "quantisation": {"bits": 16},
    },
    "pairs": {
        "law": {"numerical_flux": "max(max(uL, 0)**2, min(uR, 0)**2) / 2"},
        "quantisation": {"bits": 7},
    },
}


@pytest.fixture
def eager_threads(monkeypatch):
    """Use every thread that is offered, however little work there is."""
    monkeypatch.setattr(tiling, "_LEAST_WORK", 0)


def both(spec, **options):
    model = fq.Model._as_specified(spec)
    return model.run(engine="numpy").q, model.run(engine="compiled", **options).q


@pytest.mark.parametrize("changes", RULES.values(), ids=RULES)
@pytest.mark.parametrize("boundary", ["periodic", "outflow", [1.2, -0.4]])
def test_bit_identical(changes, boundary):
    random = np.random.default_rng(0)
    wide = changes["quantisation"]["bits"] > 20
    for cells in (9001,) if wide else (1, 2, 31, 32, 33, 4096, 9001):
        smooth = 0.5 + np.sin(np.arange(cells) / 500)
        u = np.where(np.arange(cells) % 3000 < 500, random.uniform(-0.5, 1.5, cells), smooth)
        spec = spec_of(**changes).replace(
            grid={"cells": cells, "boundary": boundary},
            initial={"u": u},
            time={"end": 18 / cells, "steps": 131},
            quantisation={"range": [-0.5, 1.5]},
        )
        assert np.array_equal(*both(spec))


@pytest.mark.parametrize("rule", ["engquist-osher", "godunov"])
@pytest.mark.parametrize("boundary", ["periodic", "wall", ["wall", 0.3]])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.usefixtures("eager_threads")
def test_threads_and_walls_change_nothing(rule, boundary, sign):
    spec = spec_of(
        law={"flux": f"{sign} * u * (1 - u)", "rule": rule},
        grid={"cells": 50_001, "boundary": boundary},
        initial={"u": "0.4 + 0.3 * sin(999 * x)"},
        time={"end": 0.002},
        quantisation={"bits": 14, "range": [0, 1.1]},
    )
    assert np.array_equal(*both(spec, threads=3))


@pytest.mark.parametrize("rule", ["engquist-osher", "godunov"])
@pytest.mark.parametrize(
    ("cells", "boundary"),
    [
        ([1, 1], "periodic"),
        ([33, 5], ["outflow", [1.25, "wall"]]),
        ([700, 401], "periodic"),
        ([70, 201], [["wall", 0.0], "wall"]),
        ([5, 4, 3], [0.5, "periodic", "outflow"]),
        ([40, 30, 131], ["periodic", "wall", ["outflow", 1.0]]),
    ],
    ids=str,
)
@pytest.mark.usefixtures("eager_threads")
def test_grids_are_bit_identical(cells, boundary, rule):
    spec = grid_spec(
        cells,
        law={"flux": ["sin(pi*u) / 3"] * len(cells), "rule": rule},
        grid={"boundary": boundary},
        initial={"u": np.random.default_rng(0).random(cells[::-1])},
        time={"end": 9 / sum(cells), "steps": 37},
        quantisation={"bits": 12, "range": [-1, 2]},
    )
    assert np.array_equal(*both(spec, threads=3))


@pytest.mark.usefixtures("eager_threads")
def test_an_overflow_on_a_grid_is_the_same_error():
    spec = grid_spec([40, 100], grid={"boundary": ["periodic", "wall"]})
    with pytest.raises(fq.RangeError) as expected:
        fq.run(spec, engine="numpy")
    with pytest.raises(fq.RangeError) as found:
        fq.run(spec, engine="compiled", threads=2)
    assert str(found.value) == str(expected.value)


def test_a_rule_that_is_not_monotone_is_followed():
    spec = spec_of(**COUNTEREXAMPLE).replace(initial={"u": "0.5 + 0.5 * sin(2*pi*x)"})
    assert np.array_equal(*both(spec))


def test_a_flux_too_large_for_32_bits_is_followed():
    assert np.array_equal(*both(spec_of(law={"flux": "u**2 / 2 + 1e8"})))


@pytest.mark.parametrize("value", [0.5, -0.5])
def test_an_overflow_is_the_same_error(value):
    spec = spec_of(
        grid={"boundary": "wall", "cells": 500},
        initial={"u": value},
        time={"end": 1},
        quantisation={"range": [-20, 20]},
    )
    messages = set()
    for engine in ("numpy", "compiled"):
        with pytest.raises(fq.RangeError) as caught:
            fq.run(spec, engine=engine)
        messages.add(str(caught.value))
    assert len(messages) == 1
    assert caught.value.step > 64


def test_memory_does_not_grow_with_the_step_count():
    peaks = []
    for steps in (100, 10_000):
        spec = spec_of(grid={"cells": 20_000}, time={"end": 0.001, "steps": steps})
        (model := fq.Model._as_specified(spec)).run(engine="compiled", threads=1)
        tracemalloc.start()
        model.run(engine="compiled", threads=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]


def test_without_llvm_a_long_run_takes_numpy_and_compiled_says_what_to_install(monkeypatch):
    expected = fq.run("burgers")
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    monkeypatch.setattr(engines, "is_worth_compiling", lambda *_: True)
    result = fq.run("burgers")
    assert result.engine == "numpy" and np.array_equal(result.q, expected.q)
    with pytest.raises(fq.ToolError, match="needs llvmlite"):
        fq.run("burgers", engine="compiled")


def test_a_result_names_the_engine_that_really_ran(fqnm):
    assert [fq.run("burgers", engine=name).engine for name in ("auto", "compiled")] == [
        "numpy",
        "compiled",
    ]
    viscous_godunov = spec_file(law={"rule": "godunov", "viscosity": 0.01})
    for spec in (viscous_godunov, "sod"):
        found = fqnm("run", spec, "--engine", "compiled", "--json").json
        assert found["engine"] == "compiled"
        assert not found["warnings"]


def test_auto_compiles_a_dear_rule_sooner_than_a_cheap_one():
    cheap, dear = (fq.Model(name)._problem for name in ("burgers", "sod"))
    assert not engines.Cpu().compiles(cheap.scheme, cheap.q0, 150)
    assert engines.Cpu().compiles(dear.scheme, dear.q0, 150)
    assert engines.Cpu().compiles(cheap.scheme, cheap.q0, 3_000)
    assert engines.Cpu(runs=20).compiles(cheap.scheme, cheap.q0, 150)


def test_a_second_run_compiles_nothing():
    spec = spec_of(quantisation={"bits": 19})
    fq.run(spec, engine="compiled")
    before = machine.compiled.cache_info().misses
    fq.run(spec, engine="compiled")
    fq.run(spec.replace(grid={"boundary": "outflow"}), engine="compiled")
    assert machine.compiled.cache_info().misses == before


@pytest.mark.parametrize(("cells", "threads"), [(64, 1), (200_000, 2)])
def test_ctrl_c_interrupts_a_run_that_would_never_end(cells, threads, request):
    # A process that was started in the background ignores Ctrl-C.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    problem = fq.Model._as_specified(spec_of(quantisation={"bits": 10}))._problem
    stepper = engines.Cpu("compiled", threads).stepper(problem.scheme, problem.q0, 1)
    with pytest.raises(KeyboardInterrupt):
        threading.Timer(0.1, _thread.interrupt_main).start()
        stepper.advance(np.resize(problem.q0, cells), 10**15)


def test_a_state_outside_the_lattice_is_refused():
    problem = fq.Model._as_specified(spec_of(quantisation={"bits": 10}))._problem
    q = problem.q0.copy()
    q[7] += 2**16
    with pytest.raises(fq.RangeError, match="cell 7"):
        engines.Cpu("compiled", 1).stepper(problem.scheme, q, 1).advance(q, 1)


def test_a_runs_pilots_keep_to_its_engine_and_its_threads(monkeypatch):
    asked, choose = set(), engines.Cpu.stepper

    def noted(cpu, *arguments):
        asked.add((cpu.engine, cpu.threads))
        return choose(cpu, *arguments)

    monkeypatch.setattr(engines.Cpu, "stepper", noted)
    fq.run(spec_of(), engine="numpy", threads=1)
    assert asked == {("numpy", 1)}
    fq.Model(spec_of()).run()
    assert ("auto", None) in asked
