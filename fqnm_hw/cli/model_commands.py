"""Commands that need only the golden model. Each imports what it uses, to keep --help quick."""

import contextlib
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from .options import BUILD, Baud, BoardName, Force, Json, Out, SpecArgument, command, out_folder
from .terminal import Rows, terminal

_ANIMATION_FRAMES = 48


def presets(as_json: Json = False) -> None:
    """List the built-in specs, and what each shows."""
    from ..inputs import loading

    with terminal(as_json) as shown:
        found = {name: loading.preset_summary(name) for name in loading.presets()}
        data = {"presets": [{"name": name, "shows": line} for name, line in found.items()]}
        then = "fqnm run NAME runs one, and fqnm init NAME writes its spec for you to edit"
        shown.finish(f"{len(found)} presets", found | {"next": then}, data)


def init(
    preset: Annotated[
        str, typer.Argument(help="Such as burgers or sod; `fqnm presets` lists them.")
    ] = "burgers",
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")] = Path(),
    as_json: Json = False,
) -> None:
    """Write a commented spec to start from."""
    from ..golden.errors import InputError
    from ..inputs.loading import load_preset, preset_text
    from ..storage import write_text

    with terminal(as_json) as shown:
        text, path = preset_text(preset), out / f"{preset}.toml"
        loaded = load_preset(preset)
        data = {out / file.name: file.read_text() for file in loaded._files()}
        # A copy of the same terrain may be there already, for an earlier spec.
        new = {file: own for file, own in data.items() if not _holds(file, own)} | {path: text}
        for file in filter(Path.exists, new):
            raise InputError("out", f"{file} already exists", "Move it, or choose another --out")
        for file, own in new.items():
            write_text(file, own)
        rows: Rows = {"data": ", ".join(map(str, data))} if data else {}
        rows |= {"next": command("run", path), "then": command("verify", path)}
        if loaded._is_on_terrain and loaded._files():
            rows["next"] = f"{command('run', path)} maps the flood; add --geo for GeoTIFF"
            rows["then"] = "edit coefficients.bed and what feeds it, for your terrain and flood"
        shown.finish(f"Wrote {path}", rows, {"spec": path})


def _holds(file: Path, text: str) -> bool:
    return file.is_file() and file.read_bytes() == text.encode()


def check(spec: SpecArgument, board: BoardName = None, as_json: Json = False) -> None:
    """Certify the transfer rule, and predict its run on a board."""
    from ..model import Model, checked
    from .check_findings import certificate_findings

    with terminal(as_json) as shown:
        if board is not None:
            from ..host.forecast import forecast
            from ..rtl_gen.board.boards import board_named

            board_named(board)
        shown.busy("Choosing the range and the time step, and checking the rule")
        tuning = checked(spec)
        verdict, rows, data = certificate_findings(tuning)
        name = tuning.problem.spec.name
        passed = data["monotone"] is not False
        cure = 'use a built-in law.rule with quantisation.rounding = "monotone", and check again'
        then = command("run", spec)
        if board is not None:
            shown.busy("Sizing the design, and taking the steps that the board would")
            found = forecast(Model._of(tuning), board, progress=shown.progress)
            rows["board"], data = f"does not fit: {found.reason}", data | asdict(found)
            if found.fits:
                rows["board"] = (
                    f"fits ({found.design}): {found.board_seconds:.3g} s from loading to "
                    f"results at {found.clock_mhz:g} MHz, predicted"
                )
                then = command("run", spec, "--board", board, "--simulate")
        rows["next"] = then if passed else cure
        shown.finish(f"{name}: {verdict}", rows, data, passed)


