"""What a study records: a heading, and a row for each case."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cosim.archive.journal.folder import Journal
from cosim.archive.layout import Floats
from cosim.archive.packing import pack, records_in
from cosim.base.errors import InputError, in_file


class CaseRow(NamedTuple):
    case: tuple[float, ...]
    values: Floats
    failure: str
    breaches: Sequence[str]


@dataclass
class StudyRecord:
    """`heading` is known before the first case, and `summary` and `arrays` after the last.

    The heading lists the `varied` keys and the `measures`, each with a `name` and a `unit`. A
    varied key may have `choices`, which a case indexes, and the typed unit as its `display`. A
    measure has its `index` in the values.
    """

    heading: dict[str, Any]
    rows: list[CaseRow] = field(default_factory=list)
    status: str = "interrupted"
    summary: dict[str, Any] = field(default_factory=dict)
    arrays: dict[str, NDArray[Any]] = field(default_factory=dict)

    def packed(self) -> bytes:
        facts = {"heading": self.heading, "status": self.status, "summary": self.summary}
        return pack_rows(self.rows, facts | {"arrays": list(self.arrays)}, *self.arrays.values())

    @classmethod
    def unpacked(cls, facts: Any, arrays: list[Any]) -> StudyRecord:
        named = dict(zip(facts["arrays"], arrays[2:], strict=True))
        return cls(facts["heading"], _rows(facts, arrays), facts["status"], facts["summary"], named)


def pack_rows(rows: Sequence[CaseRow], facts: dict[str, Any], *more: NDArray[Any]) -> bytes:
    numbers = [np.array([row[part] for row in rows], float) for part in (0, 1)]
    return pack(facts | {"notes": [row[2:] for row in rows]}, [*numbers, *more])


def find_record(archive: Path) -> StudyRecord | None:
    """Return the study in an archive's journal, or else in the archive, if there is one."""
    journal = Journal(archive)
    try:
        content = journal.cases.read_bytes()
    except FileNotFoundError:
        from cosim.archive.hdf5.reading import stored_study

        stored = None if journal.has_checkpoint() else stored_study(archive)
        return None if stored is None else StudyRecord.unpacked(*stored)
    with in_file(journal.folder):
        if not (records := list(records_in(content))):
            raise InputError("the journal is damaged. Delete this folder, or start again.")
    record = StudyRecord.unpacked(*records[0])
    record.rows += [row for later in records[1:] for row in _rows(*later)]
    return record


def _rows(facts: Any, arrays: list[Any]) -> list[CaseRow]:
    rows = zip(arrays[0].tolist(), arrays[1], facts["notes"], strict=True)
    return [CaseRow(tuple(case), values, *notes) for case, values, notes in rows]
