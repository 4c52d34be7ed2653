"""The `cosim` command. Each command imports what it needs, so that `--help` is quick."""

import json
import os
import sys
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

import typer

import cosim
from cosim.cli.file_commands import add_file_commands, unused
from cosim.files.errors import InputError, Interrupted, RunError

FAILED, BAD_INPUT = 1, 2

app = typer.Typer(
    help="Co-simulation of thermal systems. Start with `cosim run ship --report`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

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


@app.command()
def run(
    scenario: ScenarioName,
    output: OutputPath = None,
    changes: Changes = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on from the checkpoint.")] = False,
    as_json: AsJson = False,
    with_report: WithReport = False,
) -> None:
    """Run a scenario and write its archive."""
    _solve(cosim.run, scenario, output, ".h5", changes, as_json, with_report, resume=resume)


@app.command()
def steady(
    scenario: ScenarioName,
    output: OutputPath = None,
    changes: Changes = None,
    as_json: AsJson = False,
    with_report: WithReport = False,
) -> None:
    """Solve for a scenario's steady state."""
    _solve(cosim.steady, scenario, output, "-steady.h5", changes, as_json, with_report)


@app.command()
def study(
    source: Annotated[
        str, typer.Argument(metavar="STUDY", help="A study file, or an example's name.")
    ],
    output: OutputPath = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Cases at once; by default one a core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Keep the finished cases.")] = False,
    as_json: AsJson = False,
    with_report: WithReport = False,
) -> None:
    """Sweep, calibrate or optimize a scenario, or find its sensitivities."""
    from cosim.cli.progress import prints_to_errors, showing_progress
    from cosim.cli.study_summary import as_object, print_summary

    output = output or Path(f"{Path(source).stem}.h5")
    options = {"workers": workers, "scheduler": scheduler, "resume": resume}
    failure = None
    try:
        with (
            prints_to_errors() if as_json else nullcontext(),
            showing_progress(time_left=False) as progress,
        ):
            results = cosim.study(source, output, progress=progress, **options)
    except (RunError, Interrupted) as error:
        results, failure = error.results, str(error)
    _warn([] if results is None else results.warnings)
    if as_json:
        print(json.dumps(as_object(results) | ({"message": failure} if failure else {})))
    elif results is not None:
        print_summary(results)
    if with_report:
        _report_beside(results, as_json)
    if failure:
        _stop(f"{source}: {failure}", FAILED)


@app.command()
def report(
    archives: Annotated[
        list[Path], typer.Argument(metavar="ARCHIVE.h5...", help="A study, or runs to overlay.")
    ],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="By default NAME.html, here.")
    ] = None,
) -> None:
    """Write one HTML page of results, which opens offline."""
    _print_written([cosim.write_report(archives, output)])


@app.command()
def check(
    scenario: ScenarioName,
    changes: Changes = None,
    mesh: Annotated[
        Path | None, typer.Option("--vtk", metavar="OUT.vtu", help="Write its mesh and equipment.")
    ] = None,
) -> None:
    """Check a scenario, and explain how it will be coupled."""
    explanation = cosim.check(scenario, set=_parsed(changes))
    written = [] if mesh is None else cosim.write_mesh(scenario, mesh, set=_parsed(changes))
    _warn(explanation.warnings)
    print(explanation)
    _print_written(written)


@app.command()
def converge(
    scenario: ScenarioName,
    model: Annotated[str | None, typer.Option(help="The grid, if there are several.")] = None,
    tolerance: Annotated[float, typer.Option(help="The relative change that passes.")] = 0.01,
    criterion: Annotated[
        str, typer.Option(help="temperature, or rise for the rise above ambient.")
    ] = "temperature",
    ambient: Annotated[
        str | None, typer.Option(help="By default the grid's initial temperature.")
    ] = None,
    transient: Annotated[
        bool, typer.Option("--transient", help="Compare the ends of runs, not steady states.")
    ] = False,
    most_cells: Annotated[int, typer.Option(help="In the finest block.")] = 1_000_000,
    most_levels: Annotated[int, typer.Option(help="Meshes to try.")] = 5,
    changes: Changes = None,
    as_json: AsJson = False,
) -> None:
    """Refine a grid until its temperatures stop changing."""
    from dataclasses import asdict

    from cosim.cli.progress import prints_to_errors, showing_progress
    from cosim.cli.summary import print_convergence

    try:
        with prints_to_errors() if as_json else nullcontext(), showing_progress() as progress:
            study = cosim.converge_mesh(
                scenario,
                model=model,
                tolerance=tolerance,
                criterion=criterion,
                ambient=ambient,
                transient=transient,
                most_cells=most_cells,
                most_levels=most_levels,
                set=_parsed(changes),
                progress=progress,
            )
    except (RunError, Interrupted) as error:
        if as_json:
            print(json.dumps({"converged": False, "cells": None, "message": str(error)}))
        _stop(f"{scenario}: {error}", FAILED)
    _warn(study.warnings)
    if as_json:
        print(json.dumps(asdict(study)))
    else:
        print_convergence(study)
    if not study.converged:
        sys.exit(FAILED)


@app.command()
def vtk(
    archive: Annotated[Path, typer.Argument(metavar="ARCHIVE.h5", help="What a run wrote.")],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="NAME.pvd for all frames, or NAME.vtu for one."),
    ] = None,
    time: Annotated[str | None, typer.Option(help="Of that one; by default the last.")] = None,
) -> None:
    """Write an archive's fields for ParaView and VisIt."""
    from cosim.archive import read

    with read(archive) as results:
        if results.status != "finished":
            _warn([f"this run did not finish; its status is '{results.status}'."])
        default = archive.stem + (".pvd" if time is None else ".vtu")
        _print_written(results.to_vtk(output or default, time=time))


