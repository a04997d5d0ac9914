"""The ways to solve a case. Each gives its error on a grid, and a way to time it there."""

import functools
import math
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import fqnm_hw as fq
from fqnm_hw.engines import Cpu
from fqnm_hw.hardware.designs import design_of
from fqnm_hw.problems.problem import Problem
from fqnm_hw.rtl_gen.design import Design

from . import clocks, cpu, peers
from .cases import Case

ALONE, IN_FLIGHT, COMPILED = "FPGA, one grid", "FPGA, grids in flight", "FQNM compiled"
C_LOOP, PYCLAW = "C float32", "PyClaw"
# A short job is repeated for this many seconds, so that its best time is taken with warm caches.
_LEAST_TIMING = 0.004
# The C loops do the same work on any data, so a run of fewer updates is timed as part of a longer.
_LEAST_C_UPDATES = 2**19
# Cores with different lanes are tried on the same grids.
_LEAST_GRANULE = 4


class Run(NamedTuple):
    """A case solved on a grid. Its time is the least of ``seconds`` less the least of ``idle``."""

    cells: int
    error: float
    width: str
    seconds: Callable[[], float]
    idle: Callable[[], float] = lambda: 0.0


class Contender(NamedTuple):
    """A machine and an order. ``solve`` takes any multiple of ``granule`` cells."""

    machine: str
    order: int
    solve: Callable[[int], Run]
    granule: int = peers.C_LANES


class Core(NamedTuple):
    """A routed core, and the problem that it was built from."""

    device: str
    problem: Problem
    fmax_mhz: float


def on_cpu(case: Case) -> Iterator[Contender]:
    """Yield the compiled engine at both orders, and the second-order peers."""
    for order in (1, 2):
        yield Contender(COMPILED, order, partial(_compiled, case, order))
    yield Contender(C_LOOP, 2, partial(_peer, case, case.c, "float32", _LEAST_C_UPDATES))
    if peers.HAS_PYCLAW:
        yield Contender(PYCLAW, 2, partial(_peer, case, case.pyclaw, "float64", 1))


def on_fpga(case: Case, core: Core) -> Iterator[Contender]:
    """Yield a routed core, with one grid and with several.

    A 1-D core takes any length of grid, but its width and its ``dt / dx`` are built in. So the
    errors are those of this very core, on the grids where whole steps reach the end time.
    """
    problem = core.problem
    if not math.isclose(problem.dt / problem.spacings[0], case.ratio):
        raise SystemExit(f"The {core.device} core does not have the dt / dx of {case.name}")
    design, hertz = design_of(problem), core.fmax_mhz * 1e6
    stepper = Cpu("compiled", 1).stepper(problem.scheme, problem.q0, 0)

    @functools.cache
    def error(cells: int) -> float:
        q = stepper.advance(problem.lattice.quantise(case.u0(cells)), case.steps(cells))
        return case.error(problem.lattice.reconstruct(q))

    def solve(count: Callable[[Design, int, int], int], cells: int) -> Run:
        seconds = count(design, cells, case.steps(cells)) / hertz
        return Run(cells, error(cells), f"{problem.bits} bits", lambda: seconds)

    granule = math.lcm(_LEAST_GRANULE, design.lanes, (case.end / case.ratio).denominator)
    for machine, count in ((ALONE, clocks.alone), (IN_FLIGHT, clocks.in_flight)):
        yield Contender(machine, problem.spec.law.order, partial(solve, count), granule)


def _compiled(case: Case, order: int, cells: int) -> Run:
    """Time the whole of ``Model.run``, once the rule has been built and compiled."""
    model = fq.Model(case.spec(cells, order))
    run = partial(model.run, engine="compiled", threads=1)
    error = case.error(run().u)
    return Run(cells, error, f"{model._problem.bits} bits", partial(_least_seconds, run))


def _peer(case: Case, peer: peers.Peer, width: str, least_updates: int, cells: int) -> Run:
    """Time only the steps. Our Python around a C loop can take longer than the loop itself."""
    steps = case.steps(cells)
    run = partial(peer, case.u0(cells), float(case.end) * cells / steps)
    repeats = math.ceil(least_updates / (cells * steps))

    def seconds(count: int) -> float:
        return _least_seconds(partial(run, count * repeats)) / repeats

    return Run(cells, case.error(run(steps)), width, partial(seconds, steps), partial(seconds, 0))


def _least_seconds(job: Callable[[], object]) -> float:
    times: list[float] = []
    while sum(times) < _LEAST_TIMING:
        times.append(cpu.seconds(job, time.thread_time))
    return min(times)
