"""A spec's design as a board's bitstream."""

import ipaddress
from dataclasses import dataclass
from pathlib import Path

from ..golden.errors import FitError, InputError
from ..golden.progress import Progress, silent
from ..inputs.loading import SpecLike, load
from ..notebook import with_progress_bar
from ..problems.preparation import prepare, settle, warn
from ..rtl_gen.board.bitstream import Link, build_image
from ..rtl_gen.board.boards import BOARDS, FpgaBoard, board_named
from ..rtl_gen.board.protocol import BAUD
from ..rtl_gen.engines.shared.engine_design import EngineDesign
from ..rtl_gen.job.design import JobDesign
from ..rtl_gen.job.protocol import ADDRESS, SERIAL_BAUD
from ..spec.schema import Spec
from ..storage import Output, OutputFolder, PathLike
from ..storage.extras import require_soc
from .board_designs import design_for, job_designs_of, may_be_a_job
from .designs import check_seed
from .logs import LOGS, log_names, write_logs


@dataclass(frozen=True)
class Bitstream:
    """A board's image that meets timing: ``fmax_mhz`` is at least ``clock_mhz``.

    ``path`` is its file. ``baud`` is the rate of its serial port in bits a second, unless it has an
    ``address`` on Ethernet. ``design_id`` is the number by which ``Board`` recognises it.
    ``luts``, ``ffs``, ``brams`` and ``dsps`` count its look-up tables, flip-flops, block RAMs and
    multiplier blocks.
    """

    path: Path
    design_id: int
    clock_mhz: float
    fmax_mhz: float
    baud: int
    luts: int
    ffs: int
    brams: int
    dsps: int
    address: str | None = None


@with_progress_bar
def bitstream(
    spec: SpecLike,
    board: str,
    out: PathLike,
    *,
    mhz: float | None = None,
    baud: int | None = None,
    address: str = ADDRESS,
    seed: int = 1,
    force: bool = False,
    progress: Progress = silent,
) -> Bitstream:
    """Build the design that suits a spec for a named ``board``, and return the ``Bitstream``.

    - ``out``: the folder that receives ``NAME.bit``, or a Gowin's ``NAME.fs``, and the tools' logs.
    - ``mhz``: the clock rate in MHz. By default it is the fastest of a few that meets timing.
    - ``baud``: the rate of the serial port, if not the usual one. ``Board`` must use the same.
    - ``address``: the IPv4 address of a board on Ethernet.
    - ``seed``: the random seed for place and route.
    - ``force``: rename an output that has been edited to ``NAME.old``, and do not refuse it.
    - ``progress``: a function that is called with a line of text as the work goes on.
    """
    target = board_named(board)
    check_seed(seed)
    try:
        address = str(ipaddress.IPv4Address(address))
    except ValueError:
        raise InputError("address", f"{address!r} is no IPv4 address", f"Write {ADDRESS}") from None
    loaded = load(spec)
    name = loaded.name + target.suffix
    images = [
        Output(loaded.name + suffix) for suffix in sorted({x.suffix for x in BOARDS.values()})
    ]
    with OutputFolder(out, [*images, *LOGS], owner=loaded._owner, force=force) as folder:
        folder.claim(name, *log_names(target.device))
        designs = _designs_of(loaded, target)
        for design in designs:
            if is_job := isinstance(design, JobDesign):
                require_soc()
            link = Link((SERIAL_BAUD if is_job else BAUD) if baud is None else baud, address)
            try:
                image = build_image(design, target, mhz, link, seed, progress)
                break
            except FitError as refusal:
                if mhz or design is designs[-1]:
                    raise
                warn([f"the image is a shared job machine, and slower than forecast: {refusal}"])
        write_logs(folder, image.built.logs)
        folder.write(name, image.bits)
    fmax, used = image.built.fmax_mhz or 0, vars(image.built.resources)
    return Bitstream(
        folder.path(name),
        design.identity,
        image.clock_mhz,
        fmax,
        link.baud,
        **used,
        address=address if is_job and target.has_ethernet else None,
    )


def _designs_of(spec: Spec, board: FpgaBoard) -> list[JobDesign | EngineDesign]:
    """Return the design that should fit, and any smaller one in case it does not.

    A job machine with a general rule serves any range, so that need not be confirmed.
    """
    problem = settle(spec, may_defer=True).problem
    design = design_for(problem, board) if problem.watched.general_rule else None
    if not isinstance(design, JobDesign):
        design = design_for(problem := prepare(spec, for_hardware=True), board)
    is_least = isinstance(design, JobDesign) and design.shares
    if is_least or not (board.dram and may_be_a_job(problem)):
        return [design]
    return [design, job_designs_of(problem, board)[1]]
