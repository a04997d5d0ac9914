"""The whole scheme, as formulas of a state's rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..boundary import AXES
from ..limiters import Limiter
from .cells import WaterCell, cell_fields, divider, no_faster_than_a_cell
from .faces import Faces
from .friction import Friction
from .outlets import DROPS, fall_beyond, spread_over
from .scales import Number, Scales, least, rounded, with_precision
from .sides import Drive, DrivenSides

DISCHARGES = "hu", "hv"
BED, ROUGHNESS = "bed_level", "log_roughness"
"""The rows of the bed, from its lowest point, and of ``log2(n**2)``, where Manning's n varies."""
SIDES = tuple(f"side_{axis}" for axis in AXES)
EDGES = tuple(f"edge_{axis}" for axis in AXES)
"""The rows that are the ``side`` and the ``edge`` of a ``WaterCell``, for each axis."""


@dataclass(frozen=True)
class WaterScheme:
    """The formulas of shallow water, for a state with these ``rows``, in the units of ``scales``.

    ``drives`` and ``edges`` have, for each axis, the ``Drive`` and the mark of its two sides. With
    no ``limiter`` the scheme is of first order.
    """

    rows: Sequence[str]
    scales: Scales
    limiter: Limiter | None
    roughness: float | None
    """As in ``Friction``, less any row ``ROUGHNESS``. None means that there is no friction."""
    drives: Sequence[tuple[Drive | None, Drive | None]]
    edges: Sequence[tuple[int, int]]
    cells: Sequence[int]
    soaks: bool
    """Whether water that is lost takes its momentum along. It did not in earlier stored runs."""

    def cell(self, *rows: Number) -> dict[str, Number]:
        """Return the fields that the faces read of a cell, from the values of its rows."""
        state = dict(zip(self.rows, rows, strict=False))
        found = cell_fields(
            self.scales, state["h"], self._discharges(state), state[BED], self._friction(state)
        )
        for axis, name in ((n, name) for n, name in enumerate(AXES) if DROPS[n] in state):
            h, drop = with_precision(state["h"]), with_precision(state[DROPS[axis]])
            fall = fall_beyond(h, drop, spread_over(self.cells[axis]))
            if "is_stiff" in found:
                # Over level ground, the fall only makes up for friction.
                most = rounded(abs(found[f"drag_{name}"]) * (2 / self.scales.gravity[axis]), 0)
                fall = np.where(
                    np.maximum(drop > 0, found["is_stiff"]), fall, np.minimum(fall, most)
                )
            found[f"fall_{name}"] = fall
        return found | {name: state[name] for name in SIDES + EDGES if name in state}

    def transfers(self, axis: int, *window: Any) -> list[Any]:
        """Return each component's transfer, from cells that have their fields as attributes."""
        sides = DrivenSides(self.scales, self.drives[axis]) if any(self.drives[axis]) else None
        faces = Faces(self.scales, axis, self.limiter, sides, self.edges[axis])
        found = faces.transfers([WaterCell.along(axis, vars(cell)) for cell in window])
        names = "h", DISCHARGES[axis], DISCHARGES[1 - axis], SIDES[axis]
        by_name = dict(zip(names, found, strict=True))
        return [by_name.get(row, 0) for row in self.rows if row in ("h", *DISCHARGES, *SIDES)]

    def settled(
        self, state: Mapping[str, Number], added: Mapping[str, Number]
    ) -> dict[str, Number]:
        """Return the variables at the end of a step, after friction, with no film too fast.

        A source that takes water away takes its momentum along, and stops at a dry bed.
        """
        h, discharges = np.maximum(state["h"], 0), self._discharges(state)
        if self.soaks and "h" in added and least(added["h"]) < 0:
            lost, before = np.maximum(-added["h"], 0), np.maximum(state["h"] - added["h"], 0)
            named = zip(DISCHARGES, discharges, strict=False)
            halfway = (m - added[row] / 2 if row in added else m for row, m in named)
            speeds = (
                self.scales.velocity(divider(before)(no_faster_than_a_cell(m, before)))
                for m in halfway
            )
            discharges = [
                m - self.scales.transfer(u * lost) for m, u in zip(discharges, speeds, strict=True)
            ]
        if friction := self._friction(state):
            loss = friction.loss(h, discharges)
            discharges = [m - self.scales.transfer(m * loss) for m in discharges]
        limited = (no_faster_than_a_cell(m, h) for m in discharges)
        return {"h": h, **dict(zip(DISCHARGES, limited, strict=False))}

    def _discharges(self, state: Mapping[str, Number]) -> list[Number]:
        return [state[name] for name in DISCHARGES[: len(self.drives)]]

    def _friction(self, state: Mapping[str, Number]) -> Friction | None:
        if self.roughness is None:
            return None
        return Friction(self.scales, state.get(ROUGHNESS, 0) + self.roughness)
