"""The one driver of a board, whichever image it holds and whichever link it is on."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Self

from numpy.typing import ArrayLike

from ..engines import Cpu, advanced
from ..golden.arrays import Ints
from ..golden.errors import FitError, InputError
from ..golden.progress import Progress, silent
from ..hardware.board_designs import design_for, may_be_a_job, suits_a_job
from ..inputs.loading import SpecLike
from ..model import Model, Result
from ..notebook import with_progress_bar
from ..rtl_gen.board.board_top import board_name, board_verilog
from ..rtl_gen.board.boards import FpgaBoard, board_named
from ..rtl_gen.board.protocol import BAUD
from ..rtl_gen.engines.shared.engine_design import EngineDesign
from ..rtl_gen.job.design import JobDesign
from ..rtl_gen.job.protocol import SERIAL_BAUD
from ..runs.time_loop import solve
from ..spec.schema import MAX_STEPS
from ..storage.extras import require_soc
from .board_run import OnBoard, run_on_board
from .channels import Channel, SerialChannel, UdpChannel
from .engine_driver import EngineDriver
from .job_run import OnJobMachine
from .link import Silence, check_positive
from .memory_map import MappedDriver, MemoryMap
from .on_chip import OnChipDriver
from .session import Session

# A job machine answers at once, and an engine's image never.
_SERIAL_GREETING_SECONDS = 0.5
# A state with more values takes a serial line longer than that.
_MOST_LIKELY_ON_CHIP = 2**14


@dataclass(frozen=True)
class BoardUse:
    """What a board has done since it was opened.

    ``clocks`` are those spent on steps, at ``clock_mhz``, which an engine on chip does not tell.
    ``seconds`` run from the first of the ``bytes_sent`` to the last of the ``bytes_received``.
    """

    clocks: int
    clock_mhz: float | None
    bytes_sent: int
    bytes_received: int
    seconds: float


class Board:
    """The driver of an FPGA board that holds an image from ``bitstream`` which suits a spec.

    ``spec`` may also be a ``Model``. ``port`` is a serial port, ``udp://HOST``, or the
    ``MemoryMap`` of an engine from ``generate``. ``baud`` is needed only if the image was built
    with one. ``timeout`` is the seconds of silence to allow. Use the driver as a context manager,
    or call ``close``.

    A board that holds another design raises ``InputError``, and one that does not answer, or is
    reset, raises ``ToolError``. A request or a reply that is lost or corrupted is repeated.
    """

    def __init__(
        self,
        spec: SpecLike | Model,
        port: str | MemoryMap | Channel,
        *,
        baud: int | None = None,
        timeout: float = 2,
    ) -> None:
        check_positive(timeout=timeout, baud=BAUD if baud is None else baud)
        self._model, self._timeout = spec if isinstance(spec, Model) else Model(spec), timeout
        self._simulated_mhz: float | None = None
        self._driver: OnJobMachine | EngineDriver
        if isinstance(port, MemoryMap):
            self._model._confirm()
            self._driver = MappedDriver(self._model._problem, port, timeout)
        elif isinstance(port, Channel):
            self._driver = self._job_machine(port, timeout)
        elif str(port).lower().startswith("udp://"):
            self._driver = self._job_machine(UdpChannel(port), timeout)
        else:
            self._driver = self._on_serial_port(str(port), baud)

    def _job_machine(self, channel: Channel, first_timeout: float) -> OnJobMachine:
        """To confirm a range takes a whole run on the CPU, so an image that suits spares it."""
        model = self._model
        try:
            model._tuning = model._piloted(Cpu())
            found = OnJobMachine(Session(channel, first_timeout))
            try:
                found.suited(model._problem)
            except InputError:
                found.suited(settled(model)._problem)
        except BaseException:
            channel.close()
            raise
        found.link.timeout = self._timeout
        return found

    def _on_serial_port(self, port: str, baud: int | None) -> OnJobMachine | OnChipDriver:
        """The board may hold either kind of image, so the likelier is tried first."""
        problem, timeout = self._model._problem, self._timeout

        def engine() -> OnChipDriver:
            self._model._confirm()
            return OnChipDriver(self._model._problem, port, baud or BAUD, timeout)

        def job_machine() -> OnJobMachine:
            channel = SerialChannel(port, baud or SERIAL_BAUD, timeout)
            return self._job_machine(channel, min(timeout, _SERIAL_GREETING_SECONDS))

        if not may_be_a_job(problem):
            return engine()
        is_a_job = suits_a_job(problem) or problem.q0.size > _MOST_LIKELY_ON_CHIP
        ways: list[Callable[[], OnJobMachine | OnChipDriver]] = [engine, job_machine]
        try:
            return ways[is_a_job]()
        except Silence as silence:
            try:
                return ways[not is_a_job]()
            except (Silence, FitError, InputError) as error:
                raise error if getattr(error, "field", "") == "port" else silence from None

    @classmethod
    @contextlib.contextmanager
    def simulated(cls, spec: SpecLike | Model, board: str) -> Iterator["Board"]:
        """Return a context manager that gives the driver of a named ``board`` in simulation."""
        target, model = board_named(board), settled(spec)
        if isinstance(design := design_of(model, target), JobDesign):
            require_soc()
            from ..sim.board.simulation import SimulatedBoard

            with cls(model, SimulatedBoard(design, target, target.job_clocks_mhz[0])) as driver:
                yield driver
            return
        from ..sim.engines.serial_port import DIVISOR, serial_port

        port = serial_port(board_verilog(design, DIVISOR), board_name(design), "verilator")
        with port as path, cls(model, path, timeout=10) as driver:
            driver._simulated_mhz = target.clocks_mhz[0]
            yield driver

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Release the port."""
        self._driver.close()

    @property
    def retries(self) -> int:
        """The number of times that no intact reply came."""
        return self._driver.link.retries

    @property
    def cycles(self) -> int:
        """The clocks that the board has spent on steps."""
        return self._driver.clocks

    @property
    def use(self) -> BoardUse:
        """Its clocks, bytes and seconds so far. A simulation gives the board's seconds."""
        driver, link, mhz = self._driver, self._driver.link, self._simulated_mhz
        seconds = link.seconds
        if isinstance(driver, OnJobMachine):
            mhz = driver.clock_mhz
        elif mhz and isinstance(driver, OnChipDriver):
            seconds = driver.seconds_at(mhz)
        return BoardUse(self.cycles, mhz, link.bytes_sent, link.bytes_received, seconds)

    @with_progress_bar
    def run(self, *, snapshots: int = 0, progress: Progress = silent) -> Result:
        """Run the spec to its end time on the board, and return the ``Result``.

        ``snapshots`` and ``progress`` are as in ``Model.run``.
        """
        model, driver = self._model, self._driver
        if isinstance(driver, EngineDriver):
            return run_on_board(model._problem, driver.advance, snapshots, progress)
        driver.progress = progress
        result, model._tuning = solve(model._tuning, driver, snapshots, None, progress)
        if driver.lacking:
            progress("Running again, for a map that needs a row which the board did not keep")
            driver.favoured = driver.lacking
            result, _ = solve(model._tuning, driver, snapshots, None, progress)
        return result

    def step(self, q: ArrayLike, steps: int = 1, *, done: int = 0) -> Ints:
        """Return the state, in quanta, that ``q`` becomes after ``steps`` steps on the board.

        ``q`` must have the shape of the spec's grid. ``done`` is as in ``Model.step``.
        """
        driver, problem = self._driver, self._model._problem
        most = 2**32 - 1 if isinstance(driver, EngineDriver) else MAX_STEPS - done
        if not 0 <= steps <= most:
            raise InputError("steps", f"{steps} is out of range", f"Use 0 to {most}")
        state, shape = self._model.step(q, 0, done=done), self._model.q0.shape
        if state.shape != shape:
            raise InputError("q", f"its shape is {state.shape}", f"Give the grid's, {shape}")
        backend: Any = driver
        if isinstance(driver, EngineDriver):
            problem = problem.in_hardware
            backend = OnBoard(driver.advance, len(problem.scheme.rule.rows))
        else:
            problem = driver.suited(problem)
        scheme, whole = problem.scheme.with_taps(()), problem.with_hidden_rows(state)
        return problem.visible_rows(advanced(backend, scheme, whole, steps, done, done + steps))


def settled(spec: SpecLike | Model) -> Model:
    """Return a model with its final range, unless its image serves any range."""
    model = spec if isinstance(spec, Model) else Model(spec)
    if not model._problem.watched.general_rule:
        model._confirm()
    return model


def design_of(model: Model, board: FpgaBoard) -> JobDesign | EngineDesign:
    """Return a settled model's design. An engine serves one range, even under a general rule."""
    design = design_for(problem := model._problem, board)
    if isinstance(design, EngineDesign) and problem.watched.general_rule:
        model._confirm()
        return design_for(model._problem, board)
    return design
