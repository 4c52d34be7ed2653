"""The shipped optimizations and sensitivity tables, and the manual's."""

import re
from pathlib import Path

import numpy as np
import pytest

from cosim.studies.kinds import load_study
from study_in_process import searched, shipped

ROOT = Path(__file__).parents[2]


def percents(name):
    found = searched(shipped(name))[1].arrays
    return np.stack([found["low_percent"], found["high_percent"]], axis=-1)


@pytest.mark.slow
def test_the_film_table_is_as_rosa_prints_it():
    inside, outside, overall = percents("spray-cooling/study-films")
    printed = [[-8.1, 7.9], [-8.1, 7.9], [5.4, -4.6], [-3.1, 2.9]]
    assert inside[:4] == pytest.approx(np.array(printed), abs=0.1)
    printed = [[-5.6, 5.4], [6.0, -5.1], [-4.1, 3.9], [-4.1, 3.9], [-6.2, 5.9]]
    assert outside[5:] == pytest.approx(np.array(printed), abs=0.1)
    assert overall[4] == pytest.approx([-4.0, 3.6], abs=0.3)


def test_the_peak_table_has_the_signs_and_the_order_that_rosa_prints():
    sun, convection, volume = percents("spray-cooling/study-peak")[0]
    assert -sun[0] > convection[0] > volume[0] > 0
    assert sun[1] > -convection[1] > -volume[1] > 0


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ship/study-sizing", "photobioreactor/study-optimum"])
def test_an_optimization_starts_from_a_feasible_design(name):
    study, findings, _ = searched(shipped(name, budget=1))
    assert findings.best == pytest.approx([variable.start for variable in study.variables])


def test_the_height_sweep_has_twelve_cases():
    assert load_study(shipped("photobioreactor/study-height")).expected_cases == 12


def test_the_manuals_studies_give_their_closed_forms(tmp_path):
    page = (ROOT / "docs" / "details" / "optimization.md").read_text(encoding="utf-8")
    for name, text in re.findall(r"```toml (\S+)\n(.*?)```", page, re.DOTALL):
        (tmp_path / name).write_text(text, encoding="utf-8")
    assert searched(tmp_path / "cheapest.toml")[1].best == pytest.approx([16 / 40], rel=1e-4)
    front = searched(tmp_path / "front.toml")[1].arrays["front_objectives"]
    assert front[[0, -1], 0] == pytest.approx([16 / 0.6, 16 / 0.01])
    table = searched(tmp_path / "table.toml")[1].arrays
    assert table["high_percent"][0] == pytest.approx([100 / 1.1 - 100, 10])
