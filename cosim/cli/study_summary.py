"""What the command says when a study has ended."""

from __future__ import annotations

from typing import Any

from cosim.archive.results.study import StudyResults
from cosim.cli.tables import print_table


def as_object(results: StudyResults | None) -> dict[str, Any]:
    """Return the object that `--json` prints."""
    if results is None:
        return {"status": "failed", "archive": None, "evaluations": 0, "failed": 0}
    optional = {key: results.summary.get(key) for key in ("best", "objective", "fitted")}
    return {
        "status": results.status,
        "archive": str(results.path),
        "kind": results.kind,
        "evaluations": results.evaluations,
        "failed": results.failed,
        "reused": results.summary.get("reused", 0),
        **{key: value for key, value in optional.items() if value is not None},
        "details": results.details,
        "warnings": results.warnings,
    }


def print_summary(results: StudyResults) -> None:
    reused = results.summary.get("reused")
    print(
        f"Cases: {results.evaluations:,}"
        + (f", of which {results.failed:,} failed" if results.failed else "")
        + (f"; {reused:,} kept from before" if reused else "")
        + ".\n"
    )
    for titles, rows in results.summary.get("tables", ()):
        print_table(titles, rows)
        print()
    if results.fitted:
        print(f"Fitted scenario: {results.fitted}")
    print(f"Archive: {results.path}")
