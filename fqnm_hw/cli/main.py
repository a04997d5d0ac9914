"""The entry point."""

import atexit
import gc
import signal
from typing import Annotated

import typer

from . import checking_commands, hardware_commands, model_commands

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

for command in (
    model_commands.presets,
    model_commands.init,
    model_commands.check,
    model_commands.run,
    model_commands.equivalence,
    model_commands.reproduce,
    hardware_commands.generate,
    checking_commands.verify,
    checking_commands.prove,
    hardware_commands.synth,
    hardware_commands.fit,
    hardware_commands.route,
    hardware_commands.boards,
    hardware_commands.bitstream,
):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"fqnm-hw {version('fqnm-hw')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Turn a conservation law into verified FPGA hardware.

    Exit status: 0 success, 1 a failed check, 2 bad input or a missing tool.
    """


def main() -> None:
    """Run the command that ``sys.argv`` names, and exit with its status."""
    # Unwind on a kill as on Ctrl-C, which ends the child tools.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # Collecting during the imports and at the exit would take a tenth of a short command.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
    app(prog_name="fqnm")
