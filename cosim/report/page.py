"""Puts the data, the scripts and the style of a report into one file."""

from __future__ import annotations

import html
import os
from collections.abc import Sequence
from contextlib import ExitStack
from importlib.resources import files
from itertools import chain, count
from pathlib import Path
from string import Template
from typing import Any

from cosim.archive import Results
from cosim.archive.results.linear import LinearModel, read_linear_model
from cosim.archive.results.opening import read
from cosim.archive.results.study import StudyResults
from cosim.base.errors import InputError, writing
from cosim.base.saving import is_replaceable
from cosim.report.linear import describe_linear_model
from cosim.report.packing import packed
from cosim.report.runs import describe_runs
from cosim.report.studies import describe_study

Source = str | os.PathLike[str] | Results | StudyResults | LinearModel

_MAX_RUNS = 10  # as many as there are colours to tell apart
_SIGNATURE = b"'unsafe-eval'; style-src 'unsafe-inline'; img-src data: blob:\">"  # in page.html
_SCRIPTS = """elements numbers downloads plots time_plots printing overview graph_layout diagram
streams network comparison outputs sankey accounts costs frames solids grid arrays study linear
main"""


def write_report(
    archives: Source | Sequence[Source], output: str | os.PathLike[str] | None = None
) -> Path:
    """Write an HTML page that opens offline, and return its path.

    `archives` is a run or a study, as a path or as results, or a list of runs to overlay.
    The page is by default NAME.html here, or comparison.html for several runs.
    """
    is_one = isinstance(archives, str) or not isinstance(archives, Sequence)
    sources: Any = [archives] if is_one else archives
    if not 1 <= len(sources) <= _MAX_RUNS:
        raise InputError(f"a report takes 1 to {_MAX_RUNS} archives, and got {len(sources)}.")
    with ExitStack() as opened:
        results = [_opened(source, opened) for source in sources]
        names = _names(
            [getattr(one, "path", None) or s for one, s in zip(results, sources, strict=True)]
        )
        default = Path(f"{names[0] if len(names) == 1 else 'comparison'}.html")
        target = Path(output).expanduser() if output else free_report_path(default)
        if target.suffix.lower() not in (".html", ".htm"):
            raise InputError("the name of a report must end in .html.", file=target)
        for one in (one for one in results if not isinstance(one, LinearModel)):
            one._require_no_input(target)
        is_unnamed = output and isinstance(sources[0], LinearModel)
        page = _page(target.stem if is_unnamed else " · ".join(names), _describe(results, names))
    with writing(target):
        target.write_text(page, encoding="utf-8", errors="replace")
    return target


def free_report_path(path: Path) -> Path:
    """Return `path`, or NAME-2.html and so on if a page that is no report has that name."""
    paths = chain([path], (path.with_stem(f"{path.stem}-{number}") for number in count(2)))
    return next(one for one in paths if is_replaceable(one, _SIGNATURE))


def _opened(source: Source, opened: ExitStack) -> Any:
    if isinstance(source, Results | StudyResults | LinearModel):
        return source
    is_linear = Path(source).suffix.lower() == ".npz"
    return read_linear_model(Path(source)) if is_linear else opened.enter_context(read(source))


def _describe(results: list[Any], names: list[str]) -> dict[str, Any]:
    if any(isinstance(one, LinearModel) for one in results):
        if len(results) > 1:
            raise InputError("only runs can be overlaid. Report a linear model alone.")
        return {"linear": describe_linear_model(results[0])}
    runs = [one for one in results if isinstance(one, Results)]
    for study in (one for one in results if isinstance(one, StudyResults)):
        if len(results) > 1:
            cause = "this is a study, and only runs can be overlaid. Report it alone."
            raise InputError(cause, file=study.path)
        return {"study": describe_study(study)}
    return describe_runs(runs, names)


def _names(sources: list[Any]) -> list[str]:
    """Return the archives' names, or where two are alike, more of their paths."""
    paths = [Path(one if isinstance(one, str | os.PathLike) else "results") for one in sources]
    for names in ([p.stem for p in paths], [f"{p.absolute().parent.name}/{p.stem}" for p in paths]):
        if len(set(names)) == len(names):
            return names
    return [f"{path.stem} {number}" for number, path in enumerate(paths, start=1)]


def _page(title: str, content: dict[str, Any]) -> str:
    def own(name: str) -> str:
        return (files(__package__) / "web" / name).read_text(encoding="utf-8")

    return Template(own("page.html")).substitute(
        title=html.escape(title),
        style=own("style.css"),
        data=packed(content),
        plotly=(files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8"),
        scripts="\n".join(own(f"{name}.js") for name in _SCRIPTS.split()),
    )
