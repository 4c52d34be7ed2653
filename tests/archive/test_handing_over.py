"""Results as a figure, in a notebook and in a spreadsheet."""

import csv

import numpy as np
import pytest
from typer.testing import CliRunner

import cosim
from box_scenario import BOX, box_temperature
from cosim.archive.results.downsampling import kept_rows
from cosim.archive.study_record import CaseRow, StudyRecord
from cosim.base.errors import InputError
from cosim.cli.main import app
from cosim.files.tables.reading import read_table

CORE, MARKUP = "box.core.temperature", "<b>x</b>"
FORMULAS = ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", 'a;"=1', "a\n=1"]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return cosim.run(BOX, tmp_path_factory.mktemp("run") / "box.h5")


def study(**more):
    varied = [
        {"name": "parameters.skin", "unit": "W/K", "is_integer": False, "choices": []},
        {"name": "=choice", "unit": "", "is_integer": True, "choices": [*FORMULAS, MARKUP]},
    ]
    measures = [{"name": f"max({MARKUP})", "unit": "K", "index": 0}]
    rows = [CaseRow((-1.234, 0), np.array([np.nan]), f"=failed, {MARKUP}", [])]
    rows += [CaseRow((case, case), np.array([case / 3]), "", ["a", "b"]) for case in range(1, 8)]
    heading = {"kind": "sweep", "varied": varied, "measures": measures}
    return cosim.StudyResults(StudyRecord(heading, rows, "finished", **more), None)


def test_a_run_plots_what_matters_with_units(run):
    figure = run.plot()
    assert [line.name for line in figure.data] == [n for n in run.summary["headline"] if n in run]
    figure = run.plot(CORE, "*.heat_flow")
    assert figure.data[0].y == pytest.approx(
        [box_temperature(60 * minutes) for minutes in figure.data[0].x], abs=0.02
    )
    assert [figure.layout[axis].title.text for axis in ("yaxis", "yaxis2", "xaxis2")] == [
        "K", "W", "time [min]",
    ]  # fmt: skip
    with pytest.raises(InputError, match=f"Did you mean '{CORE}'"):
        run.plot("box.core.temprature")


def test_a_plot_takes_the_first_unit_that_fits(run):
    figure = run.plot(CORE, "box.air.heat_flow", units=["degF", "kW", "degC"])
    assert [line.y[-1] for line in figure.data] == pytest.approx([113, 0.1], rel=1e-4)
    assert [figure.layout[axis].title.text for axis in ("yaxis", "yaxis2")] == ["degF", "kW"]
    assert run.plot(CORE, units="degC").data[0].y[0] == pytest.approx(20)
    with pytest.raises(InputError, match="'bar' fits nothing in this plot, whose units are K"):
        run.plot(CORE, units="bar")


def test_a_plot_shifts_no_signal_that_could_be_a_difference():
    signal = {"models.band": {"type": "constant", "value": "2 K"}, "run.record": ["*"]}
    figure = cosim.steady(BOX, set=signal).plot(CORE, "band.y", units="degC")
    assert [line.y[0] for line in figure.data] == pytest.approx([45, 2])


def test_a_steady_state_plots_its_values():
    assert list(cosim.steady(BOX).plot(CORE).data[0].y) == pytest.approx([318.15])


def test_a_long_line_keeps_its_peaks():
    values = np.zeros(1_000_003)
    values[[123_457, 1_000_001]] = 5, -7
    kept = kept_rows(np.arange(len(values)), values, 20_000)
    assert {0, 123_457, 1_000_001, 1_000_002} <= set(kept) and len(kept) <= 20_002
    assert kept.max() < len(values)


def test_a_study_plots_its_measures_against_its_keys():
    figure = study().plot()
    assert figure.layout.xaxis.title.text == "parameters.skin [W/K]"
    assert figure.data[0].y[3] == 1
    assert MARKUP not in str(figure.to_dict())


def test_a_calibration_plots_its_fit():
    entry = {"arrays": "a", "experiment": "a", "output": CORE, "unit": "K"}
    arrays = {
        f"a.{key}": np.arange(2.0) + i for i, key in enumerate(("time", "measured", "simulated"))
    }
    figure = study(summary={"details": {"residuals": [entry]}}, arrays=arrays).plot()
    assert {one.name: list(one.y) for one in figure.data} == {
        "measured": [1, 2],
        "simulated": [2, 3],
    }


def test_a_notebook_shows_values_and_no_markup(run):
    assert f"<td>{CORE}</td><td>318.15</td><td>293.15</td>" in run._repr_html_()
    page = study(summary={"best": {MARKUP: MARKUP}, "warnings": [MARKUP]})._repr_html_()
    assert "8 cases, 1 failed" in page and "&lt;b&gt;x" in page and "<b>" not in page


def test_a_runs_table_reads_back_exactly(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert CliRunner().invoke(app, ["csv", str(run.path)]).stdout == "Wrote box.csv.\n"
    table = read_table(tmp_path / "box.csv")
    assert {column.name: column.unit for column in table.columns} == {"time": "s", **run.units}
    for column, values in zip(table.columns, (run.time, *run.values()), strict=True):
        assert np.array_equal(table.numbers(column), values)
    assert "exists" in str(CliRunner().invoke(app, ["csv", str(run.path)]).exception)
    CliRunner().invoke(app, ["csv", str(run.path), "*.core.temp*", "-o", "box.csv"])
    assert [column.name for column in read_table(tmp_path / "box.csv").columns] == ["time", CORE]
    with pytest.raises(InputError, match=r"must end in \.csv"):
        run.to_csv(run.path)


def test_a_studys_table_reads_back_and_holds_no_formula(tmp_path):
    results = study()
    table = read_table(results.to_csv(tmp_path / "cases.csv"))
    for column in (table.columns[1], table.columns[3]):
        assert column.unit == results.units[column.name]
        assert np.array_equal(table.numbers_with_gaps(column), results[column.name], equal_nan=True)
    assert table.columns[2].cells[:2] == ["'=1+1", "'+A1"]
    lines = table.path.read_text(encoding="utf-8-sig").splitlines()
    for separator in ",;\t":
        cells = [cell.strip(' "') for row in csv.reader(lines, delimiter=separator) for cell in row]
        assert {cell for cell in cells if cell.startswith(tuple("=+-@"))} <= {"-1.2340"}
