"""Arguments that several commands share."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .terminal import Terminal

if TYPE_CHECKING:
    from ..spec.schema import Spec

BUILD = Path("build")

SpecArgument = Annotated[
    str, typer.Argument(metavar="SPEC", help="A TOML file or a preset's name.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object on standard output.")]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Where to write.", show_default="build/NAME")
]
Force = Annotated[
    bool, typer.Option("--force", help="Replace an edited output, and keep it as NAME.old.")
]
Baud = Annotated[int | None, typer.Option(help="The UART's rate.", show_default="the usual")]
BoardName = Annotated[
    str | None, typer.Option(metavar="NAME", help="A board; `fqnm boards` lists them.")
]
DeviceName = Annotated[str, typer.Option(help="The FPGA, such as ecp5-25f.")]


def command(*words: object) -> str:
    """Return a command to suggest, quoted so that it can be pasted into a shell."""
    return shlex.join(["fqnm", *map(str, words)])


def out_folder(out: Path | None, spec: "Spec", shown: Terminal) -> Path:
    """Return the folder of ``--out``. It defaults to ``build/NAME``, unless another spec has it."""
    from ..storage.owners import own_folder

    return out or shown.held.enter_context(own_folder(BUILD / spec.name, spec._owner))
