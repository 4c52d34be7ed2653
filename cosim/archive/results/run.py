"""The results of a run, as users see them."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cosim.archive.hdf5.names import AxisNames
from cosim.archive.journal.folder import Journal
from cosim.archive.layout import Floats, RecordedVariable
from cosim.archive.results.base import chosen
from cosim.archive.results.notebook import run_html
from cosim.archive.results.run_values import RunValues
from cosim.base.errors import InputError, in_file, within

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


class Results(RunValues):
    """Maps `model.variable` to its values: along `time`, or along `field_time` for an array.

    A string output is an array of Python strings. Values load on first use.
    Each array that you get is your own copy.
    """

    def _repr_html_(self) -> str | None:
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

        def attributes(variable: RecordedVariable) -> dict[str, str]:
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
        grids = grids_of(self.layout.fields)
        times = self.field_time if self._fields else np.empty(0)
        with in_file(self.path):
            if not grids or not len(times):
                raise InputError("no field along x, y and z was recorded. Check run.record.")
            if target.suffix != ".vtu":
                return write_series(grids, target, self._frames(len(times)))
            index = len(times) - 1 if moment is None else int(abs(times - moment).argmin())
            return write_frame(grids, target, next(islice(self._frames(index + 1), index, None)))

    def _frames(self, count: int) -> Iterator[tuple[float, dict[str, Floats]]]:
        """Yield frames a few at a time, because all of them may not fit in memory."""
        for block in self._open_recording().frame_blocks(count):
            for frame in block:
                columns = zip(self._fields, self.layout.field_columns, strict=True)
                yield float(frame[0]), {key: frame[span] for key, span in columns}
