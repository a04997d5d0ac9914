"""Synthesise, place and route a spec's core."""

from dataclasses import dataclass, replace

from ..golden.errors import ToolError
from ..golden.progress import Progress, silent
from ..inputs.loading import SpecLike, load
from ..notebook import with_progress_bar
from ..problems.preparation import prepare
from ..problems.problem import Problem
from ..rtl_gen.engines.shared.engine_design import Assembly
from ..rtl_gen.synthesis import flow
from ..rtl_gen.synthesis.devices import Device, device_named
from ..sim.comparing import simulate
from ..sim.engines.choice_of_trials import trials_for
from ..sim.engines.judging import simulate_engine
from ..sim.stimulus import Stimulus
from ..storage import OutputFolder, PathLike
from .capacity import refuse_if_too_wide
from .designs import check_seed, engine_of
from .logs import LOGS, log_names, write_logs


@dataclass(frozen=True)
class Synthesis:
    """The speed and size of a core on a ``device``, or with external memory of its engine.

    ``luts``, ``ffs``, ``brams`` and ``dsps`` count look-up tables, flip-flops, block RAMs and
    multiplier blocks. They include a harness that registers each port.
    """

    device: str
    fmax_mhz: float | None
    """The highest clock rate, in MHz. It is None on a Xilinx device, which is not routed."""
    updates_per_clock: float
    """The cell updates a clock, simulated on back-to-back frames of the spec's grid.

    With external memory it is the rate of a whole pass, at 30 clocks of latency.
    """
    luts: int
    ffs: int
    brams: int
    dsps: int
    seed: int
    bytes_per_clock: float | None = None
    """The bytes a clock that an external memory must move at that rate, in reads and writes."""
    rate_is_simulated: bool = True
    """False if a pass over external memory is too long to simulate, and its rate is predicted."""

    @property
    def routed(self) -> bool:
        """Whether the design was placed and routed, and so has an Fmax."""
        return self.fmax_mhz is not None

    @property
    def gcell_per_s(self) -> float | None:
        """Billions of cell updates a second at Fmax, or None if the design was not routed."""
        return self.fmax_mhz and self.fmax_mhz * self.updates_per_clock / 1000


@with_progress_bar
def synth(
    spec: SpecLike,
    device: str = "ecp5-25f",
    *,
    out: PathLike | None = None,
    seed: int = 1,
    force: bool = False,
    progress: Progress = silent,
) -> Synthesis:
    """Synthesise, place and route a spec's core, and return its speed and size.

    The core is also simulated, to measure the cell updates that it sustains in a clock.

    - ``device``: the name of the FPGA. A design that is too large for it raises ``FitError``.
    - ``out``: a folder that receives the tools' logs. nextpnr's ends with the critical path.
    - ``seed``: the random seed for place and route, and for the simulation.
    - ``force``: rename an output that has been edited to ``NAME.old``, and do not refuse it.
    - ``progress``: a function that is called with a line of text as the work goes on.
    """
    target = device_named(device)
    check_seed(seed)
    spec = load(spec)
    with OutputFolder(out, LOGS, owner=spec._owner, force=force) as folder:
        folder.claim(*log_names(target))
        problem = prepare(spec, for_hardware=True)
        design = engine_of(problem).measured
        refuse_if_too_wide(design, target, progress)
        built = flow.build(flow.BuildSource.harnessed(design), target, seed, progress)
        return sustained(problem, design, target, built, seed, folder, progress)


def sustained(
    problem: Problem,
    design: Assembly,
    device: Device,
    built: flow.Built,
    seed: int,
    folder: OutputFolder,
    progress: Progress,
) -> Synthesis:
    """Complete a build's figures with its simulated rate, and save its logs."""
    verilog, traffic, predicted = design.verilog.encode(), None, None
    if engine := design.engine:
        trial, predicted = trials_for(engine, problem.q0, seed).rated(problem.steps)
        run = simulate_engine(engine, verilog, [trial], progress=progress)
        traffic = engine.bytes_per_clock
    else:
        scenario = Stimulus(design.core, problem.q0, seed).back_to_back(problem.steps)
        run = simulate(design.core, verilog, [scenario], progress=progress)
    rate = predicted or run.updates_per_clock
    if not run.passed or rate is None:
        raise ToolError(f"the core failed in simulation: {run.failures[0]}")
    write_logs(folder, built.logs)
    found = Synthesis(device.name, built.fmax_mhz, rate, **vars(built.resources), seed=seed)
    return replace(found, bytes_per_clock=traffic, rate_is_simulated=not predicted)
