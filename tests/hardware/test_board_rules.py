"""What the boards' data sheets and schematics demand, checked on the text that we emit."""

import re

import numpy as np
import pytest

import fqnm_hw as fq
from fqnm_hw.hardware.designs import engine_of
from fqnm_hw.problems.preparation import prepare
from fqnm_hw.rtl_gen.board.bitstream import clocked_source
from fqnm_hw.rtl_gen.board.boards import board_named

from ..helpers import spec_of


def parameters(folder):
    found = re.findall(r"\.(\w+)\((?:\d+'b([01]+)|(\d+))\)", (folder / "pll.v").read_text())
    return {name: int(binary, 2) if binary else int(decimal) for name, binary, decimal in found}


@pytest.mark.parametrize("pin", ["L2", "F1"], ids=["v3.0", "v3.1"])
def test_the_ulx3s_pulls_the_esp32s_boot_pin_up_and_never_drives_it(pin):
    board = board_named("ulx3s-85f")
    source, _ = clocked_source(engine_of(prepare(spec_of())), board, 100, 1_000_000)
    (port,) = re.findall(rf'LOCATE COMP "(\w+)" SITE "{pin}";', board.constraints())
    assert f"input wire {port}" in source.text
    assert re.search(rf'IOBUF PORT "{port}" .*PULLMODE=UP;', board.constraints())


def test_the_ecp5s_pll_is_within_its_data_sheet_at_every_clock(tmp_path):
    board = board_named("ulx3s-25f")
    for mhz in [*np.arange(4, 400, 1.7), 25, 50, 75, 100, 400]:
        made, dividers = board.write_pll(mhz, tmp_path), parameters(tmp_path)
        phase_detector = 25 / dividers["CLKI_DIV"]
        vco = phase_detector * dividers["CLKFB_DIV"] * dividers["CLKOP_DIV"]
        assert phase_detector >= 10 and 400 <= vco <= 800
        assert max(dividers.values()) <= 128
        assert made == vco / dividers["CLKOS_DIV"] == pytest.approx(mhz, rel=0.015 * bool(mhz % 25))


@pytest.mark.slow
@pytest.mark.parametrize("mhz", [16, 18, 33.3, 36, 66, 133, 275])
def test_the_ice40s_pll_is_within_its_data_sheet(mhz, tmp_path):
    made, dividers = board_named("icebreaker").write_pll(mhz, tmp_path), parameters(tmp_path)
    phase_detector = 12 / (dividers["DIVR"] + 1)
    vco = phase_detector * (dividers["DIVF"] + 1)
    assert phase_detector >= 10 and 533 <= vco <= 1066
    assert made == pytest.approx(vco / 2 ** dividers["DIVQ"], abs=1e-3)


@pytest.mark.parametrize(
    ("board", "baud"),
    [
        ("ulx3s-85f", 4_000_000),
        ("ulx3s-85f", 2_500_000),
        ("ulx3s-85f", 100),
        ("icebreaker", 9_000_000),
    ],
)
def test_a_rate_that_the_usb_bridge_cannot_make_is_refused(board, baud, tmp_path):
    with pytest.raises(fq.InputError, match="USB bridge") as refusal:
        fq.bitstream(spec_of(), board, tmp_path, baud=baud)
    assert refusal.value.field == "baud"


@pytest.mark.parametrize("baud", [300, 9600, 115_200, 921_600, 1_000_000, 2_000_000, 3_000_000])
def test_the_usual_rates_are_made(baud):
    assert board_named("ulx3s-85f").usb_bridge.rate_for(baud) == pytest.approx(baud, rel=0.002)
