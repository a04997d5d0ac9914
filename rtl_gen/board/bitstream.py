"""Build a board's bitstream, at a clock that meets timing."""

import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from fqnm_hw.golden.cache import cached
from fqnm_hw.golden.errors import FitError, InputError
from fqnm_hw.golden.progress import Progress

from ..engines.shared.engine_design import EngineDesign
from ..job.design import JobDesign
from ..job.protocol import ADDRESS
from ..mark import MARK
from ..synthesis import flow
from .board_top import MIN_DIVISOR, board_name, board_verilog
from .boards import FpgaBoard
from .usb_bridge import BAUD_TOLERANCE

# Over the ten bits of a byte, the two ends of the line may drift apart by a third of a bit.
_MOST_MISMATCH = 0.033
# Another placement may come out a little slower.
_MARGIN = 0.95
_FASTEST_DRAM_MHZ = 125

_CLOCKED = """
module {name}_clocked (input wire oscillator, input wire rx, output wire tx{ports});
    wire clk, locked;
    reg [2:0] running = 3'b0;
    always @(posedge clk) running <= {{running[1:0], locked}};
    fqnm_pll pll (.{0}(oscillator), .{1}(clk), .locked(locked));
    {name} board (.clk(clk), .rst(~running[2]), .rx(rx), .tx(tx));
endmodule
"""


class Link(NamedTuple):
    """An image has a serial line's ``baud`` rate, or on Ethernet an IPv4 ``address``."""

    baud: int
    address: str = ADDRESS


@dataclass(frozen=True)
class Image:
    """A bitstream, the clock at which it runs, and the figures of its build."""

    bits: bytes
    clock_mhz: float
    built: flow.Built


def build_image(
    design: EngineDesign | JobDesign,
    board: FpgaBoard,
    mhz: float | None,
    link: Link,
    seed: int,
    progress: Progress,
) -> Image:
    """Build a bitstream at ``mhz``, or else at the first of the board's clocks that meets timing.

    Raises ``FitError`` if the design misses every clock that is tried.
    """
    is_job = isinstance(design, JobDesign)
    clocks = board.job_clocks_mhz if is_job else board.clocks_mhz
    low, high = (min(clocks), _FASTEST_DRAM_MHZ) if is_job else board.pll_limits
    if mhz is not None and not low <= mhz <= high:
        raise InputError("mhz", f"the PLL cannot make {mhz:g} MHz for it", f"Use {low} to {high}")
    board.usb_bridge.rate_for(link.baud)
    fmax = float("inf")
    for wanted in map(float, [mhz] if mhz else clocks):
        if wanted > _MARGIN * fmax:
            continue
        if isinstance(design, JobDesign):
            (source, pins), clock = _job_source(design, board, wanted, link), wanted
        else:
            source, clock = clocked_source(design, board, wanted, link.baud)
            pins = board.constraints()
        options, cap = ["--freq", f"{clock:g}", *board.routing_options], board.device.block_ram_mhz
        if clock > cap and flow.count(source, board.device, pins).brams:
            problem = f"{clock:g} MHz is too fast for the block RAMs at this board's speed grade"
            raise InputError("mhz", problem, f"Use under {cap:g}")
        built, routed = flow.route(source, board.device, seed, options, pins, progress)
        fmax = built.fmax_mhz or 0
        if fmax >= clock:
            progress("Packing the bitstream")
            return Image(_packed(routed, board), clock, built)
        progress(f"{fmax:.1f} MHz misses {clock:g} MHz")
    raise FitError(f"the design reaches {fmax:.1f} MHz, which misses its clock. Lower --mhz.")


def _job_source(
    design: JobDesign, board: FpgaBoard, mhz: float, link: Link
) -> tuple[flow.BuildSource, str]:
    """Return all the Verilog of a job machine's image, and its constraints."""
    from . import soc

    bridge = board.usb_bridge.rate_for(link.baud)
    way = link.address if board.has_ethernet else _divisor(mhz, link.baud, bridge)
    text, pins = soc.board_source(design, board, mhz, way)
    return flow.BuildSource(soc.TOP, soc.MACHINE, text, wide_luts=False, clock_mhz=mhz), pins


def clocked_source(
    design: EngineDesign, board: FpgaBoard, mhz: float, baud: int
) -> tuple[flow.BuildSource, float]:
    """Return all the Verilog of an image, and the clock that its PLL really makes."""
    with tempfile.TemporaryDirectory(prefix="fqnm-") as folder:
        clock = board.write_pll(mhz, Path(folder))
        pll = (Path(folder) / "pll.v").read_text()
    name = board_name(design)
    text = pll + board_verilog(design, _divisor(clock, baud, board.usb_bridge.rate_for(baud)))
    text += _CLOCKED.format(
        *board.pll_ports,
        name=name,
        ports="".join(f", input wire {port}" for port in board.pulled_up),
    )
    return flow.BuildSource.around(design.core, f"{name}_clocked", text), clock


def _divisor(clock_mhz: float, baud: int, bridge_baud: float) -> int:
    """Return the UART's clocks for each bit, or refuse a baud rate that they cannot match."""
    divisor = round(clock_mhz * 1e6 / baud)
    made = clock_mhz * 1e6 / max(divisor, MIN_DIVISOR)
    if abs(made / baud - 1) > BAUD_TOLERANCE or abs(made / bridge_baud - 1) > _MOST_MISMATCH:
        problem = f"{baud} cannot be divided from {clock_mhz:g} MHz"
        raise InputError("baud", problem, "Use a lower rate, such as 115200")
    return divisor


def _packed(routed: Path, board: FpgaBoard) -> bytes:
    def pack(folder: Path) -> None:
        (folder / "image.bit").write_bytes(
            board.packed((routed / "routed.txt").read_text(), folder)
        )

    return (cached("image", [routed.name, board.packer, MARK], pack) / "image.bit").read_bytes()
