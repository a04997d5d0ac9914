"""Cores for 2-D and 3-D grids."""

import re

import pytest

import fqnm_hw as fq
from fqnm_hw.hardware.designs import engine_of
from fqnm_hw.problems.preparation import prepare
from fqnm_hw.rtl_gen.synthesis import flow
from fqnm_hw.rtl_gen.synthesis.devices import device_named

from ..helpers import grid_spec, narrow, needs_icarus, slow_if, spec_of, stops_diffusing
from .test_bit_exact import assert_verified

pytestmark = narrow


def core(cells, boundary, lanes, stages, tables="rom", bits=7, **law):
    return grid_spec(
        cells,
        law=law,
        grid={"boundary": boundary},
        time={"end": 0.1 / max(cells), "steps": stages + 2},
        quantisation={"bits": bits, "range": [-1, 2]},
        hardware={"lanes": lanes, "stages": stages, "tables": tables},
    )


IN_LUTS = {"hardware": {"distributed_ram": True}}
GRIDS = {
    "a torus": core([12, 5], "periodic", 4, 3),
    "a torus in distributed RAM": core([8, 3], "periodic", 4, 2, "compact", 10).replace(**IN_LUTS),
    "a box in distributed RAM": core([6, 2], "outflow", 2, 2).replace(**IN_LUTS),
    "one cell": core([1, 1], "periodic", 1, 2),
    "one word a row": core([4, 7], ["outflow", "periodic"], 4, 2),
    "one row": core([6, 1], ["periodic", [1.0, "outflow"]], 3, 2),
    "two words a row": core([4, 9], ["periodic", "outflow"], 2, 5, "compact", 14),
    "a box": core([9, 8], "wall", 1, 2, flux=["u * (1 - u)"] * 2),
    "four kinds of side": core([8, 6], [["wall", 0.5], [-0.5, "outflow"]], 2, 1, "compact", 10),
    "an idle axis": core([6, 4], "periodic", 2, 2, "compact", 13, flux=["0", "u**2"]),
    "viscous": core([6, 5], ["periodic", "wall"], 2, 2, "compact", 13, viscosity=0.05),
    "godunov": core([6, 5], [1.5, "periodic"], 2, 2, rule="godunov", viscosity=0.05),
    "many extrema": core([6, 5], ["periodic", 0.0], 1, 1, rule="godunov", flux=["sin(4*u)"] * 2),
    "3-D, periodic": core([4, 3, 5], "periodic", 2, 2, "compact", 13, rule="lax-friedrichs"),
    "3-D, mixed": core([6, 4, 3], [["wall", 1.0], "periodic", ["outflow", "wall"]], 2, 3),
    "3-D, thin": core([2, 1, 2], ["periodic", "outflow", "periodic"], 2, 2),
}
LONG = "a box", "3-D, mixed", "four kinds of side"


@needs_icarus
@pytest.mark.parametrize(
    "name", slow_if(GRIDS, lambda n: GRIDS[n].quantisation.bits > 12 or n in LONG)
)
@stops_diffusing
def test_bit_exact(name):
    assert_verified(GRIDS[name])


def buffer_depths(cells, folder):
    text = fq.generate(core(cells, "periodic", 2, 4), folder).verilog.read_text()
    return {name: int(n) + 1 for name, n in re.findall(r"^ +reg .* (\w+) \[0:(\d+)\];", text, re.M)}


def test_buffers_do_not_grow_with_the_last_axis(tmp_path):
    assert buffer_depths([64, 8], tmp_path) == buffer_depths([64, 4000], tmp_path)
    depths = buffer_depths([64, 10, 50], tmp_path)
    assert {depth for name, depth in depths.items() if name[:2] in ("y_", "z_")} == {32, 320}
    assert depths["fifo_buffer"] <= 256


@pytest.mark.slow
def test_a_grid_too_wide_is_refused_with_the_largest_that_fits():
    def wide(cells):
        return core([cells, 4], "outflow", 2, 6, bits=4)

    def block_rams(cells):
        core = engine_of(prepare(wide(cells))).measured
        return flow.count(flow.BuildSource.harnessed(core), device).brams

    device = device_named("ice40-up5k")
    with pytest.raises(fq.FitError, match="largest that fits is") as refusal:
        fq.synth(wide(40_000), device.name)
    largest = int(re.search(r"fits is (\d+) x 4", str(refusal.value))[1])
    assert block_rams(largest) <= device.capacity.brams < block_rams(largest + 2)


def test_a_rom_of_pairs_is_refused_when_wide(tmp_path):
    spec = spec_of(
        law={"numerical_flux": "(uL**2 + uR**2) / 4 - (uR - uL)"}, quantisation={"bits": 9}
    )
    with pytest.raises(fq.InputError, match="Use 8 bits or fewer"):
        fq.generate(spec, tmp_path)
