"""For your own tests: the cocotb driver that ``fqnm verify`` uses, and a simulated board."""

from contextlib import AbstractContextManager

from .golden.arrays import Ints
from .hardware.designs import board_engine_of, stream_core_of
from .problems.preparation import prepare
from .rtl_gen.board.top import board_name, board_verilog
from .rtl_gen.driven import own_series
from .sim.driver import CoreDriver
from .sim.engine.serial_port import DIVISOR, serial_port
from .spec.loading import SpecLike

__all__ = ["CoreDriver", "simulated_board", "stream_inputs"]


def stream_inputs(spec: SpecLike) -> tuple[Ints, Ints]:
    """Return the initial state and the ghost cells, as the spec's core takes them.

    The state has every row: the variables, the coefficients, and remainders of 0. The ghost cells
    are indexed ``[step][row][cell]``, to the end time. A step has none unless a side is driven.
    """
    problem = prepare(spec, for_hardware=True)
    design = stream_core_of(problem)
    return problem.q0.copy(), own_series(design.scheme, design.cells, problem.steps)


def simulated_board(spec: SpecLike, *, sim: str = "verilator") -> AbstractContextManager[str]:
    """The path of a pseudo-terminal, behind which a simulator runs the spec's board top."""
    design = board_engine_of(prepare(spec, for_hardware=True))
    return serial_port(board_verilog(design, DIVISOR), board_name(design), sim)
