"""The arguments and options that commands share."""

import os
from pathlib import Path
from typing import Annotated, Any

import typer

from cosim.base.errors import InputError

ScenarioName = Annotated[str, typer.Argument(help="A TOML, SSP or FMU file, or an example's name.")]
OutputPath = Annotated[
    Path | None, typer.Option("--output", "-o", help="The archive. By default NAME.h5, here.")
]
Changes = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help='Change a value, as in run.stop="2 h".'),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
WithReport = Annotated[
    bool, typer.Option("--report", help="Also write an HTML report, beside the archive.")
]


def parsed(changes: list[str] | None) -> dict[str, Any]:
    from cosim.scenario.document import parse_change

    return dict(map(parse_change, changes or ()))


def unused(name: str) -> Path:
    """Return a default output's path. A file of that name may be one that the scenario reads."""
    if os.path.lexists(name):
        raise InputError("exists. Name it with -o to replace it.", file=name)
    return Path(name)
