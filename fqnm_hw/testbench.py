"""For your own tests: the cocotb driver that ``fqnm verify`` uses, and a simulated board."""

from contextlib import AbstractContextManager

from .hardware.designs import engine_of
from .problems.preparation import prepare
from .rtl_gen.board.top import board_name, board_verilog
from .sim.driver import CoreDriver
from .sim.engine.serial_port import DIVISOR, serial_port
from .spec.loading import SpecLike

__all__ = ["CoreDriver", "simulated_board"]


def simulated_board(spec: SpecLike, *, sim: str = "verilator") -> AbstractContextManager[str]:
    """The path of a pseudo-terminal, behind which a simulator runs the spec's board top."""
    design = engine_of(prepare(spec, for_hardware=True))
    return serial_port(board_verilog(design, DIVISOR), board_name(design), sim)
