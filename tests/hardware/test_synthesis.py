import json
from pathlib import Path

import pytest

import fqnm_hw as fq
from fqnm_hw.hardware.designs import design_of
from fqnm_hw.problems.preparation import prepare
from fqnm_hw.rtl_gen.emit import verilog
from fqnm_hw.rtl_gen.synthesis import flow, yowasp
from fqnm_hw.rtl_gen.synthesis.devices import device_named
from fqnm_hw.rtl_gen.synthesis.ecp5 import local_constants
from fqnm_hw.rtl_gen.synthesis.netlist import simulation_model

from ..helpers import needs_icarus, spec_file, spec_of


@pytest.mark.slow
def test_synth_reports_a_routed_core(fqnm):
    spec = spec_file(quantisation={"bits": 10}, hardware={"lanes": 2, "stages": 2})
    outcome = fqnm("synth", spec, "--device", "ecp5-25f", "--json", "--out", "logs")
    found = outcome.json
    assert outcome.code == 0
    assert (found["updates_per_clock"], found["brams"], found["dsps"]) == (4, 2, 0)
    assert found["gcell_per_s"] == pytest.approx(found["fmax_mhz"] * 4 / 1000)
    assert min(found["luts"], found["ffs"]) > 100
    assert f"{found['fmax_mhz']:.2f} MHz" in Path("logs/nextpnr-ecp5.log").read_text()


def test_an_unknown_device_lists_the_known_ones(fqnm):
    outcome = fqnm("synth", "burgers", "--device", "ecp6")
    assert outcome.code == 2
    assert "ecp5-25f" in outcome.err


@pytest.mark.slow
def test_a_design_too_large_is_refused_with_the_resource(fqnm, monkeypatch):
    monkeypatch.setattr(
        flow, "placed_and_routed", lambda *_: pytest.fail("nextpnr was asked to place it")
    )
    done = fqnm("synth", spec_file(quantisation={"bits": 10}, hardware={"stages": 57}))
    assert done.code == 2
    assert "58 block RAMs of 56" in done.err


@pytest.mark.slow
@pytest.mark.parametrize("device", ["xc7z020", "xck26"])
def test_amd_counts_are_marked_as_unrouted(fqnm, device):
    spec = spec_file(quantisation={"bits": 10}, hardware={"stages": 2})
    done = fqnm("synth", spec, "--device", device, "--json")
    found = done.json
    assert (found["routed"], found["fmax_mhz"], found["brams"]) == (False, None, 2)
    assert "unrouted" in done.err


@needs_icarus
@pytest.mark.parametrize("device", ["ecp5-25f", "ice40-up5k"])
@pytest.mark.parametrize(("tables", "bits"), [("rom", 8), ("compact", 10)])
@pytest.mark.slow
def test_the_synthesised_netlist_is_bit_exact(device, tables, bits):
    hardware = {"tables": tables, "stages": 4 if tables == "rom" else 1, "dsp_lanes": 1}
    spec = spec_of(quantisation={"bits": bits}, hardware=hardware)
    found = fq.verify(spec, sim="icarus", netlist=device)
    assert (found.failures, found.cells_compared > 2**bits) == ([], True)


@needs_icarus
@pytest.mark.slow
def test_a_netlist_with_input_registers_and_local_constants_is_bit_exact(monkeypatch):
    """Its name is its own, so that no other test finds this netlist in the cache."""
    monkeypatch.setattr(local_constants, "_MOST_RAMS", 0)
    law = {"variables": ["a"], "flux": {"a": "a**3 / 3"}, "speeds": [0, "a**2"], "order": 1}
    spec = fq.Spec(
        name="local_constants",
        law=law,
        grid={"cells": 8, "boundary": "periodic"},
        initial={"a": "1 + sin(2 * pi * x) / 2"},
        time={"end": 0.1},
        quantisation={"bits": 10},
        hardware={"stages": 1, "distributed_ram": True},
    )
    device, core = device_named("ecp5-25f"), design_of(prepare(spec, for_hardware=True))
    model = simulation_model(core, verilog(core), device)
    assert '.REG_INPUTA_CLK("CLK0")' in model and "_one " in model
    assert fq.verify(spec, sim="icarus", netlist="ecp5-25f").failures == []


