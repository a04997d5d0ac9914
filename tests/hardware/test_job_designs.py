"""Which design a spec gets on a board, and what is refused. Nothing here is simulated."""

import re
import socket

import numpy as np
import pytest

import fqnm_hw as fq
from fqnm_hw.hardware.board_designs import estimated, job_designs_of
from fqnm_hw.host.board import design_of, settled
from fqnm_hw.host.packing import packed, unpacked
from fqnm_hw.rtl_gen.board import soc
from fqnm_hw.rtl_gen.board.boards import BOARDS
from fqnm_hw.rtl_gen.synthesis import flow

from ..flood_jobs import table
from ..helpers import grid_spec, spec_file, spec_of, stops_diffusing
from .jobs import ETHERNET, SERIAL, TANG, channel, channel_job, slope

pytestmark = pytest.mark.usefixtures("fqnm")


def design(spec, board=ETHERNET):
    return job_designs_of(settled(spec)._problem, BOARDS[board])[0]


def test_the_boards_are_listed(fqnm):
    boards = {each["name"]: each for each in fqnm("boards", "--json").json["boards"]}
    assert boards[SERIAL] == {
        "name": SERIAL,
        "device": "ecp5-85f",
        "memory": "32 MB of SDR SDRAM",
        "link": "USB serial",
    }
    assert "Ethernet" in boards[ETHERNET]["link"] and "icebreaker" in fqnm("boards").out


def test_a_floods_data_is_no_part_of_its_design():
    two = {name: {"at": [30, y], "discharge": 1} for name, y in (("a", 10), ("b", 30))}
    alike = [
        slope(17, 23, 2),
        slope(40, 9, 600, law={"manning": "0.02 + x / 2000"}, output={"arrival_threshold": 0.1}),
        slope(17, 23, 30, law={"rain": table("t (s),rain (mm/h)\n0,0\n9,600\n20,0")}),
        slope(17, 23, 30, inflows=two, grid={"boundary": "wall"}),
        slope(17, 23, 30, inflows={}, initial={"surface": 0.2}),
    ]
    valley = design("valley-flood").identity
    assert {design(spec).identity for spec in alike} == {valley}
    others = {"output": {"maps": ["max_depth"]}}, {"law": {"infiltration": {"continuing": 1e-6}}}
    assert valley not in {design(slope(17, 23, 30, **each)).identity for each in others}


def test_levels_are_packed_from_the_lowest_bit():
    flood, chance = design("valley-flood"), np.random.default_rng(0)
    parts = dict(zip(flood.rule.rows, flood.rule.lattice.parts, strict=True))
    rows = {x: chance.integers(parts[x].q_min, parts[x].q_max + 1, 5) for x in flood.changing}
    for cell, values in enumerate(words := packed(flood, rows, flood.changing)):
        whole = int.from_bytes(values.tobytes(), "little")
        for row in flood.changing:
            whole, level = divmod(whole, 2 ** flood.bits[row])
            assert level + parts[row].q_min == rows[row][cell]
    np.testing.assert_equal(unpacked(flood, words, flood.changing), rows)


@pytest.mark.parametrize(
    ("spec", "board", "kind"),
    [
        (spec_of(), SERIAL, "OnChipDesign"),
        (spec_of(grid={"cells": 2**20}, time={"end": 1e-6}), SERIAL, "JobDesign"),
        (channel_job(), SERIAL, "JobDesign"),
        (channel_job().replace(hardware={"memory": "on-chip"}), SERIAL, "OnChipDesign"),
        (spec_of(), ETHERNET, "JobDesign"),
        (grid_spec([4, 4, 4], time={"end": 0.05}), ETHERNET, "OnChipDesign"),
    ],
)
@pytest.mark.slow
def test_the_design_suits_the_spec(spec, board, kind):
    assert type(design_of(settled(spec), BOARDS[board])).__name__ == kind


