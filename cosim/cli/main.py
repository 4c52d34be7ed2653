"""The `cosim` command. Each command imports what it needs, so that `--help` is quick."""

import gc
import sys
from typing import Annotated, Any

import typer

import cosim
from cosim.base.errors import InputError, RunError
from cosim.cli import file_commands, listing_commands, run_commands
from cosim.cli.linear_command import ListingCommand, linearize
from cosim.cli.messages import BAD_INPUT, FAILED, stop, warn

_OBJECTS_BETWEEN_COLLECTIONS = 50_000  # a command mostly makes objects that last

app = typer.Typer(
    help="Co-simulation of thermal systems. Start with `cosim run ship --report`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (*run_commands.COMMANDS, *listing_commands.COMMANDS, *file_commands.COMMANDS):
    app.command()(command)
app.command(cls=ListingCommand)(linearize)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"cosim {cosim.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")  # a console that lacks a letter must not crash
    group: Any = typer.main.get_command(app)
    if not {*sys.argv[1:2]} & {*group.commands, "--version"}:
        from cosim.cli.plugin_commands import add_plugin_commands

        warn(add_plugin_commands(group))
    try:
        group(prog_name="cosim")
    except InputError as error:
        stop(str(error), BAD_INPUT)
    except RunError as error:
        stop(str(error), FAILED)
