"""Files that the first release wrote. Never write them again: a change needs a migration."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import cosim
from box_scenario import box_temperature

STORED = Path(__file__).with_name("format-1")


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(STORED, tmp_path / "stored")


def assert_whole(results, stop):
    assert results.time.tolist() == list(range(0, stop + 1, 600))
    expected = [box_temperature(t) for t in results.time]
    assert results["box.core.temperature"] == pytest.approx(expected, abs=1e-3)
    assert results.units["box.core.temperature"] == "K"
    assert results.field_time.tolist() == list(range(0, stop + 1, 1800))
    cells = results["bar.temperature"].reshape(-1, 2)
    assert cells == pytest.approx(300 + np.outer(results.field_time, [1e-3, 1e-3]))
    assert [breach["variable"] for breach in results.breaches] == ["box.core.temperature"]


def assert_swept(results):
    expected = [box_temperature(3600, skin) for skin in (2, 4, 8)]
    assert results["box.core.temperature"] == pytest.approx(expected, abs=1e-3)


def test_the_scenario_and_the_study_run(folder):
    assert_whole(cosim.run(folder / "scenario.toml"), 3600)
    assert_swept(cosim.study(folder / "study.toml", workers=1))


def test_the_archives_open_and_give_reports(folder):
    assert_whole(cosim.read(folder / "finished.h5"), 3600)
    assert_whole(cosim.read(folder / "killed.h5"), 1800)
    assert_swept(cosim.read(folder / "study.h5"))
    for name in ("finished.h5", "study.h5"):
        assert cosim.write_report(folder / name, folder / "report.html").exists()


@pytest.mark.parametrize(("name", "reached"), [("finished.h5", 3600), ("killed.h5", 1800)])
def test_a_checkpoint_resumes(folder, name, reached):
    before = cosim.read(folder / name).steps
    later = {"run.stop": "2 h"}
    results = cosim.run(folder / "scenario.toml", folder / name, set=later, resume=True)
    assert results.resumed_from == reached
    assert results.summary["costs"]["steps"] == results.steps - before
    assert_whole(results, 7200)


@pytest.mark.parametrize("name", ["finished.h5", "study.h5"])
def test_a_newer_format_gets_a_clear_message(folder, name):
    with h5py.File(folder / name, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(cosim.InputError, match=rf"{name}.*version 99.*Upgrade cosim"):
        cosim.read(folder / name)
