"""Choose a core for a device, and write down the choice."""

from dataclasses import dataclass
from pathlib import Path

from ..engines import cores
from ..files import Output, OutputFolder, PathLike
from ..golden.errors import FitError, InputError
from ..problems.preparation import prepare
from ..rtl_gen.synthesis.devices import device_named
from ..rtl_gen.synthesis.jobs import Jobs
from ..rtl_gen.tools import Progress, silent
from ..spec.loading import SpecLike, load
from ..spec.schema import Spec
from ..spec.writing import as_toml
from .designs import check_seed
from .logs import LOGS, log_names
from .search import Candidate, Search
from .synthesis import Synthesis, sustained

_NOTE = "Chosen by fqnm fit"


@dataclass(frozen=True)
class Fit:
    """The winning spec, and its measurements."""

    spec: Spec
    synthesis: Synthesis
    clock_mhz: float | None
    """Fmax, or less if the stream or the memory's traffic would exceed the bandwidth."""

    @property
    def gcell_per_s(self) -> float | None:
        return self.clock_mhz and self.clock_mhz * self.synthesis.updates_per_clock / 1000


def fit(
    spec: SpecLike,
    device: str = "ecp5-25f",
    *,
    out: PathLike | None = None,
    bandwidth: float | None = None,
    tries: int = 3,
    workers: int | None = None,
    cluster: str | None = None,
    seed: int = 1,
    force: bool = False,
    progress: Progress = silent,
) -> Fit:
    """Pick lanes, stages and the table form by a resource model, and build the best ``tries``.

    ``bandwidth`` limits the stream, in GB/s each way; with external memory, it limits reads and
    writes together. ``cluster`` is a Dask scheduler's address.
    ``out`` receives ``NAME.toml``, ``fit.png`` and the winner's logs.
    With ``force``, an output that has been edited is renamed ``NAME.old``, and not refused.
    """
    target = device_named(device)
    check_seed(seed)
    for name, value in {"bandwidth": bandwidth, "tries": tries, "workers": workers}.items():
        if value is not None and not value > 0:
            raise InputError(name, f"{value} is not positive", "Use a larger number")
    loaded = load(spec)
    chosen, plot = Output(f"{loaded.name}.toml", _NOTE), Output("fit.png")
    with OutputFolder(out, [chosen, plot, *LOGS], force=force, inputs=[spec]) as folder:
        folder.claim(chosen.name, plot.name, *log_names(target))
        problem = prepare(loaded, for_hardware=True)
        if out is not None:
            # A spec that cannot be saved is refused now, and not after the search.
            as_toml(problem.spec, Path(out), _NOTE)

        with Jobs(target, workers or cores(), cluster) as jobs:
            search = Search(problem, target, jobs, bandwidth, progress)
            waiting = search.candidates()
            tried: list[Candidate] = []
            while waiting and not any(candidate.built for candidate in tried):
                tried += jobs.map(lambda each: search.confirm(each, seed), waiting[:tries])
                waiting = waiting[tries:]
        winner = max((c for c in tried if c.built), key=search.score, default=None)
        if winner is None or winner.built is None:
            raise FitError(f"no design could be built. The first failure: {tried[0].failure}")

        synthesis = sustained(problem, winner.design, target, winner.built, seed, folder, progress)
        if out is not None:
            from ..plots.trade_off import Weighed, plot_trade_off

            note = f"{_NOTE} for {target.name}."
            folder.write(chosen.name, as_toml(winner.spec, Path(out), note))
            designs = [
                Weighed(
                    c.label,
                    c.updates_per_clock,
                    c.built.resources if c.built else c.predicted,
                    c.outcome(bandwidth),
                    c.built is not None,
                    c is winner,
                )
                for c in (*tried, *waiting)
            ]
            plot_trade_off(designs, winner.spec.name, target, folder.staged(plot.name))
    return Fit(winner.spec, synthesis, winner.clock_mhz(bandwidth) if target.routable else None)