def run(
    spec: SpecArgument,
    snapshots: Annotated[
        int, typer.Option(metavar="N", help="Also keep N evenly spaced states.")
    ] = 0,
    animate: Annotated[bool, typer.Option("--animate", help="Write result.gif.")] = False,
    geo: Annotated[
        bool, typer.Option("--geo", help="Write result.nc, and water's maps as GeoTIFF.")
    ] = False,
    zarr: Annotated[
        bool, typer.Option("--zarr", help="Write the chunked result.zarr, and not result.npz.")
    ] = False,
    compare: Annotated[
        bool | None,
        typer.Option(help="With the float and exact solutions.", show_default="if that is quick"),
    ] = None,
    engine: Annotated[str, typer.Option(help="auto, numpy or compiled.")] = "auto",
    threads: Annotated[
        int | None, typer.Option(help="For the compiled engine.", show_default="all cores")
    ] = None,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    checkpoint_every: Annotated[
        float, typer.Option(metavar="S", help="Seconds between checkpoints.")
    ] = 10,
    port: Annotated[
        str | None,
        typer.Option(metavar="DEV", help="Run on the board at this port, or udp://HOST."),
    ] = None,
    board: BoardName = None,
    simulate: Annotated[
        bool, typer.Option("--simulate", help="Run on --board in simulation.")
    ] = False,
    baud: Baud = None,
    timeout: Annotated[float, typer.Option(help="Seconds of silence from the board to allow.")] = 2,
    out: Out = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Run the golden model or a board, and plot the result."""
    from ..cluster import backend_for
    from ..inputs.loading import load
    from ..laws import every_map, map_names
    from ..model import Model
    from ..runs.time_loop import solve
    from ..storage import NPZ_MARK, Output, OutputFolder, geotiff
    from ..storage.csv_table import CSV_MARK
    from ..storage.extras import require_geo, require_zarr
    from .board_runs import check_place, run_on_a_board
    from .findings import is_quick_to_compare, references_for, run_findings
    from .resuming import checkpoint_in

    with terminal(as_json) as shown:
        loaded = load(spec)
        check_place(port, board, simulate, cluster)
        outputs = [Output("result.npz", NPZ_MARK), Output("result.png"), Output("result.gif")]
        maps = [f"{name}.tif" for name in (*every_map(), "final_depth")]
        outputs += [Output("result.nc"), *map(Output, maps)]
        outputs += [Output("result.zarr", is_store=True), Output("report.html")]
        outputs += [Output("sections.csv", CSV_MARK)]
        written = {"result": "result.zarr" if zarr else "result.npz", "plot": "result.png"}
        written |= {"report": "report.html"} if loaded._is_on_terrain else {}
        written |= {"sections": "sections.csv"} if loaded.output.sections else {}
        if zarr:
            require_zarr()
        written |= {"animation": "result.gif"} if animate else {}
        if geo:
            require_geo()
            written["netcdf"] = "result.nc"
        place, inputs = out_folder(out, loaded, shown), loaded._files()
        with (
            OutputFolder(place, outputs, owner=loaded._owner, force=force, inputs=inputs) as folder,
            contextlib.ExitStack() as connection,
        ):
            folder.claim(*written.values())
            kept, saved = snapshots or _ANIMATION_FRAMES * animate, None
            board_rows, on_board = Rows(), Rows()
            backend = connection.enter_context(backend_for(engine, threads, cluster))
            shown.busy("Choosing the range and the time step")
            model = Model._on(backend, loaded)
            has_geotiffs = geo and model.y is not None
            folder.claim(*(maps if has_geotiffs and map_names(loaded) else ()))
            if port is None and not simulate:
                saved = checkpoint_in(folder, model._tuning, kept, checkpoint_every, force)
                # A run that its pilot has taken is over before a checkpoint would be due.
                is_over = model._tuning.pilot.trace and checkpoint_every >= 1
                saving = None if is_over and not saved.is_unread else saved
                result, held = solve(model._tuning, backend, kept, saving, shown.progress)
                model = Model._of(held)
                connection.close()
            else:
                result, board_rows, on_board = run_on_a_board(
                    model, board, kept, shown, port=port, baud=baud, timeout=timeout
                )
            result.save(folder.staged(written["result"]))
            if "sections" in written:
                result.save_sections(folder.staged("sections.csv"))
            if geo:
                result.save(folder.staged("result.nc"))
            for name, values in geotiff.maps_of(result).items() if has_geotiffs else ():
                written[f"{name}_map"] = file = f"{name}.tif"
                geotiff.write_bands(result, {name: values}, folder.staged(file))
            # The comparison may be slow, and interrupting it must not cost the result.
            folder.publish()
            if saved:
                saved.remove()
            shown.busy("Checking the result")
            too_long = compare is None and not is_quick_to_compare(model, result)
            references = {} if too_long or compare is False else references_for(model)
            rows, data = run_findings(model, result, references)
            if saved and saved.resumed_at:
                rows["resumed"] = f"from step {saved.resumed_at}"
                data["resumed_from"] = saved.resumed_at
            if first := model._problem.first_step:
                rows["continued"] = (
                    f"from step {first}, t = {first * result.dt:.6g}; the balances count from t = 0"
                )
                data["continued_from"] = first
            if too_long:
                rows["errors"] = "not measured on a run this long; --compare does it"

            shown.busy("Drawing")
            from ..plots import report, solution

            drawn = solution.plot_solution(
                model._problem, result, references, folder.staged("result.png")
            )
            if "report" in written:
                page, picture = folder.staged("report.html"), drawn.read_bytes()
                report.write_report(model._problem.law, loaded, result, page, picture)
            if animate:
                solution.animate(model._problem, result, folder.staged("result.gif"))
        files = {key: folder.path(name) for key, name in written.items()}
        then = f"fqnm_hw.load_result({str(files['result'])!r}) opens the result in Python"
        if "report" in files:
            then = f"open {files['report']}; {then}"
        rows |= board_rows | files | {"next": then}
        if not on_board:
            rows["then"] = f"{command('verify', spec)} checks the Verilog against this model"
        shown.finish(f"{loaded.name}: {result.steps_taken} steps", rows, data | on_board | files)


def equivalence(
    spec: SpecArgument,
    other: Annotated[str, typer.Argument(help="The same problem with another rule.")],
    as_json: Json = False,
) -> None:
    """Tell whether two rules agree on the states of a run."""
    from .. import model

    with terminal(as_json) as shown:
        shown.busy("Running both rules, and comparing their fluxes at every face")
        found = model.equivalence(spec, other)
        headline, rows = f"The rules agree at all {found.faces_compared:,} faces", {}
        if parting := found.parting:
            headline = f"The rules first differ at step {parting.step}"
            rows["face"] = f"before cell {parting.face} along {parting.axis}"
            rows["states"] = f"q = {parting.left} and {parting.right}"
            rows["transfers"] = "{} and {} quanta".format(*parting.transfers)
        either = "either rule gives the same integers on this run"
        rows["next"] = (
            either if found.equivalent else f"{command('run', other)} gives the other rule's errors"
        )
        data = {"equivalent": found.equivalent, **asdict(found)}
        shown.finish(headline, rows, data, found.equivalent)


def reproduce(out: Out = None, force: Force = False, as_json: Json = False) -> None:
    """Run the paper's experiments, and judge its claims."""
    from ..paper import reproduction

    with terminal(as_json) as shown:
        folder = out or BUILD / "paper"
        claims = reproduction.reproduce(folder, force=force, progress=shown.progress)
        files = {"report": folder / "report.html", "results": folder / "results.json"}
        rows = {claim.name: f"{claim.verdict}: {claim.statement}" for claim in claims}
        held = sum(claim.holds for claim in claims)
        data = {"claims": [claim.as_json() for claim in claims], **files}
        shown.finish(
            f"{held} of {len(claims)} claims hold",
            {**rows, **files, "next": f"open {files['report']} in a browser"},
            data,
        )
