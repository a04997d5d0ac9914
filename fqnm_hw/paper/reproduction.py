"""Run every experiment, and write the figures, the report and the results."""

import json
import warnings
from html import escape
from importlib import resources
from string import Template

from ..golden.errors import FqnmWarning
from ..golden.progress import Progress, silent
from ..notebook import with_progress_bar
from ..plots.style import inline_image, save
from ..storage import Output, OutputFolder, PathLike
from . import convergence, mixing, shock, sod, theorems, timing, transport
from .claims import Claim

FORMAT_VERSION = 1
_REPORT = Output("report.html", "fqnm reproduce")
_RESULTS = Output("results.json", '"criterion"')
_FIGURES = ("transport", "burgers", "sod", "sod_zoom", "entropy", "convergence", "timing")
_EXPERIMENTS = (transport, shock, sod, mixing, convergence, timing, theorems)


@with_progress_bar
def reproduce(out: PathLike, *, force: bool = False, progress: Progress = silent) -> list[Claim]:
    """Run the experiments of the FQNM paper, and return a verdict on each of its claims.

    The folder ``out`` receives the figures, ``report.html`` and ``results.json``. With ``force``,
    an output that has been edited is renamed ``NAME.old``, and not refused. ``progress`` is called
    with a line of text as each experiment begins.
    """
    outputs = [*(Output(f"{name}.png") for name in _FIGURES), _REPORT, _RESULTS]
    with OutputFolder(out, outputs, force=force) as folder:
        folder.claim(*(output.name for output in outputs))
        return _write_report(folder, progress)


def _write_report(folder: OutputFolder, progress: Progress) -> list[Claim]:
    claims: list[Claim] = []
    sections = []
    for number, module in enumerate(_EXPERIMENTS, 1):
        progress(f"Experiment {number} of {len(_EXPERIMENTS)}")
        with warnings.catch_warnings():
            # Some widths are too narrow on purpose.
            warnings.simplefilter("ignore", FqnmWarning)
            found = module.experiment()
        claims += found.claims
        sections.append(f"<h2>{escape(found.title)}</h2>")
        for name, figure in found.figures.items():
            picture = save(figure, folder.staged(f"{name}.png")).read_bytes()
            sections.append(inline_image(picture, f"The {name} figure"))
        sections += map(_details, found.claims)

    page = Template(resources.files(__package__).joinpath("report.html").read_text("utf-8"))
    summary = "\n".join(
        f'<tr><td><a href="#{c.name}">{escape(c.statement)}</a></td><td>{_verdict(c)}</td></tr>'
        for c in claims
    )
    results = {"format_version": FORMAT_VERSION, "claims": [claim.as_json() for claim in claims]}
    folder.write(_REPORT.name, page.substitute(summary=summary, body="\n".join(sections)) + "\n")
    folder.write(_RESULTS.name, json.dumps(results, indent=2) + "\n")
    return claims


def _verdict(claim: Claim) -> str:
    return f'<b class="{"holds" if claim.holds else "fails"}">{claim.verdict}</b>'


def _details(claim: Claim) -> str:
    rows = "".join(
        f"<tr><td>{escape(label)}</td><td>{value:.4g}</td></tr>"
        for label, value in claim.measurements.items()
    )
    return (
        f'<h3 id="{claim.name}">{escape(claim.statement)}: {_verdict(claim)}</h3>\n'
        f"<p>Parameters: {escape(claim.parameters)}.<br>"
        f"It holds if {escape(claim.criterion)}.</p>\n"
        f"<table>{rows}</table>"
    )
