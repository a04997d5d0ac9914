"""The integer time step of a gas. This is the oracle for the hardware."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Ints
from ..boundary import Boundary, net_outflow
from ..errors import StateError
from ..fixed.graph import Fault
from .formulas import NEAR_VACUUM_FIX, Cell
from .rule import COMPONENTS, GasRule


@dataclass(frozen=True)
class GasScheme:
    """A state has the rows ``rho``, ``m`` and ``E``. Fixed values are levels."""

    rule: GasRule
    boundary: Boundary

    stays_in_range = False

    @property
    def boundaries(self) -> tuple[Boundary, ...]:
        return (self.boundary,)

    def cells(self, q: Ints, step: int = 0) -> dict[str, Ints]:
        """Each cell's velocity, pressure and so on. To have none is an error of ``step``."""
        inputs = {f"q_{name}": row for name, row in zip(COMPONENTS, q, strict=True)}
        found, fault = self.rule.cell.evaluate(inputs)
        _refuse(fault, step, q.shape[1])
        return found

    def admissible(self, q: Ints) -> NDArray[np.bool_]:
        """Which cells have a positive pressure, and waves that the time step allows."""
        return ~self.rule.cell.faulty(dict(zip(self.rule.cell.inputs, q, strict=True)))

    def transfers(self, q: Ints, step: int = 1) -> list[Ints]:
        """Quanta of each component that cross each face to the right, for the one axis."""
        try:
            cells = self.cells(self.boundary.pad(q))
        except StateError:
            self.cells(q, step - 1)  # Names the cell itself, not its ghost.
            raise
        for side, ghost in zip(self.boundary.sides, (0, -1), strict=True):
            for name in Cell.ODD if side.kind == "wall" else ():
                cells[name][ghost] *= -1
        found, fault = self.rule.face.evaluate(_face_inputs(cells, slice(-1), slice(1, None)))
        _refuse(fault, step, q.shape[1])
        return [np.array(list(found.values()))]

    def between(self, left: Ints, right: Ints) -> Ints:
        """The transfers between pairs of states, or 0 where a pair has a fault."""
        transfers, sound = np.zeros_like(left), self.admissible(left) & self.admissible(right)
        count = np.count_nonzero(sound)
        cells = self.cells(np.hstack([left[:, sound], right[:, sound]]))
        sides = _face_inputs(cells, slice(count), slice(count, None))
        found, _ = self.rule.face.evaluate(sides)
        transfers[:, sound] = np.where(self.rule.face.faulty(sides), 0, list(found.values()))
        return transfers

    def rows_read(self, q: Ints) -> list[tuple[Ints, Ints]]:
        """For each ROM: its words, and the row that each cell, or its left face, reads."""
        cells = self.cells(q)
        before = np.maximum(np.arange(q.shape[1]) - 1, 0)
        of_cells = self.rule.cell.rows_read(dict(zip(self.rule.cell.inputs, q, strict=True)))
        return of_cells + self.rule.face.rows_read(_face_inputs(cells, before, slice(None)))

    def advance(self, q: Ints, steps: int, done: int = 0) -> Ints:
        """Take ``steps`` steps, after ``done`` earlier ones."""
        for step in range(done + 1, done + steps + 1):
            q = q - net_outflow(self.transfers(q, step))
            self._check_range(q, step)
        self.cells(q, done + steps)
        return q

    def _check_range(self, q: Ints, step: int) -> None:
        for index, (name, part) in enumerate(zip(COMPONENTS, self.rule.lattice.parts, strict=True)):
            row = q[index]
            if part.q_min <= row.min() and row.max() <= part.q_max:
                continue
            cell = int(np.argmax((row < part.q_min) | (row > part.q_max)))
            if name != "m" and row[cell] <= 0:
                what = "density" if name == "rho" else "pressure"
                raise StateError(step, cell, f"its {what} is not positive", NEAR_VACUUM_FIX)
            problem = "{} = {:.6g} is outside the range [{:.6g}, {:.6g}]"
            problem = problem.format(name, row[cell] * part.delta, *part.bounds)
            raise StateError(step, cell, problem, "Widen quantisation.range", "range", index)


def _face_inputs(cells: dict[str, Ints], left: Any, right: Any) -> dict[str, Ints]:
    """The face graph's inputs, from the cells that the indices ``left`` and ``right`` pick."""
    sides = (("left", left), ("right", right))
    return {f"{side}_{name}": values[at] for side, at in sides for name, values in cells.items()}


def _refuse(found: tuple[int, Fault] | None, step: int, cells: int) -> None:
    if found is not None:
        place, fault = found
        raise StateError(step, min(place, cells - 1), fault.problem, fault.fix, fault.cause)
