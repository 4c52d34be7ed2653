"""h5py and xarray must open an archive with no help."""

import json
from dataclasses import replace
from urllib.parse import unquote

import h5py
import numpy as np
import pytest
import xarray

from cosim.archive import Axis, RecordedField, Series, Writer, read

engines = pytest.mark.parametrize("engine", ["h5netcdf", "netcdf4"])


def write(path, layout, count=2, summary=None):
    rows = np.arange(count * layout.row_width, dtype=float).reshape(count, -1)
    frames = np.arange(count * layout.frame_width, dtype=float).reshape(count, -1)
    with Writer(path, layout) as writer:
        writer.start(resume=False)
        writer.append(rows, frames)
        writer.finish("finished", summary or {})
    return rows, frames


def test_h5py_sees_values_units_scales_and_geometry(sample):
    sample.write(4)
    with h5py.File(sample.path) as file:
        temperature = file["models/box/core.temperature"]
        assert np.array_equal(temperature, sample.rows(0, 4)[:, 1])
        assert (temperature.attrs["units"], temperature.attrs["description"]) == ("K", "Core")
        assert temperature.dims[0][0] == file["time"] == file["models/load/time"]
        assert h5py.h5ds.is_attached(temperature.id, file["time"].id, 0)
        assert [axis.keys() for axis in file["models/box/field"].dims] == [
            ["field_time"],
            ["x"],
            ["y"],
        ]
        geometry = file["geometry/box/field"]
        assert np.array_equal(geometry["owners"], sample.geometry["owners"])
        assert json.loads(geometry.attrs["names"]) == sample.geometry["names"]


def test_the_root_attributes_take_a_large_scenario_and_any_message(sample):
    scenario = json.dumps({"notes": "é" * 100_000})
    summary = {
        "steps": np.int64(7),
        "energy_imbalance": None,
        "message": "a\0\udcff",
        "breaches": [],
    }
    write(sample.path, replace(sample.layout, scenario=scenario), summary=summary)
    with h5py.File(sample.path) as file:
        attributes = dict(file.attrs)
    assert (attributes["format_version"], attributes["status"]) == (1, "finished")
    assert (attributes["steps"], attributes["message"]) == (7, r"a\x00\udcff")
    assert attributes["scenario"] == scenario
    assert json.loads(attributes["versions"]) == {"cosim": "0.1"}
    assert json.loads(attributes["summary"]) == summary
    assert "energy_imbalance" not in attributes


@engines
@pytest.mark.parametrize("count", [0, 1, 4])
def test_xarray_opens_the_root_a_group_and_the_tree(sample, engine, count):
    sample.write(count)
    seconds = np.arange(count, dtype=float)
    with xarray.open_dataset(sample.path, engine=engine) as root:
        np.testing.assert_array_equal(root.coords["time"].values, seconds, strict=True)
    with (
        xarray.open_dataset(sample.path, engine=engine, group="models/box") as group,
        xarray.open_datatree(sample.path, engine=engine) as tree,
    ):
        for box in (group, tree["models/box"]):
            temperature, field = box["core.temperature"], box["field"]
            np.testing.assert_array_equal(temperature.coords["time"].values, seconds, strict=True)
            assert np.array_equal(temperature, sample.rows(0, count)[:, 1])
            assert temperature.attrs["units"] == "K"
            assert field.dims == ("field_time", "x", "y")
            assert np.array_equal(field.sel(x=2.5, y=20), sample.frames(0, count)[:, 1])
            assert (field.x.units, field.field_time.units) == ("m", "s")


@engines
def test_awkward_names_and_clashing_axes_stay_apart(sample, engine):
    names = ["time", "field_time", "x", "kg/s", "kg%2Fs", ".", "débit d'eau", "der(x[1])"]
    other_x, time_axis = Axis("x", np.arange(2), "m"), Axis("time", np.array(["a", "é"]), "")
    layout = replace(
        sample.layout,
        series=(*(Series("a/b", name, "", "") for name in names), Series("time", "y", "s", "")),
        fields=(
            RecordedField("a/b", "square", "K", "", (sample.x, sample.x)),
            RecordedField("a/b", "other", "K", "", (other_x, time_axis)),
        ),
    )
    rows, _ = write(sample.path, layout)
    results = read(sample.path)
    with xarray.open_datatree(sample.path, engine=engine) as tree:
        group = tree["models/a%2Fb"].to_dataset()
        stored = {unquote(name): variable for name, variable in group.data_vars.items()}
        for column, name in enumerate(names, start=1):
            assert np.array_equal(stored[name], rows[:, column])
            assert np.array_equal(results[f"a/b.{name}"], rows[:, column])
        assert stored["square"].dims == ("field_time", "x_2", "x_3")
        assert stored["other"].dims == ("field_time", "x_4", "time_2")
    assert results.to_xarray()["a/b.other"].dims == ("field_time", "a/b.x_4", "a/b.time_2")


def test_five_thousand_series_share_the_time_scale(sample):
    series = tuple(Series(f"m{number // 50}", f"v{number}", "W", "") for number in range(5000))
    rows, _ = write(sample.path, replace(sample.layout, series=series, fields=()))
    with h5py.File(sample.path) as file:
        assert h5py.h5ds.is_attached(file["models/m99/v4999"].id, file["time"].id, 0)
    for engine in ("h5netcdf", "netcdf4"):
        with xarray.open_dataset(sample.path, engine=engine, group="models/m99") as group:
            assert group["v4999"].sel(time=rows[1, 0]) == rows[1, -1]
