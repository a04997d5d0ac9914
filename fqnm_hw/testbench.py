"""For your own tests: the cocotb driver that ``fqnm verify`` uses, and a simulated board.

It also gives a spec's data as a core's streams and an external memory hold them.
"""

from contextlib import AbstractContextManager

from .golden.arrays import Ints
from .golden.errors import InputError
from .hardware.board_designs import board_engine_of
from .hardware.designs import engine_of, stream_core_of
from .inputs.loading import SpecLike
from .problems.preparation import prepare
from .rtl_gen.board.board_top import board_name, board_verilog
from .rtl_gen.driven import own_series
from .rtl_gen.engines.external.external_design import ExternalDesign
from .sim.driver import CoreDriver
from .sim.engines.serial_port import DIVISOR, serial_port

__all__ = ["CoreDriver", "MemoryImage", "simulated_board", "stream_inputs"]


def stream_inputs(spec: SpecLike) -> tuple[Ints, Ints]:
    """Return the initial state and the ghost cells, as the spec's core takes them.

    The state has every row: the variables, the coefficients, and remainders of 0. The ghost cells
    are indexed ``[step][row][cell]``, to the end time. A step has none unless a side is driven.
    """
    problem = prepare(spec, for_hardware=True).as_it_steps()
    design = stream_core_of(problem)
    return problem.q0.copy(), own_series(design.scheme, design.cells, problem.steps)


class MemoryImage:
    """What the engine of a spec with ``hardware.memory = "external"`` needs for the spec's run.

    ``grid`` and ``ghosts`` are the bytes of those two buffers. ``sizes`` are the values of
    ``SIZE_X`` and so on, and ``steps`` is that of ``STEPS``.

    A spec whose grid is on chip raises ``InputError``.
    """

    def __init__(self, spec: SpecLike) -> None:
        self._problem = problem = prepare(spec, for_hardware=True).as_it_steps()
        if not isinstance(engine := engine_of(problem), ExternalDesign):
            raise InputError("hardware.memory", "the grid is on chip", 'Set it to "external"')
        self._manifest, series = engine.manifest, engine.own_series(problem.steps)
        self.grid: bytes = self._manifest.to_bytes(problem.q0)
        self.ghosts: bytes = self._manifest.ghost_bytes(series) if series.size else b""
        self.sizes: tuple[int, ...] = engine.sizes
        self.steps: int = problem.steps

    def state(self, buffer: bytes) -> Ints:
        """Decode the bytes of a grid buffer into a state in quanta, shaped like ``Result.q``."""
        if len(buffer) != len(self.grid):
            raise InputError("buffer", f"it has {len(buffer)} bytes", f"Give {len(self.grid)}")
        return self._problem.visible_rows(self._manifest.from_bytes(buffer))


def simulated_board(spec: SpecLike, *, sim: str = "verilator") -> AbstractContextManager[str]:
    """Return a context manager that simulates the spec's engine on chip, and yields its port.

    The port is the path of a pseudo-terminal, which ``Board`` opens as it would a real one. ``sim``
    is ``verilator`` or ``icarus``.
    """
    design = board_engine_of(prepare(spec, for_hardware=True))
    return serial_port(board_verilog(design, DIVISOR), board_name(design), sim)
