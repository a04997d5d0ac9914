"""Commands that need only the golden model. Each imports what it uses, to keep --help quick."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from .options import Json, Out, SpecArgument, out_folder
from .terminal import terminal


def init(
    preset: Annotated[
        str, typer.Argument(help="advection, buckley-leverett, burgers or traffic.")
    ] = "burgers",
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")] = Path(),
    as_json: Json = False,
) -> None:
    """Write a commented spec to start from."""
    from ..files import write_text
    from ..golden.errors import InputError
    from ..spec.loading import preset_text

    with terminal(as_json) as shown:
        text, path = preset_text(preset), out / f"{preset}.toml"
        if path.exists():
            raise InputError("out", f"{path} already exists", "Move it, or choose another --out")
        write_text(path, text)
        shown.finish(f"Wrote {path}", {"next": f"fqnm verify {path}"}, {"spec": path})


def check(spec: SpecArgument, as_json: Json = False) -> None:
    """Certify the transfer rule at every level."""
    from ..problem import prepare

    with terminal(as_json) as shown:
        problem = prepare(spec, warn_if_not_monotone=False)
        found = problem.scheme.rule.certificate
        low, high = problem.lattice.bounds
        rows = {
            "rounding error": f"{found.max_rounding_error:.3f} quanta at most",
            "range": f"u in [{low:.6g}, {high:.6g}], q in {list(found.q_range)}",
            "delta": f"{found.delta:.6g}",
            "widths": f"{found.bits} bits a level, {found.q_bits} for q, "
            f"{found.transfer_bits} for a transfer",
            "time step": f"{problem.steps} steps of {problem.dt:.6g}, CFL {problem.cfl:.4f}",
        }
        verdict = f"monotone at all {problem.lattice.size} levels"
        if example := found.counterexample:
            verdict = f"NOT monotone at {found.violations} of {problem.lattice.size} levels"
            rows["periodic state"] = f"{example.state} steps to {example.stepped}"
            rows["lower state"] = (
                f"{example.below} steps to {example.below_stepped}, which is higher"
            )
        data = {**asdict(found), "range": [low, high], "steps": problem.steps, "cfl": problem.cfl}
        shown.finish(f"{problem.spec.name}: {verdict}", rows, data, found.monotone)


def run(spec: SpecArgument, out: Out = None, as_json: Json = False) -> None:
    """Run the golden model, and plot the result."""
    from ..model import Model
    from ..plots.solution import plot_solution

    with terminal(as_json) as shown:
        model = Model(spec)
        name = model.spec.name
        result, folder = model.run(progress=shown.progress), out_folder(out, name)
        files = {
            "result": result.save(folder / "result.npz"),
            "plot": plot_solution(name, result, folder / "result.png"),
        }
        shown.finish(f"{name}: {result.steps} steps", files, {"steps": result.steps, **files})
