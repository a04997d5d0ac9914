"""Run every experiment, and write the figures, the report and the results."""

import base64
import json
import warnings
from html import escape
from importlib import resources
from pathlib import Path
from string import Template

from ..files import PathLike, refuse_foreign, write_text
from ..golden.errors import FqnmWarning
from ..plots.style import save
from ..rtl_gen.tools import Progress, silent
from . import convergence, mixing, shock, sod, theorems, timing, transport
from .claims import Claim

FORMAT_VERSION = 1
_MARKS = {"report.html": "fqnm reproduce", "results.json": '"criterion"'}
_EXPERIMENTS = (transport, shock, sod, mixing, convergence, timing, theorems)


def reproduce(out: PathLike, *, progress: Progress = silent) -> list[Claim]:
    """Write the paper's figures, ``report.html`` and ``results.json`` to the folder ``out``."""
    folder = Path(out)
    for name, mark in _MARKS.items():
        refuse_foreign(folder / name, mark)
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
        sections += [_image(save(f, folder / f"{name}.png")) for name, f in found.figures.items()]
        sections += map(_details, found.claims)

    page = Template(resources.files(__package__).joinpath("report.html").read_text("utf-8"))
    summary = "\n".join(
        f'<tr><td><a href="#{c.name}">{escape(c.statement)}</a></td><td>{_verdict(c)}</td></tr>'
        for c in claims
    )
    results = {"format_version": FORMAT_VERSION, "claims": [claim.as_json() for claim in claims]}
    texts = (
        page.substitute(summary=summary, body="\n".join(sections)),
        json.dumps(results, indent=2),
    )
    for (name, mark), text in zip(_MARKS.items(), texts, strict=True):
        write_text(folder / name, f"{text}\n", mark)
    return claims


def _image(path: Path) -> str:
    encoded = base64.b64encode(path.read_bytes()).decode()
    return f'<img alt="The {path.stem} figure" src="data:image/png;base64,{encoded}">'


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
