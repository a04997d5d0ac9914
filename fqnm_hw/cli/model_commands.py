"""Commands that need only the golden model. Each imports what it uses, to keep --help quick."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from .options import Json, Out, SpecArgument, out_folder
from .terminal import terminal

_ANIMATION_FRAMES = 48
# The float scheme does about this many in a few seconds.
_QUICK_UPDATES = 200_000_000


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
        form = "compact" if getattr(problem.scheme.rule, "compact", None) else "rom"
        rows = {
            "tables": form,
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
        data["tables"] = form
        shown.finish(f"{problem.spec.name}: {verdict}", rows, data, found.monotone)


def run(
    spec: SpecArgument,
    snapshots: Annotated[
        int, typer.Option(metavar="N", help="Also keep N evenly spaced states.")
    ] = 0,
    animate: Annotated[bool, typer.Option("--animate", help="Write result.gif.")] = False,
    compare: Annotated[
        bool | None,
        typer.Option(help="With the float and exact solutions.", show_default="if that is quick"),
    ] = None,
    engine: Annotated[str, typer.Option(help="auto, numpy or compiled.")] = "auto",
    threads: Annotated[
        int | None, typer.Option(help="For the compiled engine.", show_default="all cores")
    ] = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Run the golden model, and plot it against the float scheme and the exact solution."""
    from ..golden.measures import errors, mass
    from ..model import Model
    from ..plots import solution

    with terminal(as_json) as shown:
        model = Model(spec)
        name, folder = model.spec.name, out_folder(out, model.spec.name)
        result = model.run(
            snapshots=snapshots or _ANIMATION_FRAMES * animate,
            engine=engine,
            threads=threads,
            progress=shown.progress,
        )
        files = {"result": result.save(folder / "result.npz")}
        gained = mass(result.q) - mass(result.q0)
        rows: dict[str, object] = {"mass": f"{gained:+,} quanta" if gained else "unchanged"}
        references = {}
        if compare is None and result.q.size * (result.steps + 2048) > _QUICK_UPDATES:
            rows["errors"] = "not measured on a run this long; --compare does it"
        elif compare is not False:
            references["float"] = model.baseline()
            if (exact := model.exact()) is not None:
                references["exact"] = exact
        found = {f"fqnm_vs_{label}": errors(result.u, u) for label, u in references.items()}
        if "exact" in references:
            found["float_vs_exact"] = errors(references["float"], references["exact"])
        for pair, e in found.items():
            rows[pair.replace("_", " ")] = f"L1 {e.l1:.3e}, L2 {e.l2:.3e}, max {e.linf:.3e}"
        files["plot"] = solution.plot_solution(name, result, references, folder / "result.png")
        if animate:
            files["animation"] = solution.animate(name, result, folder / "result.gif")
        measured = {pair: asdict(norms) for pair, norms in found.items()}
        data = {"steps": result.steps, "mass_change": gained, "errors": measured, **files}
        shown.finish(f"{name}: {result.steps} steps", rows | files, data)


def equivalence(
    spec: SpecArgument,
    other: Annotated[str, typer.Argument(help="The same problem with another rule.")],
    as_json: Json = False,
) -> None:
    """Tell whether two rules agree on every pair of states that their run visits."""
    from .. import model

    with terminal(as_json) as shown:
        found = model.equivalence(spec, other)
        headline, rows = f"The rules agree at all {found.faces_compared:,} faces", {}
        if parting := found.parting:
            headline = f"The rules part at step {parting.step}, left of cell {parting.face}"
            rows["states"] = f"q = {parting.left} and {parting.right}"
            rows["transfers"] = "{} and {} quanta".format(*parting.transfers)
        data = {"equivalent": found.equivalent, **asdict(found)}
        shown.finish(headline, rows, data, found.equivalent)


def reproduce(out: Out = None, as_json: Json = False) -> None:
    """Run the paper's experiments, and judge each claim by what they measure."""
    from ..paper import report

    with terminal(as_json) as shown:
        folder = out_folder(out, "paper")
        claims = report.reproduce(folder, progress=shown.progress)
        files = {"report": folder / "report.html", "results": folder / "results.json"}
        rows = {claim.name: f"{claim.verdict}: {claim.statement}" for claim in claims}
        held = sum(claim.holds for claim in claims)
        data = {"claims": [claim.as_json() for claim in claims], **files}
        shown.finish(f"{held} of {len(claims)} claims hold", {**rows, **files}, data)
