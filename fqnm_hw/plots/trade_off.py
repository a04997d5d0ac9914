"""The designs that a search weighed."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..hardware.search import Candidate
from ..rtl_gen.synthesis.devices import RESOURCE_LABELS, Device
from .style import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, panels, save


def plot_trade_off(
    candidates: Sequence[Candidate],
    winner: Candidate,
    device: Device,
    bandwidth: float | None,
    path: Path,
) -> Path:
    rows = np.arange(len(candidates))
    figure, (rates, shares) = panels(1, 2, size=(12, 2 + 0.5 * len(rows)), sharey=True)
    colours = [RED if c is winner else BLUE if c.built else GREY for c in candidates]
    bars = rates.barh(rows, [c.updates_per_clock for c in candidates], color=colours)
    rates.bar_label(bars, [_outcome(c, bandwidth) for c in candidates], padding=4)
    rates.set_yticks(rows, [c.label for c in candidates])
    rates.set(title=f"{winner.spec.name} on {device.name}", xlabel="updates a clock")
    rates.margins(x=0.75)
    rates.invert_yaxis()

    used = [c.built.resources if c.built else c.predicted for c in candidates]
    kinds = zip(RESOURCE_LABELS.items(), (BLUE, GREEN, ORANGE, PURPLE), strict=True)
    for index, ((key, label), colour) in enumerate(kinds):
        percent = [100 * getattr(r, key) / max(getattr(device.capacity, key), 1) for r in used]
        shares.barh(rows + (index - 1.5) * 0.2, percent, 0.2, color=colour, label=label)
    shares.set(title="Resources (predicted, if not built)", xlabel="% of the device", xlim=(0, 100))
    figure.legend(loc="outside lower right", ncols=4)
    return save(figure, path)


def _outcome(candidate: Candidate, bandwidth: float | None) -> str:
    if candidate.built is None:
        return "failed" if candidate.failure else "not built"
    if candidate.built.fmax_mhz is None:
        return "unrouted"
    clock = candidate.clock_mhz(bandwidth)
    return f"{clock:.0f} MHz, {clock * candidate.updates_per_clock / 1000:.2f} GCell/s"
