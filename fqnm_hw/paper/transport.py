"""A wave packet near the Nyquist limit."""

import numpy as np

from ..golden.measures import errors
from ..model import Model
from ..plots.style import BLUE, ORANGE, panels
from ..spec.schema import Spec
from .claims import Claim, Experiment

_K_DX = (0.1, 0.2, 0.4, 0.8, 1.2, 1.6, 2.0, 2.5, 3.0)
_CELLS = (128, 256, 512)
_CFL_NUMBERS = (1.0, 0.8, 0.5)
_ACCURATE = 0.05


def _relative_errors(k_dx: float, cells: int, cfl: float) -> tuple[float, float]:
    """Return the relative L2 errors of FQNM and of WENO5, after one lap of the domain."""
    spec = Spec(
        law={"flux": "u", "order": 1},
        grid={"cells": cells, "boundary": "periodic"},
        initial={"u": f"exp(-((x - 0.5) / 0.1)**2) * sin({k_dx * cells} * (x - 0.5))"},
        time={"end": 1, "cfl": cfl},
        quantisation={"bits": 14, "range": (-1, 1)},
        hardware={"tables": "rom"},
    )
    model = Model._as_specified(spec)
    exact = model.exact()
    assert exact is not None
    solutions = model.run().u, model.baseline("weno5")
    fqnm, weno = (errors(u, exact).relative_l2 for u in solutions)
    return fqnm, weno


def experiment() -> Experiment:
    """Compare FQNM with WENO5 on ever shorter waves, at three CFL numbers."""
    figure, panel_row = panels(1, 3, size=(11, 3.9), sharey=True)
    claims = []
    for cfl, axes in zip(_CFL_NUMBERS, panel_row, strict=True):
        found = np.array([[_relative_errors(k, cells, cfl) for cells in _CELLS] for k in _K_DX])
        medians = np.median(found, axis=1)
        for index, (label, colour) in enumerate((("FQNM", BLUE), ("WENO5 + RK3", ORANGE))):
            band = found[:, :, index]
            axes.fill_between(_K_DX, band.min(1), band.max(1), color=colour, alpha=0.25, lw=0)
            axes.semilogy(_K_DX, medians[:, index], "o-", color=colour, ms=4, label=label)
        axes.set(title=f"CFL {cfl:g}", xlabel="k dx (Nyquist is pi)")
        claims.append(
            Claim(
                f"nyquist-cfl-{cfl:g}",
                f"FQNM stays accurate near the Nyquist limit, where WENO5 fails (CFL {cfl:g})",
                "u_t + u_x = 0, a Gaussian packet of width 0.1, one lap, 14 bits; medians of the "
                f"relative L2 error over {_CELLS} cells",
                f"at k dx = {_K_DX[-1]:g}, FQNM is below {_ACCURATE} and WENO5 is above it",
                {
                    f"{label} at k dx = {_K_DX[row]:g}": medians[row, index]
                    for row in (1, -1)
                    for index, label in enumerate(("FQNM", "WENO5"))
                },
                medians[-1, 0] < _ACCURATE < medians[-1, 1],
            )
        )
    panel_row[0].set_ylabel("relative L2 error: median, and range")
    panel_row[0].legend()
    return Experiment("High-frequency transport", claims, {"transport": figure})
