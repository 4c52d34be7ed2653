"""The table in docs/limits.md is the code's, and input past each row is refused."""

import json
import os
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import pytest

import cosim
from box_scenario import BOX, box_temperature
from cosim.master import record_limit as allowance

TESTS = Path(__file__).parent
PAGE = (TESTS.parent / "docs" / "limits.md").read_text(encoding="utf-8")
ROWS = dict(re.findall(r"^\| (.+) \| (\d.*) \|$", PAGE, re.MULTILINE))
CONSTANTS = {
    "A scenario or study file": "cosim.files.documents:LARGEST_DOCUMENT",
    "Levels of tables": "cosim.files.documents:DEEPEST_NESTING",
    "Files that extend": "cosim.scenario.substitution:LONGEST_CHAIN",
    "Characters that `${name}`": "cosim.scenario.substitution:MOST_PASTED",
    "Models in a scenario": "cosim.scenario:MOST_MODELS",
    "Characters in a unit": "cosim.base.units:LONGEST_UNIT",
    "Formulas in a model": "cosim_signals.formula:MOST_FORMULAS",
    "Characters in a formula": "cosim_signals.formula_syntax:LONGEST_FORMULA",
    "Levels in a formula": "cosim_signals.formula_syntax:DEEPEST_NESTING",
    "A table, weather": "cosim.files.tables.text:LARGEST_TABLE",
    "Cells in a text table": "cosim.files.tables.text:MOST_CELLS",
    "Columns in a text table": "cosim.files.tables.text:MOST_COLUMNS",
    "A workbook, unpacked": "cosim.files.tables.workbooks:LARGEST_WORKBOOK",
    "Rows in a sheet": "cosim.files.tables.workbooks:MOST_ROWS",
    "Cells in a sheet": "cosim.files.tables.workbooks:MOST_CELLS",
    "Intervals that a weather": "cosim_solar.timeline:_MOST_INTERVALS",
    "An STL file": "cosim_vem.stl:LARGEST_FILE_BYTES",
    "Pieces of surface": "cosim_vem.shells:MOST_PIECES",
    "Cells in a grid": "cosim_vem.block:MOST_CELLS",
    "Tubes in a bank": "cosim_solar.layouts:MOST_TUBES",
    "An FMU or SSP, unpacked": "cosim.files.zips:LARGEST_UNPACKED",
    "Files in an FMU": "cosim.files.zips:MOST_ENTRIES",
    "Characters in the name": "cosim.files.zips:LONGEST_NAME",
    "An XML file": "cosim.files.xml:LARGEST_XML",
    "Tags in one": "cosim.files.xml:MOST_TAGS",
    "Levels in one": "cosim.files.xml:DEEPEST_XML",
    "Elements in an FMU's array": "cosim.fmi.values:MOST_ELEMENTS",
    "States of a Model Exchange": "cosim.fmi.model_exchange:MOST_STATES",
    "Seconds before": "cosim.scenario.run_settings:LATEST_TIME",
    "Fixed steps": "cosim.scenario.run_settings:MOST_STEPS",
    "Values that a run keeps": "cosim.master.record_limit:MOST_VALUES_IN_MEMORY",
    "Values that a run writes": "cosim.master.record_limit:MOST_VALUES_IN_ARCHIVE",
    "Cases in a study": "cosim.studies.study:MOST_CASES",
    "Keys that a study": "cosim.studies.variables:MOST_VARIABLES",
}


def figures_in(text):
    found = re.findall(r"(\d[\d,]*(?:e\+\d+)?)( [MG]B)?", text)
    scales = {"": 1, " MB": 1e6, " GB": 1e9}
    return [float(number.replace(",", "")) * scales[unit] for number, unit in found]


def test_the_page_gives_the_constants():
    for (row, figure), (start, constant) in zip(ROWS.items(), CONSTANTS.items(), strict=True):
        assert row.startswith(start)
        assert figures_in(figure) == [pkgutil.resolve_name(constant)], row


@pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")
def test_input_past_each_limit_is_refused_in_little_memory_and_time(tmp_path):
    command = [sys.executable, TESTS / "oversized.py"]
    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # each has buffers that the cap counts
    refusals = json.loads(subprocess.check_output(command, cwd=tmp_path, env=one_thread))
    assert list(refusals) == list(CONSTANTS)
    for row, messages in refusals.items():
        for message in messages:
            assert pkgutil.resolve_name(CONSTANTS[row]) in figures_in(message), message
    assert not list(tmp_path.glob("out.h5*"))


@pytest.mark.parametrize("place", ["MEMORY", "ARCHIVE"])
def test_a_controlled_run_stops_at_the_limit_and_keeps_its_rows(place, tmp_path, monkeypatch):
    monkeypatch.setattr(allowance, f"MOST_VALUES_IN_{place}", 20)
    scenario = cosim.Scenario.load(BOX).without("run")
    with pytest.raises(cosim.RunError, match="the limit of 20 values") as stop:
        cosim.run(
            scenario, tmp_path / "box.h5" if place == "ARCHIVE" else None, set={"run.stop": 7200}
        )
    kept = stop.value.results
    assert kept.status == "failed" and 0 < kept.time[-1] < 7200
    assert kept["box.core.temperature"][-1] == pytest.approx(
        box_temperature(kept.time[-1]), abs=0.05
    )
