"""What ``fqnm run`` does on a board, real or simulated."""

from dataclasses import asdict
from typing import Any

from ..golden.errors import InputError
from ..model import Model, Result
from .terminal import Rows, Terminal


def check_place(port: str | None, board: str | None, simulate: bool, cluster: str | None) -> None:
    """Refuse options that do not name one place for a run."""
    if cluster is not None and (port is not None or simulate):
        fix = "Leave out --simulate" if simulate else "Leave out --port"
        raise InputError("cluster", "a run is on a board or on a cluster", fix)
    if simulate and port is not None:
        raise InputError("port", "a simulated board has no port", "Leave out --port or --simulate")
    if simulate and board is None:
        raise InputError("board", "--simulate needs one", "Add --board NAME; see `fqnm boards`")
    if board is not None:
        from ..rtl_gen.board.boards import board_named

        board_named(board)
        if port is None and not simulate:
            raise InputError("board", "nothing says where it is", "Add --port, or --simulate")


def run_on_a_board(
    model: Model, name: str | None, snapshots: int, shown: Terminal, port: str | None, **link: Any
) -> tuple[Result, Rows, Rows]:
    """Return the result, and the rows and the JSON that tell of the board."""
    from ..host.board import Board

    shown.busy("Building the board's simulation" if port is None else "Looking for the board")
    with (
        Board.simulated(model, name or "") if port is None else Board(model, port, **link) as board
    ):
        result, use = board.run(snapshots=snapshots, progress=shown.progress), board.use
    rate = f" at {use.clock_mhz:g} MHz" if use.clock_mhz else ""
    line = (
        f"{use.seconds:.3g} s{', simulated' * (port is None)}: {use.clocks:,} clocks{rate}, "
        f"{use.bytes_sent:,} bytes sent and {use.bytes_received:,} received"
    )
    both = {"cycles": board.cycles, "retries": board.retries} | ({"port": port} if port else {})
    return result, {"board": line, "retries": board.retries}, both | {"board": asdict(use)}
