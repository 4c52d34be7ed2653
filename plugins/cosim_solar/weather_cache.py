"""Finds a weather file, and keeps what is made of it: reading a year takes longer than a run."""

from __future__ import annotations

import hashlib
import importlib.util
import io
import json
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cosim.files import tables
from cosim.files.cache import cached
from cosim.files.errors import InputError, in_file, suggest
from cosim.files.table_text import read_bytes
from cosim.model import Array
from cosim_solar.sun import DAY

_SAMPLES = ("723170TYA.CSV", "703165TY.csv")


class Request(NamedTuple):
    """The scenario's keys that decide how a file is read."""

    latitude: float | None
    longitude: float | None
    utc_offset: float | None
    time_marks: str | None
    fill_missing: bool
    repeat: bool | None
    sheet: str | None = None


@dataclass
class Climate:
    """A file's quantities as pieces of curves, in SI, against the seconds since its start."""

    start_text: str  # on the file's clock
    length: float
    has_years: bool
    repeats: bool
    latitude: float
    mean_noon: float
    winding: float = 0.0  # rad that the wind turns by, over the whole file
    warnings: list[str] = field(default_factory=list)
    pieces: dict[str, Array] = field(default_factory=dict)

    @property
    def start(self) -> datetime:
        return datetime.fromisoformat(self.start_text)

    @property
    def first_day(self) -> int:
        return self.start.timetuple().tm_yday - 1

    @property
    def clock_start(self) -> float:
        return (self.start - datetime(*self.start.timetuple()[:3])).total_seconds()

    @property
    def days_in_cycle(self) -> float:
        return self.length / DAY if self.repeats else np.inf

    @property
    def year_length(self) -> float:
        return 365.2425 if self.has_years else 365.0


def sample_path(name: str) -> Path:
    """Return the path of a year that pvlib ships, without importing pvlib."""
    known = {sample.lower(): sample for sample in _SAMPLES}
    if name.lower() not in known:
        raise InputError(f"there is no sample {name!r:.60}. {suggest(name, _SAMPLES)}")
    package = importlib.util.find_spec("pvlib")
    if package is None or package.origin is None:
        raise InputError("the samples come with pvlib, which is not installed.")
    return Path(package.origin).parent / "data" / known[name.lower()]


def load_climate(path: Path, request: Request) -> Climate:
    with in_file(path):
        digest = hashlib.sha256(read_bytes(path) + repr(request).encode())
        for folder in (Path(__file__).parent, Path(tables.__file__).parent):
            for source in sorted(folder.glob("*.py")):
                digest.update(source.read_bytes())
        stored = cached(f"weather-{digest.hexdigest()[:32]}", lambda: _packed(path, request))
    arrays = dict(np.load(io.BytesIO(stored)))
    return Climate(**json.loads(arrays.pop("facts").item()), pieces=arrays)


def _packed(path: Path, request: Request) -> bytes:
    from cosim_solar.climate import read_climate

    facts = vars(read_climate(path, request))
    pieces, packed = facts.pop("pieces"), io.BytesIO()
    np.savez(packed, facts=json.dumps(facts), **pieces)
    return packed.getvalue()
