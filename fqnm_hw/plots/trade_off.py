"""The designs that a search weighed."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..rtl_gen.synthesis.devices import RESOURCE_LABELS, Device, Resources
from .style import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, panels, save


class Weighed(NamedTuple):
    """One design. Its ``resources`` are predicted, if it was not built."""

    label: str
    updates_per_clock: float
    resources: Resources
    outcome: str
    built: bool
    won: bool


def plot_trade_off(designs: Sequence[Weighed], name: str, device: Device, path: Path) -> Path:
    """Draw each design's rate beside its share of the device."""
    rows = np.arange(len(designs))
    figure, (rates, shares) = panels(1, 2, size=(12, 2 + 0.5 * len(rows)), sharey=True)
    colours = [RED if each.won else BLUE if each.built else GREY for each in designs]
    bars = rates.barh(rows, [each.updates_per_clock for each in designs], color=colours)
    rates.bar_label(bars, [each.outcome for each in designs], padding=4)
    rates.set_yticks(rows, [each.label for each in designs])
    rates.set(title=f"{name} on {device.name}", xlabel="updates a clock")
    rates.margins(x=0.75)
    rates.invert_yaxis()

    used = [each.resources for each in designs]
    kinds = zip(RESOURCE_LABELS.items(), (BLUE, GREEN, ORANGE, PURPLE), strict=True)
    for index, ((key, label), colour) in enumerate(kinds):
        percent = [100 * getattr(r, key) / max(getattr(device.capacity, key), 1) for r in used]
        shares.barh(rows + (index - 1.5) * 0.2, percent, 0.2, color=colour, label=label)
    shares.set(title="Resources (predicted, if not built)", xlabel="% of the device", xlim=(0, 100))
    figure.legend(loc="outside lower right", ncols=4)
    return save(figure, path)
