"""Second-order cores against the golden model, and what is written about them."""

import json
import re

import pytest

import fqnm_hw as fq
from fqnm_hw.hardware.designs import engine_of
from fqnm_hw.problems.preparation import prepare

from ..helpers import (
    gas_spec,
    grid_spec,
    lint,
    narrow,
    needs_icarus,
    slow_if,
    spec_of,
    stops_diffusing,
)
from .test_bit_exact import assert_verified
from .test_bundle import ICARUS, shell
from .test_rom_coverage import stimulus_of

pytestmark = narrow

ORDER = {"order": 2}


def line(boundary="periodic", lanes=2, tables="rom", bits=8, stages=2, **law):
    return spec_of(
        law={**ORDER, **law},
        grid={"cells": 24, "boundary": boundary},
        time={"end": 0.03},
        quantisation={"bits": bits, "range": [-1, 2]},
        hardware={"lanes": lanes, "stages": stages, "tables": tables},
    )


def grid(cells, boundary="periodic", lanes=2, tables="rom", **law):
    hardware = {"lanes": lanes, "stages": 1, "tables": tables}
    changes = {"grid": {"boundary": boundary}, "time": {"end": 0.1}, "hardware": hardware}
    return grid_spec(cells, law={**ORDER, **law}, **changes)


def gas(boundary, **law):
    changes = {"grid": {"cells": 16, "boundary": boundary}, "hardware": {"stages": 1}}
    return gas_spec(law={**ORDER, **law}, time={"end": 0.1}, quantisation={"bits": 14}, **changes)


QUICK = {
    "a ring": line(lanes=1),
    "a ring of four lanes, compact": line(lanes=4, tables="compact", bits=10),
    "delays in distributed RAM": line(lanes=1, stages=1).replace(
        hardware={"distributed_ram": True}
    ),
    "godunov, minmod, a wall": line(["wall", 0.5], rule="godunov", limiter="minmod"),
    "a channel": grid([4, 5], ["periodic", ["outflow", "wall"]]),
}
SCALARS = QUICK | {
    "a ring of two lanes, superbee": line(limiter="superbee"),
    "a ring of three lanes, one signed count": line(lanes=3, bits=11, stages=1),
    "lax-friedrichs, outflow": line("outflow", 3, rule="lax-friedrichs"),
    "viscous, fixed sides, compact": line([1.5, -0.5], 1, "compact", viscosity=0.02),
    "godunov, viscous": line(rule="godunov", viscosity=0.02),
    "not convex": line(["outflow", "wall"], 4, flux="u**3 - u"),
    "not convex, godunov": line(flux="sin(4*u)", rule="godunov", limiter="superbee"),
    "leftward only": line(flux="-u", tables="compact"),
    "heat": line("wall", flux="0", viscosity=0.1),
    "a torus, compact": grid([8, 3], lanes=4, tables="compact", limiter="minmod"),
    "a box": grid([3, 4], [[0.25, "wall"], ["wall", 1.0]], 1, rule="godunov"),
    "3-D": grid([4, 3, 3], ["outflow", "periodic", "periodic"], rule="lax-friedrichs"),
}
GASES = {"roe, walls": gas("wall"), "hlle, a fixed side": gas(["fixed", "outflow"], rule="hlle")}
GASES["roe, a ring"] = gas("periodic", limiter="superbee")


@needs_icarus
@pytest.mark.parametrize("name", slow_if(SCALARS, lambda name: name not in QUICK))
@stops_diffusing
def test_a_scalar_law_is_bit_exact(name):
    assert_verified(SCALARS[name])


@pytest.mark.slow
@pytest.mark.parametrize("name", GASES)
def test_a_gas_is_bit_exact(name):
    assert_verified(GASES[name], "verilator")


@needs_icarus
@pytest.mark.parametrize(
    "name", slow_if(["a ring of three lanes, one signed count", "a channel"], "a channel".__eq__)
)
def test_the_engine_undoes_the_rotation(name):
    assert fq.verify(SCALARS[name], sim="icarus", engine=True).failures == []


@pytest.mark.parametrize("tables", ["rom", "compact"])
@pytest.mark.parametrize(("preset", "cells"), [("burgers", 128), ("burgers-2d", [16, 8])], ids=str)
def test_the_probes_read_every_rom_word(preset, cells, tables):
    changes = {"quantisation": {"bits": 12}, "hardware": {"tables": tables}}
    stimulus = stimulus_of(fq.load(preset).replace(law=ORDER, grid={"cells": cells}, **changes))
    assert stimulus.rom_coverage([next(stimulus.directed())]) == 1


def test_the_header_names_the_order_and_lint_is_clean(tmp_path):
    path = fq.generate(SCALARS["a torus, compact"], tmp_path).verilog
    header = " ".join(path.read_text().partition("\n\n")[0].replace("//", "").split())
    assert "second, with the minmod limiter; the axes take turns" in header
    assert re.findall(r"[\w -]*monotone", header) == [" the first-order tables are monotone"]
    assert lint(path) == ""


@pytest.mark.parametrize("limiter", [None, "superbee"])
def test_the_manifest_the_sheet_and_the_c_header_state_the_order(limiter, tmp_path):
    spec = line(limiter=limiter) if limiter else line(order=1)
    manifest, order = json.loads(fq.generate(spec, tmp_path).manifest.read_text()), spec.law.order
    assert (manifest["order"], manifest["limiter"]) == (order, limiter)
    sheet, header = ((tmp_path / f"fqnm_core{end}").read_text() for end in (".md", "_engine.h"))
    assert re.findall(r"second, with the (\w+) limiter", sheet) == [limiter] * (order - 1)
    assert re.findall(r'#define FQNM_CORE_LIMITER "(\w+)"', header) == [limiter] * (order - 1)
    assert f"#define FQNM_CORE_ORDER {order}u" in header


def test_an_engine_is_not_mistaken_for_one_of_another_order_or_limiter():
    specs = [line(order=1), line(), line(limiter="minmod"), line(limiter="superbee")]
    assert len({engine_of(prepare(spec)).identity for spec in specs}) == len(specs)


@needs_icarus
def test_one_changed_word_of_the_correction_table_fails_both_benches(tmp_path):
    spec = line(tables="compact", bits=10, stages=1)
    path = fq.generate(spec, tmp_path).verilog
    assert shell(ICARUS, tmp_path) == (True, ["PASS"])
    # The spec's own problem never visits this row, and the change is one quantum of `psi`.
    word = r"(module \w+_psi_rom\b.*?rom\[120\] = )"
    text, count = re.subn(word, r"\g<1>16 ^ ", path.read_text(), count=1, flags=re.S)
    assert count
    path.write_text(text)
    assert shell(ICARUS, tmp_path) == (False, ["FAIL"])
    assert not fq.verify(spec, sim="icarus", verilog=path).bit_exact
