"""A simulated board on a pseudo-terminal."""

import contextlib
import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

from fqnm_hw.golden.errors import ToolError
from fqnm_hw.rtl_gen.board.top import board_name, board_verilog
from fqnm_hw.rtl_gen.engine.design import EngineDesign
from fqnm_hw.rtl_gen.tools import started

from .. import simulators
from ..plan import PLAN_FILE, PROGRESS_MARK


@contextlib.contextmanager
def serial_port(design: EngineDesign, simulator: str, divisor: int = 8) -> Iterator[str]:
    """The terminal's path. The board has ``divisor`` clocks a bit, whatever the baud rate."""
    top = board_name(design)
    built = simulators.build(simulator, board_verilog(design, divisor).encode(), top)
    command, env = simulators.launcher(simulator, built, top, "fqnm_hw.sim.engine.serial_bench")
    with tempfile.TemporaryDirectory(prefix="fqnm-") as folder:
        (Path(folder) / PLAN_FILE).write_text(json.dumps({"divisor": divisor}))
        with started(command, Path(folder), env) as process:
            heard = []
            for line in process.stdout or ():
                if line.startswith(PROGRESS_MARK):
                    yield line.removeprefix(PROGRESS_MARK).strip()
                    return
                heard.append(line)
    raise ToolError(f"the simulated board did not start:\n{''.join(heard[-12:])}")
