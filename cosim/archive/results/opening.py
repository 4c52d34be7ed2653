"""Opens an archive of either kind."""

from __future__ import annotations

import os
from contextlib import suppress
from pathlib import Path

from cosim.archive.results import run as results
from cosim.archive.results.study import StudyResults
from cosim.archive.study_record import find_record


def read(path: str | os.PathLike[str]) -> results.Results | StudyResults:
    """Open the archive of a run or a study, or its journal if it was killed or is still going."""
    archive, record = Path(path).expanduser(), None
    with suppress(OSError, ValueError):  # the reader of runs words what is wrong with a path
        record = find_record(Path(os.path.realpath(archive)))
    return results.read(path) if record is None else StudyResults(record, archive)
