"""Arguments that several commands share."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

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
Baud = Annotated[int, typer.Option(help="The UART's rate.")]
DeviceName = Annotated[str, typer.Option(help="The FPGA, such as ecp5-25f.")]


def command(*words: object) -> str:
    """Return a command to suggest, quoted so that it can be pasted into a shell."""
    return shlex.join(["fqnm", *map(str, words)])


def out_folder(out: Path | None, name: str) -> Path:
    """Return the folder of ``--out``, which defaults to ``build/NAME``."""
    return out or Path("build") / name
