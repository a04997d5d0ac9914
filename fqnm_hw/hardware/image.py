"""A spec's engine as a board's bitstream."""

from dataclasses import dataclass
from pathlib import Path

from ..files import PathLike, refuse_foreign, write_bytes, write_logs
from ..problems.preparation import prepare
from ..rtl_gen.board.boards import board_named
from ..rtl_gen.board.image import build_image
from ..rtl_gen.board.protocol import BAUD
from ..rtl_gen.tools import Progress, silent
from ..spec.loading import SpecLike
from .designs import check_seed, engine_of


@dataclass(frozen=True)
class Bitstream:
    """An image that meets timing: ``fmax_mhz`` is at least ``clock_mhz``."""

    path: Path
    design_id: int
    clock_mhz: float
    fmax_mhz: float
    baud: int
    luts: int
    ffs: int
    brams: int
    dsps: int


def bitstream(
    spec: SpecLike,
    board: str,
    out: PathLike,
    *,
    mhz: float | None = None,
    baud: int = BAUD,
    seed: int = 1,
    progress: Progress = silent,
) -> Bitstream:
    """Write ``NAME.bit`` and the tools' logs to ``out``.

    Without ``mhz``, the clock is the fastest of a few that meets timing.
    """
    target = board_named(board)
    check_seed(seed)
    design = engine_of(prepare(spec, for_hardware=True))
    design.require_fit()
    path = Path(out) / f"{design.core.name}.bit"
    refuse_foreign(path)
    image = build_image(design, target, mhz, baud, seed, progress)
    write_logs(out, image.built.logs)
    write_bytes(path, image.bits)
    fmax, used = image.built.fmax_mhz or 0, vars(image.built.resources)
    return Bitstream(path, design.identity, image.clock_mhz, fmax, baud, **used)
