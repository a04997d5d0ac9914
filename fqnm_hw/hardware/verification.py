"""Simulate a spec's core or engine against the golden model."""

from functools import partial
from pathlib import Path

from ..golden.errors import InputError
from ..golden.progress import Progress, silent
from ..inputs.loading import SpecLike, load
from ..inputs.text import read_bytes
from ..notebook import with_progress_bar
from ..problems.preparation import prepare
from ..rtl_gen.synthesis.devices import device_named
from ..rtl_gen.synthesis.netlist import simulation_model
from ..sim.comparing import Verification, simulate
from ..sim.engines.choice_of_trials import trials_for
from ..sim.engines.judging import simulate_engine
from ..sim.simulators import WAVE_FILES, WAVE_MARKS
from ..sim.stimulus import Stimulus
from ..storage import Output, OutputFolder, PathLike
from .designs import check_seed, engine_of

_PLOT = Output("verify.png")
_WAVEFORMS = [
    Output(WAVE_FILES[sim], mark, mark_is_proof=False) for sim, mark in WAVE_MARKS.items()
]


@with_progress_bar
def verify(
    spec: SpecLike,
    out: PathLike | None = None,
    *,
    sim: str = "verilator",
    verilog: PathLike | None = None,
    netlist: str | None = None,
    engine: bool = False,
    waves: bool = False,
    seed: int = 0,
    force: bool = False,
    progress: Progress = silent,
) -> Verification:
    """Simulate a spec's core, compare it with the golden model, and return a ``Verification``.

    A mismatch raises no error, so look at the result's ``passed``.

    - ``out``: a folder that receives the plot ``verify.png``.
    - ``sim``: the simulator, ``verilator`` or ``icarus``.
    - ``verilog``: a file to simulate in place of the generated core.
    - ``netlist``: a device's name. The core is first synthesised into that device's primitives.
    - ``engine``: simulate the core inside its engine, as is always done with external memory.
    - ``waves``: also write a waveform to ``out``.
    - ``seed``: the random seed for the stimulus.
    - ``force``: rename an output that has been edited to ``NAME.old``, and do not refuse it.
    - ``progress``: a function that is called with a line of text as the work goes on.
    """
    if waves and out is None:
        raise InputError("out", "waves need somewhere to go", "Give a folder")
    check_seed(seed)
    waveform = WAVE_FILES.get(sim) if waves else None
    spec = load(spec)
    with OutputFolder(out, [_PLOT, *_WAVEFORMS], owner=spec._owner, force=force) as folder:
        folder.claim(_PLOT.name, *([waveform] if waveform else []))
        problem = prepare(spec, for_hardware=True, must_run=True).as_it_steps()
        whole, q0, steps = engine_of(problem), problem.q0, problem.steps
        design = whole.core
        source = read_bytes(Path(verilog), "verilog") if verilog else whole.core_verilog.encode()
        if netlist is not None:
            text = source.decode(errors="replace")
            source = simulation_model(design, text, device_named(netlist), progress).encode()
        progress("Running the golden model")
        rom_coverage = None
        if around := whole if engine else whole.measured.engine:
            trials = trials_for(around, q0, seed).every(steps)
            expected = trials[-1].q
            source += around.engine_verilog.encode()
            run = partial(simulate_engine, around, source, trials)
        else:
            expected, stimulus = problem.scheme.advance(q0, steps), Stimulus(design, q0, seed)
            scenarios = [
                stimulus.problem(steps),
                stimulus.back_to_back(steps),
                *stimulus.another_series(steps),
                *stimulus.directed(),
            ]
            rom_coverage = stimulus.rom_coverage(scenarios)
            run = partial(simulate, design, source, scenarios)
        dump = folder.staged(waveform) if waveform else None
        result = run(simulator=sim, seed=seed, waves=dump, progress=progress)
        result.rom_coverage = rom_coverage
        if result.q is not None and result.q.shape != expected.shape:
            result.q = None
        if out is not None and result.q is not None:
            # Matplotlib is slow to load, and a refusal should not wait for it.
            from ..plots.comparison import plot_verification

            plot_verification(problem, expected, result.q, sim, folder.staged(_PLOT.name))
    result.q = None if result.q is None else problem.visible_rows(result.q)
    return result
