"""Start a built simulator under cocotb: ``python -m fqnm_hw.sim.launch SIM BUILD TOP MODULE``.

cocotb's runner takes its settings from the environment and may exit, so it gets its own process.
"""

import sys
from pathlib import Path

from cocotb_tools.runner import get_runner

if __name__ == "__main__":
    simulator, build, top, test_module, *flags = sys.argv[1:]
    get_runner(simulator).test(
        test_module,
        top,
        hdl_toplevel_lang="verilog",
        build_dir=build,
        test_dir=Path.cwd(),
        results_xml="results.xml",
        waves="--waves" in flags,
        seed=0,
    )
