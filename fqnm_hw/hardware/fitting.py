"""Choose a core for a device, and write down the choice."""

import warnings
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path

from ..engines import cores
from ..golden.errors import FitError, FqnmWarning, InputError
from ..golden.progress import Progress, silent
from ..inputs.loading import SpecLike, load
from ..notebook import with_progress_bar
from ..problems.preparation import prepare
from ..rtl_gen.synthesis.build_jobs import BuildJobs
from ..rtl_gen.synthesis.devices import device_named
from ..spec.schema import Spec
from ..spec.writing import as_toml
from ..storage import Output, OutputFolder, PathLike
from .candidate import Candidate
from .designs import check_seed
from .logs import LOGS, log_names
from .search import Search
from .synthesis import Synthesis, sustained

_NOTE = "Chosen by fqnm fit"
# The quick prediction is rough, so more kinds of stage are synthesised than are to be routed.
_CALIBRATED_FOR_A_TRY = 2


@dataclass(frozen=True)
class Fit:
    """What ``fit`` chose: the ``spec`` of the core that streams fastest, and its ``synthesis``.

    The members that begin with ``run_`` describe the engine that ends one run soonest, whose core
    may be another.
    """

    spec: Spec
    synthesis: Synthesis
    clock_mhz: float | None
    """The clock in MHz: Fmax, or less if the bandwidth is the limit. None if not routed."""
    run_spec: Spec | None = None
    """The spec whose engine ends one run soonest. None if no engine fits beside its grid."""
    run_clocks: int | None = None
    """That engine's clocks for the spec's run, from start to done."""
    run_mhz: float | None = None
    """That engine's clock rate after routing, in MHz."""

    @property
    def run_seconds(self) -> float | None:
        """The seconds that the spec's run takes in that engine, or None if they are not known."""
        return self.run_clocks / self.run_mhz / 1e6 if self.run_clocks and self.run_mhz else None

    @property
    def gcell_per_s(self) -> float | None:
        """Billions of cell updates a second at ``clock_mhz``, or None if there is no such clock."""
        return self.clock_mhz and self.clock_mhz * self.synthesis.updates_per_clock / 1000


@with_progress_bar
def fit(
    spec: SpecLike,
    device: str = "ecp5-25f",
    *,
    out: PathLike | None = None,
    bandwidth: float | None = None,
    tries: int = 1,
    workers: int | None = None,
    cluster: str | None = None,
    seed: int = 1,
    force: bool = False,
    progress: Progress = silent,
) -> Fit:
    """Search for the fastest core of a spec that fits a ``device``, and return a ``Fit``.

    A resource model picks the lanes, the stages and the form of the tables, and the best designs
    are built. The winner is the core that streams fastest. The engine that ends the spec's one run
    soonest may have another core, and is built too. If no core fits, this raises ``FitError``.

    - ``out``: a folder that receives the winning spec as ``NAME.toml``, that engine's as
      ``NAME_run.toml``, the plot ``fit.png`` and the winner's logs.
    - ``bandwidth``: a limit on the stream, in GB/s each way. With external memory, it limits reads
      and writes together.
    - ``tries``: how many of the best designs to build.
    - ``workers``: how many builds run at once without a cluster, by default one for each CPU core.
    - ``cluster``: the address of a Dask scheduler, whose workers run the builds.
    - ``seed``: the random seed for place and route.
    - ``force``: rename an output that has been edited to ``NAME.old``, and do not refuse it.
    - ``progress``: a function that is called with a line of text as the work goes on.
    """
    target = device_named(device)
    check_seed(seed)
    for name, value in {"bandwidth": bandwidth, "tries": tries, "workers": workers}.items():
        if value is not None and not value > 0:
            raise InputError(name, f"{value} is not positive", "Use a larger number")
    loaded = load(spec)
    chosen, plot = Output(f"{loaded.name}.toml", _NOTE), Output("fit.png")
    for_a_run = Output(f"{loaded.name}_run.toml", _NOTE)
    outputs = [chosen, for_a_run, plot, *LOGS]
    with OutputFolder(out, outputs, owner=loaded._owner, force=force, inputs=[spec]) as folder:
        folder.claim(chosen.name, for_a_run.name, plot.name, *log_names(target))
        problem = prepare(loaded, for_hardware=True)
        if out is not None:
            # A spec that cannot be saved is refused now, and not after the search.
            as_toml(problem.spec, Path(out), _NOTE)

        with BuildJobs(target, workers or cores(), cluster) as jobs:
            search = Search(problem, target, jobs, bandwidth, progress)
            tried, waiting, engine = _searched(search, tries, seed)
        winner = max((c for c in tried if c.built), key=search.score, default=None)
        if winner is None or winner.built is None:
            raise FitError(f"no design could be built. The first failure: {tried[0].failure}")

        synthesis = sustained(
            problem, winner.assembly, target, winner.built, seed, folder, progress
        )
        clock = winner.clock_mhz(bandwidth) if target.routable else None
        found = Fit(winner.spec, synthesis, clock)
        runner = winner if winner.assembly.engine else engine
        if runner and runner.built and (whole := runner.assembly.engine):
            mhz = runner.clock_mhz(bandwidth) if target.routable else None
            found = Fit(
                winner.spec, synthesis, clock, runner.spec, whole.clocks(problem.steps), mhz
            )
        elif engine:
            message = f"the engine for one run could not be built: {engine.failure}"
            warnings.warn(message, FqnmWarning, stacklevel=2)
        if out is not None:
            from ..plots.trade_off import Weighed, plot_trade_off

            note = f"{_NOTE} for {target.name}."
            folder.write(chosen.name, as_toml(winner.spec, Path(out), note))
            if found.run_spec:
                folder.write(for_a_run.name, as_toml(found.run_spec, Path(out), note))
            designs = [
                Weighed(
                    c.label,
                    c.assembly.updates_per_clock,
                    c.built.resources if c.built else c.predicted,
                    c.outcome(bandwidth),
                    c.built is not None,
                    c is winner,
                )
                for c in (*tried, *waiting)
            ]
            plot_trade_off(designs, winner.spec.name, target, folder.staged(plot.name))
    return found


def _searched(
    search: Search, tries: int, seed: int
) -> tuple[list[Candidate], list[Candidate], Candidate | None]:
    """Return the cores that were tried, those that were not, and the engine for one run."""
    predicted = search.predicted()
    if (best := predicted[0].longest).design.stages:
        search.progress(
            f"Predicted best: {best.label}; {best.assembly.updates_per_clock:.3g} updates a clock"
        )
    sized = search.calibrated(predicted, _CALIBRATED_FOR_A_TRY * tries)
    waiting, engine = [each.longest for each in sized], search.for_one_run(sized)
    confirm, tried = partial(search.confirm, seed=seed), list[Candidate]()
    while waiting and not any(candidate.built for candidate in tried):
        engines = [engine] if engine and not tried else []
        attempts = search.jobs.map(confirm, waiting[:tries] + engines)
        engine = attempts.pop()[-1] if engines else engine
        tried, waiting = [*tried, *chain.from_iterable(attempts)], waiting[tries:]
    return tried, waiting, engine
