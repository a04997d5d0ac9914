"""Build a board's bitstream, at a clock that meets timing."""

import re
import tempfile
from dataclasses import dataclass
from pathlib import Path

from fqnm_hw.golden.errors import FitError, InputError

from ..engine.design import EngineDesign
from ..synthesis import flow, yowasp
from ..tools import MARK, Progress, cached
from .boards import Board
from .top import MIN_DIVISOR, board_name, board_verilog

_BAUD_TOLERANCE = 0.02
# Another placement may come out a little slower.
_MARGIN = 0.95

_CLOCKED = """
module {name}_clocked (input wire oscillator, input wire rx, output wire tx);
    wire clk, locked;
    reg [2:0] running = 3'b0;
    always @(posedge clk) running <= {{running[1:0], locked}};
    fqnm_pll pll (.{0}(oscillator), .{1}(clk), .locked(locked));
    {name} board (.clk(clk), .rst(~running[2]), .rx(rx), .tx(tx));
endmodule
"""


@dataclass(frozen=True)
class Image:
    bits: bytes
    clock_mhz: float
    built: flow.Built


def build_image(
    design: EngineDesign, board: Board, mhz: float | None, baud: int, seed: int, progress: Progress
) -> Image:
    low, high = board.pll_limits
    if mhz is not None and not low <= mhz <= high:
        raise InputError("mhz", f"the PLL cannot make {mhz:g} MHz", f"Use {low} to {high}")
    fmax = float("inf")
    for wanted in [mhz] if mhz else board.clocks_mhz:
        if wanted > _MARGIN * fmax:
            continue
        with tempfile.TemporaryDirectory(prefix="fqnm-") as folder:
            clock = board.write_pll(wanted, Path(folder))
            pll = (Path(folder) / "pll.v").read_text()
        name = board_name(design)
        text = pll + board_verilog(design, _divisor(clock, baud))
        text += _CLOCKED.format(*board.pll_ports, name=name)
        source = flow.Source(f"{name}_clocked", f"{design.core.name}_stage", text)
        options = ["--freq", f"{clock:g}", *board.routing_options]
        pins = board.constraints()
        built, routed = flow.route(source, board.device, seed, options, pins, progress)
        fmax = built.fmax_mhz or 0
        if fmax >= clock:
            progress("Packing the bitstream")
            return Image(_packed(routed, board), clock, built)
        progress(f"{fmax:.1f} MHz misses {clock:g} MHz")
    raise FitError(f"the design reaches {fmax:.1f} MHz, which misses its clock. Lower --mhz.")


def _divisor(clock_mhz: float, baud: int) -> int:
    exact = clock_mhz * 1e6 / baud if baud > 0 else 0
    if exact < MIN_DIVISOR or abs(round(exact) / exact - 1) > _BAUD_TOLERANCE:
        problem = f"{baud} cannot be divided from {clock_mhz:g} MHz"
        raise InputError("baud", problem, "Use a lower rate, such as 115200")
    return round(exact)


def _packed(routed: Path, board: Board) -> bytes:
    def pack(folder: Path) -> None:
        text = (routed / "routed.txt").read_text()
        marked = re.sub(r"(?m)^\.comment.*\n", rf"\g<0>{board.comment}{MARK}\n", text, count=1)
        (folder / "routed.txt").write_text(marked)
        yowasp.run(board.packer[0], list(board.packer[1:]), folder)
        (folder / "routed.txt").unlink()

    return (cached("image", [routed.name, board.packer, MARK], pack) / "image.bit").read_bytes()
