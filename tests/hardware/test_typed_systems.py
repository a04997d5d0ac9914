"""The hardware of systems that a user has typed, with any number of rows and any names."""

import json

import pytest
from amaranth.hdl import Fragment

import fqnm_hw as fq
from fqnm_hw.testbench import simulated_board

from ..helpers import needs_icarus
from .test_bit_exact import assert_verified
from .test_bundle import ICARUS, shell
from .test_rom_coverage import stimulus_of


def typed(law, initial, boundary, **tables):
    grid, hardware = {"cells": 8, "boundary": boundary}, {"stages": 1}
    return fq.Spec(
        law=law, grid=grid, initial=initial, time={"end": 0.1}, hardware=hardware, **tables
    )


def fields_of(spec):
    """The names in a ghost cell of the component, which must elaborate with them."""
    core = fq.component(spec)
    Fragment.get(core, None)
    return list(core.ghosts.payload.shape().members)


ONE_ROW = typed(
    {"variables": ["wire"], "flux": {"wire": "wire"}, "speeds": ["1", "1"]},
    {"wire": "x"},
    [{"wire": "0.5 + t"}, "outflow"],
)
# Verilog or the core has its own use for each of these, and two differ only in their case.
NAMES = ["wire", "clk", "term0", "x_face", "Q", "q", "valid", "level"]
EIGHT = typed(
    {
        "variables": NAMES,
        "flux": {name: f"{name} + wire / 4" if n else "wire / 2" for n, name in enumerate(NAMES)},
        "speeds": ["0", "1"],
        "source": {"clk": "-k * clk"},
    },
    {name: f"1 + sin({n} * x) / 2" for n, name in enumerate(NAMES, 1)},
    [dict.fromkeys(NAMES, "1 + t"), "outflow"],
    coefficients={"k": "1 + x"},
)
TABULATED = typed(
    {
        "variables": ["rho", "m"],
        "define": {"v": "m / rho", "p": "rho**1.4", "c": "sqrt(1.4 * p / rho)"},
        "flux": {"rho": "m", "m": "m*v + p"},
        "speeds": ["v - c", "v + c"],
        "source": {"m": "-exp(-rho) * m"},
        "positive": ["rho"],
    },
    {"rho": "1 + sin(2*pi*x) / 4", "m": "0"},
    ["outflow", {"rho": "1 + t", "m": "0"}],
)


@needs_icarus
def test_a_system_of_one_row_keeps_its_first_index():
    assert assert_verified(ONE_ROW).q.shape == (1, 8)
    assert fields_of(ONE_ROW) == ["wire"]


@needs_icarus
@pytest.mark.slow
@pytest.mark.parametrize("spec", [EIGHT, TABULATED], ids=["eight variables", "tabulated"])
def test_bit_exact(spec):
    assert_verified(spec)


@pytest.mark.slow
def test_the_driver_checks_the_sums_of_a_board_with_more_than_three_rows():
    spec = typed(
        {"flux": "a * u", "source": "-k * u"},
        {"u": "x"},
        ["0.5 + t", "outflow"],
        coefficients={"a": "1 + x", "k": "x"},
    )
    with simulated_board(spec) as port, fq.Board(spec, port) as board:
        assert (board.run().q == fq.run(spec).q).all()


@needs_icarus
@pytest.mark.slow
def test_the_engine_sums_every_row():
    assert fq.verify(EIGHT, sim="icarus", engine=True).failures == []


@needs_icarus
@pytest.mark.slow
def test_the_bundle_takes_any_names_and_says_what_each_row_is(tmp_path):
    files = fq.generate(EIGHT, tmp_path)
    stored = json.loads(files.manifest.read_text())
    assert stored["rows"] == [*NAMES, "k", "clk_remainder"]
    assert (stored["coefficients"], stored["remainders"]) == (["k"], ["clk_remainder"])
    for path in (files.verilog, tmp_path / "fqnm_core.md"):
        words = " ".join(path.read_text()[:5000].replace("//", "").split())
        assert "pass through: k" in words and "yet to add: clk_remainder" in words
    assert shell(ICARUS, tmp_path) == (True, ["PASS"])
    (tmp_path / "use.cc").write_text(
        '#include "fqnm_core_engine.h"\nstatic_assert(FQNM_CORE_ROWS == 10);\n'
    )
    assert shell("g++ -std=c++17 -Wall -Werror -fsyntax-only use.cc", tmp_path)[0]
    assert fields_of(EIGHT) == stored["rows"]


def test_the_probes_reach_a_table_that_a_face_reads_only_across_a_jump():
    stimulus = stimulus_of(fq.load("isothermal"))
    assert stimulus.rom_coverage([next(stimulus.directed())]) > 0.98