TOP = """
module mine (input clk, rst, key, output reg led);
    reg [34:0] shifted = 0;
    always @(posedge clk) shifted <= {shifted, key};
    wire [35:0] out;
    fqnm_core core (clk, rst, shifted[31:0], shifted[32], out[32], shifted[33], out[31:0],
                    out[33], shifted[34], out[34], 2'd2, out[35]);
    wire product;
    reg held;
    MULT18X18D #(.REG_OUTPUT_CLK("CLK0")) mine (.A0(key), .B0(rst), .CLK0(clk), .P0(product));
    always @(posedge clk) {led, held} <= {^out ^ held, product};
endmodule
"""


@pytest.mark.slow
def test_a_users_own_top_gets_the_changes_but_keeps_its_own_primitives(fqnm):
    core = fq.generate(spec_of(quantisation={"bits": 10}, hardware={"stages": 2}), "made").verilog
    Path("mine.v").write_text(TOP, "utf-8-sig", newline="\r\n")
    pins = {"clk": "G2", "rst": "R1", "key": "T1", "led": "B2"}
    Path("pins.lpf").write_text(
        "".join(f'LOCATE COMP "{x}" SITE "{y}";\n' for x, y in pins.items())
    )
    found = fqnm("route", "mine.v", core, "--top", "mine", "--pins", "pins.lpf", "--json").json
    assert (found["brams"], found["dsps"], found["fmax_mhz"] > 200) == (2, 1, True)
    assert Path(found["config"]).read_text().count("REGMODE_A OUTREG") == 2
    yowasp.run("ecppack", [found["config"], "mine.bit"], Path())
    source = flow.BuildSource("mine", "*_stage", TOP + "\n" + core.read_text(), wide_luts=True)
    netlist = (flow.synthesise(source, device_named("ecp5-25f")) / "netlist.json").read_text()
    cells = json.loads(netlist)["modules"]["mine"]["cells"]
    readers = (
        x
        for x in cells.values()
        if x["connections"].get("DI") == cells["mine"]["connections"]["P0"]
    )
    assert [each["type"] for each in readers] == ["TRELLIS_FF"]
    Path("pins.lpf").write_text('LOCATE COMP "clk" SITE "G2";')
    assert (
        "unconstrained" in fqnm("route", "mine.v", core, "--top", "mine", "--pins", "pins.lpf").err
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--top", "yours"], "top: the files have no module 'yours'"),
        (["--top", "mine; shell"], "top: the files have no module"),
        (["--top", "mine", "--device", "gw2a-18"], "device: 'gw2a-18' is not that of an ECP5"),
        (["--top", "mine", "--grade", 9], "grade: 9 is not"),
        (["--top", "mine", "--package", "x"], "package: 'X' is not"),
        (["--top", "mine", "--pins", "none.lpf"], "pins: cannot read"),
        (["other.v", "--top", "mine"], "files: cannot read"),
    ],
)
def test_route_names_a_bad_option(fqnm, arguments, message):
    Path("mine.v").write_text(TOP)
    done = fqnm("route", "mine.v", *arguments)
    assert (done.code, message in done.err, Path("build").exists()) == (2, True, False)


def test_route_gives_the_file_and_line_of_a_syntax_error(fqnm):
    Path("first.v").write_text("module first;\nendmodule\n")
    Path("my top.v").write_text("module mine;\nwire wire;\nendmodule\n")
    assert "my_top.v:2: ERROR" in fqnm("route", "first.v", "my top.v", "--top", "mine").err