@app.command()
def export(
    scenario: ScenarioName,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="An .fmu or .ssp; by default NAME.fmu.")
    ] = None,
    fmi: Annotated[int, typer.Option(help="2 or 3.")] = 2,
    runtime: Annotated[str, typer.Option(help="native, or python for any model.")] = "native",
    platform: Annotated[
        list[str] | None, typer.Option(help="linux, windows or macos; by default all. Repeatable.")
    ] = None,
    changes: Changes = None,
) -> None:
    """Write a scenario as one FMU, or as an SSP with one FMU a model."""
    from cosim.cli.progress import showing_progress

    plant = cosim.Scenario.load(scenario)
    output = output or unused(f"{plant.name}.fmu")
    platforms = [name.strip() for names in platform or () for name in names.split(",")]
    options = {"fmi": fmi, "runtime": runtime, "platforms": platforms, "set": _parsed(changes)}
    try:
        with showing_progress() as progress:
            cosim.export_plant(plant, output, progress=progress, **options)
    except RunError as error:
        _stop(f"{scenario}: {error}", FAILED)
    print(f"Wrote {output} ({output.stat().st_size / 1e6:.1f} MB).")
    if runtime == "python":
        print("Its host needs Python, with cosim and your models' packages. See its documentation.")


@app.command()
def models(
    name: Annotated[
        str | None, typer.Argument(metavar="[TYPE]", help="A type, file.py:Class or an FMU.")
    ] = None,
) -> None:
    """List the model types, or the keys and ports of one, or the variables of an FMU."""
    from cosim.cli.tables import print_table
    from cosim.model.catalogue import summary_of
    from cosim.model.plugins import registry
    from cosim.scenario.models import model_class

    is_unpacked = os.path.isfile(f"{name}/modelDescription.xml")  # noqa: PTH113 (never raises)
    if name and (name.lower().endswith(".fmu") or is_unpacked):
        fmu = cosim.describe_fmu(name)
        print_table(("File", name), fmu.facts.items())
        print()
        print_table(("Name", "Causality", "Type", "Unit", "Start", "Meaning"), fmu.variables)
        return
    _warn(registry().problems)
    if name is None:
        print_table(("Type", "What it is"), cosim.model_types().items())
        return
    kind = model_class(name, Path())
    print(f"{name}: {summary_of(kind)}\n")
    rows = [(d.name, d.kind, d.unit, d.default, d.description) for d in cosim.describe_model(kind)]
    print_table(("Name", "Kind", "Unit", "Default", "Meaning"), rows)


@app.command()
def examples(
    name: Annotated[str | None, typer.Argument(help="The example to copy.")] = None,
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]", help="Where to.")] = None,
) -> None:
    """List the examples, or copy one out to edit."""
    from cosim.cli.tables import print_table

    if name is None:
        print_table(("Example", "What it shows"), cosim.examples().items())
        print()
        print_table(("Study", "What it asks"), cosim.examples(studies=True).items())
    else:
        command = "study" if name in cosim.examples(studies=True) else "run"
        print(f"Copied. Run it with: cosim {command} {cosim.copy_example(name, folder)}")


add_file_commands(app)


def _solve(
    solver: Callable[..., Any],
    source: str,
    output: Path | None,
    ending: str,
    changes: list[str] | None,
    as_json: bool,
    with_report: bool,
    **options: Any,
) -> None:
    from cosim.cli.progress import prints_to_errors, showing_progress
    from cosim.cli.summary import advice_on_speed, as_object, print_summary

    scenario = cosim.Scenario.load(source)
    output = output or Path(scenario.name + ending)
    try:
        with prints_to_errors() if as_json else nullcontext(), showing_progress() as progress:
            results = solver(scenario, output, set=_parsed(changes), progress=progress, **options)
    except (RunError, Interrupted) as error:
        if error.results is not None:
            _warn([*error.results.warnings, *advice_on_speed(error.results)])
        if as_json:
            print(json.dumps(as_object(error.results, output) | {"message": str(error)}))
        if with_report:
            _report_beside(error.results, as_json)
        kept = f"\nWhat was recorded is in {output}." if error.results is not None else ""
        _stop(f"{scenario.file}: {error}{kept}", FAILED)
    _warn([*results.warnings, *advice_on_speed(results)])
    if as_json:
        print(json.dumps(as_object(results, output)))
    else:
        print_summary(results, is_steady=solver is cosim.steady)
    if with_report:
        _report_beside(results, as_json)


def _report_beside(results: Any, as_json: bool) -> None:
    if results is not None:
        path = cosim.write_report(results, results.path.with_suffix(".html"))
        print(f"Report: {path}", file=sys.stderr if as_json else sys.stdout)


def _parsed(changes: list[str] | None) -> dict[str, Any]:
    from cosim.scenario.document import parse_change

    return dict(map(parse_change, changes or ()))


def _print_written(paths: list[Path]) -> None:
    for path in paths:
        print(f"Wrote {path}.")


def _warn(warnings: list[str]) -> None:
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)


def _stop(message: str, status: int) -> None:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(status)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")  # a console that lacks a letter must not crash
    group: Any = typer.main.get_command(app)
    if not {*sys.argv[1:2]} & {*group.commands, "--version"}:
        from cosim.cli.plugin_commands import add_plugin_commands

        _warn(add_plugin_commands(group))
    try:
        group(prog_name="cosim")
    except InputError as error:
        _stop(str(error), BAD_INPUT)
    except RunError as error:
        _stop(str(error), FAILED)
