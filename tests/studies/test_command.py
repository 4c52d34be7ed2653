import json
import sys
from types import SimpleNamespace

import pytest

import cosim
from cosim.cli.main import main
from cosim.studies.cases import Outcome
from cosim.studies.execution.evaluator import Evaluator
from study_scenarios import Moody


@pytest.fixture
def command(tmp_path, monkeypatch, capfd):
    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["cosim", "study", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capfd.readouterr()

    monkeypatch.chdir(tmp_path)
    return call


def test_a_sweep_prints_its_table_or_one_object(command, tmp_path):
    file = Moody(tmp_path).sweep([3, -1])
    status, out, err = command(file, "--workers=1")
    rows = [line.split() for line in out.splitlines()]
    assert (status, rows[2:5]) == (0, [["models.m.x", "m.y"], ["3", "9.5"], ["-1", "failed"]])
    assert "out of breath" in err
    assert "chatter" in err
    status, out, _ = command(file, "--resume", "--json")
    facts = {
        "status": "finished",
        "archive": "study.h5",
        "evaluations": 2,
        "failed": 1,
        "reused": 2,
    }
    assert status == 0
    assert facts.items() <= json.loads(out).items()


def test_a_study_whose_cases_all_fail_has_failed_and_keeps_the_earlier_archive(command, tmp_path):
    moody = Moody(tmp_path)
    cosim.run(moody.home / "scenario.toml", "study.h5")
    status, out, err = command(moody.sweep([-1]), "--json")
    assert (status, json.loads(out.splitlines()[-1])["status"]) == (1, "failed")
    assert "Every case failed" in err
    assert cosim.read("study.previous.h5").status == "finished"


@pytest.mark.parametrize("option", ["--workers=0", "--workers=100000", "--scheduler="])
def test_a_bad_option_is_refused(command, tmp_path, option):
    status, out, err = command(Moody(tmp_path).sweep([1]), option, "--json")
    assert (status, out) == (2, "")
    assert err.startswith(f"error: {option[2:].partition('=')[0]}: ")


def test_a_cluster_without_dask_gives_the_install_command(command, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    status, _, err = command(Moody(tmp_path).sweep([1]), "--scheduler=unused")
    assert status == 2 and 'pip install "dask[distributed]"' in err


def test_progress_shows_the_best_so_far_and_the_time_left(monkeypatch):
    clock, shown = SimpleNamespace(now=0.0), []

    def run(cases):
        for case in cases:
            clock.now += 30.0
            yield []
            clock.now += 30.0
            yield [(case, Outcome(case))]

    monkeypatch.setattr(
        "cosim.studies.execution.evaluator.time", SimpleNamespace(monotonic=lambda: clock.now)
    )
    study = SimpleNamespace(expected_cases=10, score=lambda o: o.values[0], describe_score=str)
    pool = SimpleNamespace(run=run, note="")
    Evaluator(study, pool, [], lambda rows: None, lambda *said: shown.append(said))([[5], [2], [4]])
    assert shown[0] == ("Cases: waiting for the first of 10", None)
    assert shown[-1] == ("Cases: 3 of 10, best 2.0, about 7 min left", 0.3)
