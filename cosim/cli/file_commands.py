"""The commands that write files for other programs: spreadsheets, editors and the manual."""

import json
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

import cosim
from cosim.files.errors import InputError

Target = Annotated[Path | None, typer.Option("--output", "-o", help="By default it is printed.")]


def csv(
    archive: Annotated[Path, typer.Argument(metavar="ARCHIVE.h5", help="Of a run or a study.")],
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME]...", help="With * and ?; by default all.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="By default ARCHIVE.csv, here.")
    ] = None,
) -> None:
    """Write a run's scalars, or a study's cases, as a CSV table."""
    with cosim.read(archive) as results:
        target = output or unused(f"{archive.stem}.csv")
        if results.status != "finished":
            print(f"warning: the archive's status is '{results.status}'.", file=sys.stderr)
        print(f"Wrote {results.to_csv(target, *names or ())}.")


def schema(
    study: Annotated[bool, typer.Option("--study", help="Of study files.")] = False,
    output: Target = None,
) -> None:
    """Write a JSON Schema of scenario files, for completion in an editor."""
    from cosim.scenario.schema import scenario_schema
    from cosim.studies.schema import study_schema

    _write(json.dumps(study_schema() if study else scenario_schema(), indent=1) + "\n", output)


def reference(output: Target = None) -> None:
    """Write every model type's keys and ports as Markdown."""
    from cosim.cli.reference import model_reference

    _write(model_reference(cosim.model_types()), output)


def add_file_commands(app: typer.Typer) -> None:
    for command in (csv, schema, reference):
        app.command()(command)


def unused(name: str) -> Path:
    """Return a default output's path. A file of that name may be one that the scenario reads."""
    if os.path.lexists(name):
        raise InputError("exists. Name it with -o to replace it.", file=name)
    return Path(name)


def _write(text: str, output: Path | None) -> None:
    if output is None:
        print(text, end="")
        return
    try:
        output.write_text(text, encoding="utf-8", newline="\n")
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}.", file=output) from None
    print(f"Wrote {output}.")
