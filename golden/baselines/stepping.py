"""The time step in float64, for any law: the baseline that the integers are compared with."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..boundary import Boundary, Transfers, net_outflow
from ..errors import StateError, cell_at


@dataclass(frozen=True)
class FloatAxis:
    """One axis of a float scheme. ``radius`` and ``mirror`` are as in ``Boundary.faces``."""

    flux: Callable[..., Any]
    """The numerical flux from the cells around a face, or the pair of fluxes for its two sides."""
    boundary: Boundary
    dt_per_dx: float
    radius: int = 1
    mirror: ArrayLike | None = None

    def transfers(self, u: Floats, axis: int, ends: Boundary) -> Transfers:
        """Return ``dt / dx`` times each face's flux, with the boundary ``ends`` of this step."""
        leaving, entering = ends.faces(u, self.flux, axis, self.radius, self.mirror)
        scaled = self.dt_per_dx * leaving
        return Transfers(scaled, scaled if entering is leaving else self.dt_per_dx * entering)


@dataclass(frozen=True)
class FloatScheme:
    """``u[i] - dt / dx (F[i+1/2] - F[i-1/2]) + dt S[i]``, with the sum over the axes."""

    axes: Sequence[FloatAxis]
    source: Callable[[Floats, float], Floats] | None = None
    """It gives a state after the sources alone have acted on it for some time."""
    runge_kutta: bool = False
    """Whether a step is Shu and Osher's third-order mean of three forward Euler steps."""
    positives: Callable[[Floats], Mapping[str, Floats]] = lambda u: {}
    """It gives, by name, what must be above 0 in each cell."""
    positivity_fix: str = ""
    split: bool = False
    """Whether the axes take turns."""
    dt: float = 1
    """The time step, which only sources and driven sides need."""
    sources_come_last: bool = False
    """Whether the sources act once after the sweeps, and not for half a step on each side."""
    forced: Callable[[Floats, float, float], Floats] = lambda u, time, dt: u
    """It gives a state with the inputs of the step that starts at a time."""
    passes: int = 1
    """See ``Rule.passes``. The ``axes`` have the ``dt / dx`` of one pass."""

    def step(self, u: Floats, time: float = 0) -> Floats:
        """Take the step that starts at ``time``, with its sweeps in the integer rule's order."""
        u = self.forced(u, time, self.dt)
        for way in (1, -1)[: self.passes]:
            u = self._pass(u, self.turns[::way], time + self.dt / 2)
        return u

    def _pass(self, u: Floats, turns: list[Sequence[int]], time: float) -> Floats:
        halves, dt = self.axes[0].radius > 1 and not self.sources_come_last, self.dt / self.passes
        if self.source and halves:
            u = self.source(u, dt / 2)
        for sweep in turns:
            euler = partial(self._forward_euler, sweep, time)
            u = (u + 2 * euler((3 * u + euler(euler(u))) / 4)) / 3 if self.runge_kutta else euler(u)
        return self.source(u, dt / (1 + halves)) if self.source else u

    @property
    def turns(self) -> list[Sequence[int]]:
        """The axes of each sweep."""
        axes = range(len(self.axes))
        return [[axis] for axis in axes] if self.split else [axes]

    @np.errstate(all="ignore")
    def advance(self, u: Floats, steps: int, done: int = 0) -> Floats:
        """Take ``steps`` steps. A cell that is not finite, or not positive, is an error."""
        self._check(u, done)
        for number in range(done, done + steps):
            u = self.step(u, number * self.dt)
            self._check(u, number + 1)
        return u

    def loss(self, u: Floats, axes: Sequence[int], time: float) -> Floats:
        """Return what a forward Euler step along some axes takes, with the sides as at ``time``."""
        shape, faces = u.shape[-len(self.axes) :], []
        for axis in axes:
            ends = self.axes[axis].boundary.at(time, shape, axis)
            faces.append(self.axes[axis].transfers(u, axis, ends))
        return net_outflow(faces, axes)

    def _forward_euler(self, axes: Sequence[int], time: float, u: Floats) -> Floats:
        return u - self.loss(u, axes, time)

    def _check(self, u: Floats, step: int) -> None:
        for name, values in self.positives(u).items():
            if not values.min() > 0:
                place = cell_at(np.argwhere(~(values > 0))[0])
                raise StateError(step, place, f"its {name} is not positive", self.positivity_fix)
        if not np.isfinite(u).all():
            place = cell_at(np.argwhere(~np.isfinite(u))[0][-len(self.axes) :])
            problem = "the float scheme is unstable, or its flux is not finite"
            fix = "Use a monotone rule, or a lower time.cfl"
            raise StateError(step, place, problem, fix, "range")
