"""A spec's engine as a board's bitstream."""

from dataclasses import dataclass
from pathlib import Path

from ..golden.progress import Progress, silent
from ..inputs.loading import SpecLike, load
from ..notebook import with_progress_bar
from ..problems.preparation import prepare
from ..rtl_gen.board.bitstream import build_image
from ..rtl_gen.board.boards import board_named
from ..rtl_gen.board.protocol import BAUD
from ..storage import Output, OutputFolder, PathLike
from .designs import board_engine_of, check_seed
from .logs import LOGS, log_names, write_logs


@dataclass(frozen=True)
class Bitstream:
    """A board's image that meets timing: ``fmax_mhz`` is at least ``clock_mhz``.

    ``path`` is its file, and ``baud`` the rate of its serial port in bits a second. ``design_id``
    is the value of the engine's ID register, by which ``Board`` recognises it. ``luts``, ``ffs``,
    ``brams`` and ``dsps`` count its look-up tables, flip-flops, block RAMs and multiplier blocks.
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


@with_progress_bar
def bitstream(
    spec: SpecLike,
    board: str,
    out: PathLike,
    *,
    mhz: float | None = None,
    baud: int = BAUD,
    seed: int = 1,
    force: bool = False,
    progress: Progress = silent,
) -> Bitstream:
    """Build a spec's engine for a named ``board``, and return the ``Bitstream``.

    - ``out``: the folder that receives ``NAME.bit`` and the tools' logs.
    - ``mhz``: the clock rate in MHz. By default it is the fastest of a few that meets timing.
    - ``baud``: the rate of the serial port, in bits a second. ``Board`` must use the same.
    - ``seed``: the random seed for place and route.
    - ``force``: rename an output that has been edited to ``NAME.old``, and do not refuse it.
    - ``progress``: a function that is called with a line of text as the work goes on.
    """
    target = board_named(board)
    check_seed(seed)
    loaded = load(spec)
    name = f"{loaded.name}.bit"
    with OutputFolder(out, [Output(name), *LOGS], owner=loaded._owner, force=force) as folder:
        folder.claim(name, *log_names(target.device))
        design = board_engine_of(prepare(loaded, for_hardware=True))
        image = build_image(design, target, mhz, baud, seed, progress)
        write_logs(folder, image.built.logs)
        folder.write(name, image.bits)
    fmax, used = image.built.fmax_mhz or 0, vars(image.built.resources)
    return Bitstream(folder.path(name), design.identity, image.clock_mhz, fmax, baud, **used)
