"""The time and the peak memory of ``check`` at wide widths: ``python -m benchmarks.tables``."""

import multiprocessing
import resource
import sys
import time
import warnings
from typing import Any

import fqnm_hw as fq

from .cpu import table

MOST_BYTES = 10**9

_WIDTHS = (18, 21, 24)
_FLUXES = ["u**2 / 2", "-u / 2", "u**3 / 4"]
_VISCOUS_GODUNOV = {"rule": "godunov", "viscosity": 0.01}
# Each case is the number of axes, the law's keys, hardware.tables and quantisation.rounding.
_CASES: list[tuple[int, dict[str, Any], str, str]] = [
    (1, {"rule": "engquist-osher"}, "compact", "monotone"),
    (1, {"rule": "lax-friedrichs"}, "compact", "monotone"),
    (1, {"rule": "godunov"}, "compact", "monotone"),
    (1, _VISCOUS_GODUNOV, "compact", "monotone"),
    (1, {"rule": "lax-friedrichs"}, "rom", "monotone"),
    (1, {"rule": "lax-friedrichs"}, "rom", "paper"),
    (2, {"rule": "engquist-osher"}, "compact", "monotone"),
    (3, {"rule": "lax-friedrichs"}, "compact", "monotone"),
    (3, _VISCOUS_GODUNOV, "compact", "monotone"),
    (3, _VISCOUS_GODUNOV, "rom", "monotone"),
    (3, _VISCOUS_GODUNOV, "rom", "floor"),
]


def _measure(
    axes: int, law: dict[str, Any], tables: str, rounding: str, bits: int
) -> tuple[float, int]:
    """Return the seconds that the check takes, and the peak resident bytes of this process."""
    warnings.simplefilter("ignore", fq.FqnmWarning)
    spec = fq.Spec(
        law={"flux": _FLUXES[:axes], "order": 1, **law},
        grid={"cells": [32] * axes},
        initial={"u": "0.5 + sin(2*pi*x)"},
        time={"end": 0.3},
        quantisation={"bits": bits, "rounding": rounding},
        hardware={"tables": tables},
    )
    check, start = fq.check, time.perf_counter()
    check(spec)
    unit = 1 if sys.platform == "darwin" else 1024
    return time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def main() -> None:
    rows, peaks = [], []
    # A peak never falls, so each measurement has a process of its own.
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for case in _CASES:
            axes, law, tables, rounding = case
            seconds, sizes = zip(*(pool.apply(_measure, (*case, b)) for b in _WIDTHS), strict=True)
            rule = f"{axes}-D {law['rule']}{', viscous' * ('viscosity' in law)}"
            peaks.append(max(sizes))
            times = [f"{each:.2f}" for each in seconds]
            rows.append([rule, f"{tables}, {rounding}", *times, f"{peaks[-1] / 1e6:.0f}"])
    print(table(["Rule", "Tables", *(f"{bits} bits, s" for bits in _WIDTHS), "Peak, MB"], rows))
    if max(peaks) > MOST_BYTES:
        sys.exit(f"A check took over {MOST_BYTES / 1e9:g} GB.")


if __name__ == "__main__":
    main()