@pytest.mark.slow
@pytest.mark.parametrize("name", fq.presets())
@stops_diffusing
def test_every_preset_fits_the_smallest_board_with_dram(name):
    """The design that is tried first is not counted here, since that is slow."""
    problem, board = settled(name)._problem, BOARDS[TANG]
    if len(problem.boundaries) > 2:
        assert fq.forecast(name, TANG).fits
    else:
        used = estimated(job_designs_of(problem, board)[1], board)
        assert used.exhausted(board.device.usable) == []


@pytest.mark.slow
def test_what_does_not_fit_is_told_with_its_cause(fqnm):
    told = fqnm("check", "valley-flood", "--board", "icebreaker", "--json").json
    assert (told["fits"], told["board_seconds"]) == (False, None)
    assert re.search("needs about .* LUTs", told["reason"])
    long = channel_job(cells=1_100_000, steps=2)
    assert "needs 34 MB, and the board can use 32" in fq.forecast(long, SERIAL).reason


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "--simulate"], "board: --simulate needs one"),
        (["run", "--board", ETHERNET], "board: nothing says where it is"),
        (["run", "--board", ETHERNET, "--simulate", "--port", "x"], "port: a simulated board"),
        (["run", "--board", ETHERNET, "--simulate", "--cluster", "2"], "cluster: a run is on"),
        (["check", "--board", "arty"], "board: unknown board 'arty'"),
        (["bitstream", "--address", "192.168.1"], "address: '192.168.1' is no IPv4"),
        (["bitstream", "--board", ETHERNET, "--mhz", 200], "mhz: the PLL cannot make 200"),
        *(
            (["run", "--port", f"udp://{rest}"], "port: cannot use udp://")
            for rest in ("", "127.0.0.1:0", "127.0.0.1:x", "127.0.0.1/a", "me@127.0.0.1")
        ),
    ],
)
def test_a_bad_option_is_named(fqnm, arguments, message):
    done = fqnm(arguments[0], spec_file(**channel()), *arguments[1:])
    assert (done.code, f"error: {message}" in done.err) == (2, True)


def test_a_silent_address_is_an_error():
    with socket.socket(type=socket.SOCK_DGRAM) as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(fq.ToolError, match="no intact reply came from udp://127"):
            fq.Board(spec_of(), "udp://{}:{}".format(*silent.getsockname()), timeout=0.05)


def test_an_image_is_as_fast_as_the_tightest_of_its_clocks():
    clocks = {"a": {"achieved": 120, "constraint": 100}, "b": {"achieved": 70, "constraint": 50}}
    assert flow._fmax(clocks, 100) == 120
    assert flow._fmax(clocks | {"wire": {"achieved": 100, "constraint": 125}}, 100) == 80


# From the ULX3S's own ulx3s_v20.lpf, and the platform of LambdaConcept's tester of the ECPIX-5.
PINS = {
    SERIAL: {"clk25": "G2", "serial_rx": "M1", "serial_tx": "L4", "sdram_clock": "F19"}
    | {"sdram_a[12]": "G19", "sdram_dq[15]": "J17", "sdram_ba[1]": "N20", "wifi_gpio0_v30": "L2"},
    ETHERNET: {"clk100": "K23", "ddram_clk_p": "H3", "ddram_dqs_p[1]": "V1", "ddram_dq[0]": "T4"}
    | {"eth_clocks_rx": "E11", "eth_clocks_tx": "A12", "eth_tx_data[3]": "A8"},
}


@pytest.mark.parametrize(("name", "link"), [(SERIAL, 15), (ETHERNET, "10.1.2.3")])
@pytest.mark.slow
def test_an_images_source_has_the_makers_pins_at_every_clock(name, link):
    for mhz in BOARDS[name].job_clocks_mhz:
        text, pins = soc.board_source(design(channel_job(), name), BOARDS[name], mhz, link)
        placed = dict(re.findall(r'LOCATE COMP "(.*?)" SITE "(.*?)"', pins))
        assert PINS[name].items() <= placed.items() and "EHXPLLL" in text
