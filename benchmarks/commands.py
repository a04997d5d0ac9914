"""The whole of ``fqnm run``, with a warm cache: ``python -m benchmarks.commands [--earlier FQNM]``.

Each time is over that of a script which imports NumPy and saves one Matplotlib figure.
"""

import argparse
import os
import sys
import tempfile
from pathlib import Path
from typing import Any

import fqnm_hw as fq

from .cpu import table
from .floods import timed

MOST_OVER_THE_SCRIPT, LEAST_SPEED_UP = 2, 4
_ROUNDS = 5
_SCRIPT = """
import sys, numpy, matplotlib.pyplot as plt
plt.plot(numpy.arange(100))
plt.savefig(sys.argv[1])
"""
_RIVER = """
[law]
system = "shallow-water"
manning = 0.03
[coefficients]
bed = "2 - 0.001*x"
[grid]
cells = 40
domain = [0, 2000]
boundary = { left = { discharge = 2 }, right = "outflow" }
[initial]
depth = 1
[time]
end = 20000
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--earlier", metavar="FQNM", help="an earlier release's command")
    earlier = parser.parse_args().earlier
    presets = [name for name in fq.presets() if len(fq.load(name).grid.counts) == 1]
    with tempfile.TemporaryDirectory() as scratch:
        work, ours = Path(scratch), (sys.executable, "-m", "fqnm_hw")
        # An installed package has its bytecode, and a checkout may have none.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ.update(PYTHONPYCACHEPREFIX=str(work / "bytecode"), MPLBACKEND="agg")
        (river := work / "river.toml").write_text(_RIVER)
        specs = {name: name for name in (*presets, "valley-flood")} | {"river": str(river)}
        commands: dict[str, Any] = {"the script": (sys.executable, "-c", _SCRIPT, work / "a.png")}
        commands |= {k: (*ours, "run", x, "--out", work / k) for k, x in specs.items()}
        if earlier:
            commands["river, earlier"] = earlier, "run", river, "--out", work / "earlier"
        rounds = [[timed(*each)[0] for each in commands.values()] for _ in range(_ROUNDS)]
    best = dict(zip(commands, map(min, *rounds), strict=True))
    ratios = {name: seconds / best["the script"] for name, seconds in best.items()}
    rows = ([name, f"{best[name]:.2f}", f"{ratio:.1f}"] for name, ratio in ratios.items())
    print(table(["Command", "Seconds", "Over the script"], rows))
    short = [name for name in presets if ratios[name] > MOST_OVER_THE_SCRIPT]
    if earlier and best["river, earlier"] < LEAST_SPEED_UP * best["river"]:
        short.append("river")
    if short:
        sys.exit(f"Short of a target: {', '.join(short)}")


if __name__ == "__main__":
    main()
