"""The results of a run, as users see them."""

from __future__ import annotations

import json
import os
import weakref
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cosim.archive.hdf5.names import AxisNames
from cosim.archive.journal.folder import Journal
from cosim.archive.layout import Floats, Layout, Variable
from cosim.archive.recording import Recording
from cosim.archive.results.base import BaseResults, UnknownVariableError, chosen
from cosim.archive.strings import decoded, texts_by_code
from cosim.base.errors import CosimError, InputError, in_file, listed, suggest, within

if TYPE_CHECKING:
    import pandas
    import xarray


def read(path: str | os.PathLike[str]) -> Results:
    """Open an archive, or the journal beside it if a run was killed or is still going."""
    archive = Path(path).expanduser()
    if not os.path.isdir(archive):  # noqa: PTH112  Path.is_dir raises on some bad paths
        try:
            journal = Journal(Path(os.path.realpath(archive))).open()
        except ValueError:
            raise InputError("this is not a valid path.", file=archive) from None
        if journal is not None:
            return Results(journal, archive)
    from cosim.archive.hdf5.reading import ArchiveRecording

    return Results(ArchiveRecording(archive), archive)


class Results(BaseResults):
    """Maps `model.variable` to its values: along `time`, or along `field_time` for an array.

    A string output is an array of Python strings. Values load on first use.
    Each array that you get is your own copy.
    """

    def __init__(self, recording: Recording, path: Path | None) -> None:
        self.path, self.summary = path, recording.summary
        self._recording = recording
        self._release = weakref.finalize(self, recording.close)
        layout = recording.layout
        self._columns = {each.key: column for column, each in enumerate(layout.series, start=1)}
        self._fields = {each.key: index for index, each in enumerate(layout.fields)}
        self._strings = {each.key for each in layout.series if each.is_text}
        self._loaded: dict[int, Floats] = {}

    def close(self) -> None:
        """Let go of the file. This also happens when the last reference goes."""
        self._release()
        self._loaded.clear()

    def __getitem__(self, name: str) -> Floats:
        if name in self._columns:
            return self._as_given(name, self._column(self._columns[name]))
        if name in self._fields:
            return self._open_recording().field(self._fields[name])
        hint = (
            f"Use results.{name}." if name in ("time", "field_time") else suggest(str(name), self)
        )
        raise UnknownVariableError(f"no variable '{name}' was recorded. {hint}", file=self.path)

    def __contains__(self, name: object) -> bool:
        return name in self._columns or name in self._fields

    def __iter__(self) -> Iterator[str]:
        return iter((*self._columns, *self._fields))

    def __len__(self) -> int:
        return len(self._columns) + len(self._fields)

    def __repr__(self) -> str:
        place = f" in {self.path}" if self.path else ""
        rows = self._recording.row_count
        return f"<Results{place}: {self.status}, {rows} rows of {listed(self, 6) or 'time alone'}>"

    @property
    def time(self) -> Floats:
        """The time of each row, in seconds."""
        return self._column(0)

    @property
    def field_time(self) -> Floats:
        """The time of each frame of the array variables, in seconds."""
        return self._open_recording().field_time()

    @property
    def status(self) -> str:
        """'finished', 'failed' or 'interrupted'."""
        return self._recording.status

    @property
    def layout(self) -> Layout:
        """The variables' descriptions, axes and geometry, and the package versions."""
        return self._recording.layout

    @cached_property
    def units(self) -> Mapping[str, str]:
        return {each.key: each.unit for each in (*self.layout.series, *self.layout.fields)}

    @cached_property
    def scenario(self) -> dict[str, Any]:
        """The resolved scenario."""
        return dict(json.loads(self.layout.scenario))

    @property
    def steps(self) -> int:
        """The accepted macro steps."""
        return int(self.summary.get("steps") or 0)

    @property
    def final(self) -> dict[str, Any]:
        """The last value of every scalar output: a number or a string."""
        return self.summary.get("final") or {}

    @property
    def energy_imbalance(self) -> float | None:
        """Relative; None if no model keeps a ledger."""
        return self.summary.get("energy_imbalance")

    @property
    def breaches(self) -> list[dict[str, Any]]:
        return self.summary.get("breaches") or []

    @property
    def ledger(self) -> dict[str, Any]:
        return self.summary.get("ledger") or {}

    @property
    def exergy(self) -> dict[str, Any] | None:
        """The exergy balance; None unless the scenario has an `[exergy]` table."""
        return self.summary.get("exergy")

    @property
    def resumed_from(self) -> float | None:
        """In seconds; None for a run from the start."""
        return self.summary.get("resumed_from")

    def extremes(self, name: str) -> tuple[float, float] | None:
        """Return a scalar's least and most value; None for an array, a string or no rows.

        They are those of the solution, so they may lie between the rows.
        """
        if name not in self.units:
            self[name]  # raises, with the nearest name
        if name not in self._columns or name in self._strings:
            return None
        blocks = self._open_recording().column_blocks(self._columns[name])
        # The summary lacks the rows since a killed run's checkpoint, and all of an older release.
        ends = np.array(
            [*self.summary.get("extremes", {}).get(name, ())]
            + [end for block in blocks for end in (block.min(), block.max())]
        )
        return (float(ends.min()), float(ends.max())) if ends.size else None

    def _repr_html_(self) -> str | None:
        from cosim.archive.results.notebook import run_html

        return run_html(self) if self._release.alive else None

    def plot(self, *names: str, units: str | Sequence[str] = ()) -> Any:
        """Return a plotly figure of scalars against time, with a panel for each unit.

        A name may hold * and ?. With none, it shows the outputs that matter most.
        Each is shown in the first of `units` that fits it, such as "degC" or ["degF", "kW"].
        """
        from cosim.archive.results.plots import plot_run

        return plot_run(self, names, units)

    def to_csv(self, path: str | os.PathLike[str], *names: str) -> Path:
        """Write the time and the scalars, or those that `names` match. Return the path."""
        from cosim.files.tables.writing import write_table

        keys = chosen(names, self._columns) if names else list(self._columns)
        values = self._open_recording().row_columns([0, *(self._columns[key] for key in keys)]).T
        columns = {k: self._as_given(k, v) for k, v in zip(["time", *keys], values, strict=True)}
        units = {key: self.units[key] for key in keys if key not in self._strings}
        self._require_no_input(target := Path(path).expanduser())
        write_table(target, columns, units | {"time": "s"})
        return target

    def to_pandas(self) -> pandas.DataFrame:
        """Return the scalars, indexed by time. `attrs["units"]` holds their units."""
        import pandas

        values = self._open_recording().row_columns(list(self._columns.values()))
        index = pandas.Index(self.time, name="time")
        frame = pandas.DataFrame(values, index, list(self._columns), copy=False)
        for name in self._strings:
            frame[name] = self._as_given(name, frame[name].to_numpy())
        frame.attrs["units"] = {name: self.units[name] for name in self._columns}
        return frame

    def to_xarray(self) -> xarray.Dataset:
        """Return every variable, with its unit. An array's axes are called `model.axis`."""
        import xarray

        def attributes(variable: Variable) -> dict[str, str]:
            return {"units": variable.unit, "description": variable.description}

        columns = self._open_recording().row_columns(list(self._columns.values())).T
        variables: dict[str, Any] = {
            series.key: ("time", self._as_given(series.key, values), attributes(series))
            for series, values in zip(self.layout.series, columns, strict=True)
        }
        coordinates: dict[str, Any] = {"time": ("time", self.time, {"units": "s"})}
        axis_names = AxisNames(self)
        for field in self.layout.fields:
            dimensions = ("field_time", *axis_names.of(field, prefix=f"{field.model}."))
            variables[field.key] = (dimensions, self[field.key], attributes(field))
        if self.layout.fields:
            coordinates["field_time"] = ("field_time", self.field_time, {"units": "s"})
        for name, axis in axis_names.axes.items():
            coordinates[name] = (name, axis.values.copy(), {"units": axis.unit})
        return xarray.Dataset(variables, coordinates, {"status": self.status})

    def to_vtk(
        self, path: str | os.PathLike[str], *, time: float | str | None = None
    ) -> list[Path]:
        """Write the fields that lie along x, y and z. Return the files to open.

        NAME.pvd or NAME.visit writes both, for ParaView and for VisIt, with every frame.
        NAME.vtu takes the frame nearest to `time`, by default the last.
        """
        from cosim.archive.results.grids import grids_of, write_frame, write_series
        from cosim.files.vtk import require_vtk_path
        from cosim.model.settings import quantity

        target = Path(path).expanduser()
        require_vtk_path(target, *((".pvd", ".visit", ".vtu") if time is None else (".vtu",)))
        self._require_no_input(target)
        with within("time"):
            moment = None if time is None else quantity("s")(time)
        grids, times = (
            grids_of(self.layout.fields),
            self.field_time if self._fields else np.empty(0),
        )
        with in_file(self.path):
            if not grids or not len(times):
                raise InputError("no field along x, y and z was recorded. Check run.record.")
            if target.suffix != ".vtu":
                return write_series(grids, target, self._frames(len(times)))
            index = len(times) - 1 if moment is None else int(abs(times - moment).argmin())
            return write_frame(grids, target, next(islice(self._frames(index + 1), index, None)))

    def _origins(self) -> tuple[list[str], Mapping[str, str]]:
        return [self.layout.scenario], self.layout.fingerprint

    def _frames(self, count: int) -> Iterator[tuple[float, dict[str, Floats]]]:
        """Yield frames a few at a time, because all of them may not fit in memory."""
        for block in self._open_recording().frame_blocks(count):
            for frame in block:
                columns = zip(self._fields, self.layout.field_columns, strict=True)
                yield float(frame[0]), {key: frame[span] for key, span in columns}

    def _as_given(self, name: str, values: Floats) -> Floats:
        return decoded(values, texts_by_code(self.summary)) if name in self._strings else values

    def _column(self, column: int) -> Floats:
        if column not in self._loaded:
            self._loaded[column] = self._open_recording().row_columns([column])[:, 0]
        return self._loaded[column].copy()

    def _open_recording(self) -> Recording:
        if not self._release.alive:
            raise CosimError("These results are closed. Open them again with cosim.read.")
        return self._recording
