"""A simulated board on a pseudo-terminal."""

import contextlib
import json
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

from fqnm_hw.golden.errors import ToolError
from fqnm_hw.rtl_gen.tools.processes import started

from .. import simulators
from ..scenarios import PLAN_FILE, PROGRESS_MARK

DIVISOR = 8


@contextlib.contextmanager
def serial_port(verilog: str, top: str, simulator: str, divisor: int = DIVISOR) -> Iterator[str]:
    """Simulate a board during the ``with`` block, and give the path of its pseudo-terminal.

    The board has ``divisor`` clocks a bit, whatever the baud rate.
    """
    if not hasattr(os, "openpty"):
        raise ToolError("a simulated board needs a pseudo-terminal. On Windows, use WSL.")
    built = simulators.build(simulator, verilog.encode(), top)
    command, env = simulators.launcher(simulator, built, top, "fqnm_hw.sim.engines.serial_bench")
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
