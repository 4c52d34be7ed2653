"""The results of a study, as users see them."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cosim.archive.results.base import chosen
from cosim.archive.results.notebook import study_html
from cosim.archive.results.study_values import StudyValues

if TYPE_CHECKING:
    import pandas
    import xarray

_MAX_PANELS = 4  # each way, by default


class StudyResults(StudyValues):
    """Maps each varied key, each measure, `failure` and `breaches` to an array along the cases.

    `best` is keyed as in `[vary]`, in SI, and `changes` is that case as `set` takes it. `details`
    and `arrays` hold what each kind of study finds. `units` has the unit of each column.
    """

    def _repr_html_(self) -> str:
        return study_html(self)

    def plot(self, *names: str, against: str | None = None) -> Any:
        """Return a plotly figure of measures against the varied keys, or against other columns.

        A name may hold * and ?. With none, a calibration shows its fit, and other studies their
        first four measures and keys.
        """
        from cosim.archive.results.plots import plot_cases, plot_fit

        if not (names or against) and self.details.get("residuals"):
            return plot_fit(self)
        across = chosen([against], self) if against else self._varied[:_MAX_PANELS]
        others = [name for name in self._measures if name not in across]
        return plot_cases(self, chosen(names, self) or others[:_MAX_PANELS], across)

    def to_csv(self, path: str | os.PathLike[str], *names: str) -> Path:
        """Write a row for each case: every column, or those that `names` match. Return the path."""
        from cosim.files.tables.writing import write_table

        columns = {name: self._columns[name] for name in chosen(names, self) or self}
        target = Path(path).expanduser()
        self._require_no_input(target)
        write_table(target, {"case": np.arange(self.evaluations), **columns}, self.units)
        return target

    def to_pandas(self) -> pandas.DataFrame:
        """Return a row for each case, with the units in `attrs["units"]`."""
        import pandas

        frame = pandas.DataFrame(dict(self)).rename_axis("case")
        frame.attrs["units"] = dict(self.units)
        return frame

    def to_xarray(self) -> xarray.Dataset:
        import xarray

        units = {name: {"units": unit} for name, unit in self.units.items()}
        variables = {name: ("case", self[name], units.get(name)) for name in self}
        cases = {"case": np.arange(self.evaluations)}
        return xarray.Dataset(variables, cases, {"status": self.status, "kind": self.kind})
