"""Python callers hear of warnings and breaches, at their own line and once."""

import warnings

import pytest
from typer.testing import CliRunner

import cosim
from cosim.cli.main import app

# 100 W into 1 kJ/K with a skin of 1 W/K passes 310 K at -1000 ln(0.9) = 105.4 s.
SCENARIO = """
run = { stop = 300, step = 1 }
models.note = { type = "note.py:Note" }
limits."box.core.temperature" = { below = "310 K" }

[models.box]
type = "thermal-network"
nodes.core = { heat_capacity = 1000, initial_temperature = "300 K", heat_flow = 100 }
boundaries.air = { temperature = "300 K" }
links.skin = { between = ["core", "air"], conductance = 1 }
"""
NOTE = """
from cosim.model import Model

class Note(Model):
    def setup(self):
        self.warnings.append("mind the gap")

    def step(self, t, dt):
        pass

    def settle(self, t, dt):
        pass
"""
BOTH = [cosim.CosimWarning, cosim.BreachWarning]


@pytest.fixture
def scenario(tmp_path):
    (tmp_path / "note.py").write_text(NOTE)
    (tmp_path / "box.toml").write_text(SCENARIO)
    return tmp_path / "box.toml"


def categories(heard):
    assert {one.filename for one in heard} <= {__file__}
    return [one.category for one in heard]


@pytest.mark.parametrize(("solve", "time"), [(cosim.run, "105.3"), (cosim.steady, "0 s")])
def test_a_run_warns_its_caller(scenario, solve, time):
    with pytest.warns(cosim.CosimWarning) as heard:
        solve(scenario)
    assert categories(heard) == BOTH
    assert str(heard[0].message) == "note: mind the gap"
    assert "box.core.temperature: must stay below 310 K" in str(heard[1].message)
    assert f"t = {time}" in str(heard[1].message)


def test_a_warning_made_an_error_leaves_a_finished_archive(scenario, tmp_path):
    with warnings.catch_warnings(action="error", category=cosim.BreachWarning):  # noqa: SIM117
        with pytest.raises(cosim.BreachWarning):
            cosim.run(scenario, tmp_path / "out.h5")
    assert cosim.read(tmp_path / "out.h5").status == "finished"


def test_a_simulation_tells_of_each_when_it_happens(scenario):
    with pytest.warns(cosim.CosimWarning) as heard, cosim.Simulation(scenario) as simulation:
        simulation.advance(100)
        assert categories(heard) == BOTH[:1]
        for time in (110, 200, 300):
            simulation.advance(time)
            assert categories(heard) == BOTH
        simulation.results()
    assert categories(heard) == BOTH


def test_a_study_tells_of_all_its_cases_together(scenario):
    vary = {"models.box.nodes.core.heat_flow": {"values": [1, 100, 200, 300]}}
    study = {"scenario": str(scenario), "kind": "sweep", "outputs": ["box.core.temperature"]}
    with pytest.warns(cosim.CosimWarning) as heard:
        cosim.study(study | {"vary": vary}, workers=1)
    assert categories(heard) == BOTH
    assert "3 of 4 cases" in str(heard[1].message)


def test_an_export_warns_its_caller(scenario, tmp_path):
    with pytest.warns(cosim.CosimWarning, match="mind the gap") as heard:
        cosim.export_plant(scenario, tmp_path / "box.fmu", runtime="python")
    assert categories(heard) == BOTH[:1]


@pytest.mark.parametrize("arguments", [["run"], ["export", "--runtime", "python"]])
def test_a_command_prints_a_warning_once(scenario, monkeypatch, arguments):
    monkeypatch.chdir(scenario.parent)
    with warnings.catch_warnings(action="error", category=cosim.CosimWarning):
        outcome = CliRunner().invoke(app, [*arguments, "box.toml"], catch_exceptions=False)
    assert outcome.stderr.count("mind the gap") == 1
