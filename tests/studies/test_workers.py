import json
import subprocess
import sys
from contextlib import ExitStack

import numpy as np
import pytest

import cosim
from cosim.scenario.examples import example_files
from study_scenarios import Moody, environment, has_ended, wait_until

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="The model calls POSIX's sleep.")

SCRIPT = """
import cosim
from cosim.model import Algebraic, Model, Output, Parameter

print("started")
FACTOR = 3.0

class Triple(BASE):
    x = Parameter("1")
    y = Output("1")

    def METHOD:
        self.y = FACTOR * self.x

scenario = cosim.Scenario(run={"stop": 1, "step": 1}, models={"m": {"type": Triple, "x": 0}})
vary = {"models.m.x": {"values": [1, 2]}}
print(cosim.study({"scenario": scenario, "kind": "sweep", "vary": vary}, workers=1)["m.y"])
"""


def check_causes(results):
    """Of a sweep over -3, 1, -2, 2, -1 and 3, with a timeout of 2 s."""
    assert (results.status, results.evaluations, results.failed) == ("finished", 6, 3)
    assert results["m.y"][1::2].tolist() == [1.5, 4.5, 9.5]
    assert np.isnan(results["m.y"][::2]).all()
    causes = ("timeout of 2 s", "ended with status 7", "out of breath")
    for cause, failure in zip(causes, results["failure"][::2], strict=True):
        assert cause in failure


def test_a_case_that_hangs_crashes_or_fails_is_recorded_and_the_rest_go_on(tmp_path):
    moody = Moody(tmp_path)
    results = cosim.study(moody.sweep([-3, 1, -2, 2, -1, 3], timeout="2 s"), workers=2)
    check_causes(results)
    assert "the case with models.m.x = -3 failed" in results.warnings[0]
    assert [x for x, _ in moody.begun()] == [-3, -2, -1, 1, 2, 3]
    assert all(has_ended(process) for _, process in moody.begun())


def test_the_number_of_workers_does_not_show_in_the_results(tmp_path):
    moody, shown = Moody(tmp_path), []
    file = moody.sweep((), vary={"models.m.x": {"range": [0, 9]}}, samples=40, seed=3)
    one = cosim.study(file, workers=1, progress=lambda what, fraction: shown.append(what))
    assert one.to_xarray().identical(cosim.study(file, workers=2).to_xarray())
    assert one["m.y"] == pytest.approx(one["models.m.x"] ** 2 + 0.5)
    assert "Cases: waiting for the first of 40" in shown


@pytest.mark.parametrize(
    ("base", "method"),
    [
        ("Model", "step(self, t, dt)"),
        pytest.param("Algebraic", "outputs(self, t)", marks=pytest.mark.slow),
    ],
)
def test_a_script_needs_no_guard_and_may_define_its_own_model(base, method, tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT.replace("BASE", base).replace("METHOD", method))
    command = [sys.executable, "script.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, env=environment())
    assert done.stdout == "started\n[3. 6.]\n", done.stderr
    assert "started" not in done.stderr


def controller_sweep():
    """An FMU's PI controller, with a steady error of 2 K."""
    controller = {
        "type": "fmu",
        "path": example_files()["ship"].with_name("pi-controller"),
        "compile": True,
        "parameters": {"integral_time": "100 s"},
        "inputs": {"setpoint": "12 degC", "temperature": "14 degC"},
    }
    scenario = cosim.Scenario(run={"stop": 50, "step": 1}, models={"pi": controller})
    vary = {"models.pi.parameters.gain": {"values": ["0.05 1/K", "0.1 1/K", "0.2 1/K"]}}
    return {"scenario": scenario, "kind": "sweep", "outputs": ["pi.demand"], "vary": vary}


def test_an_fmu_is_open_to_a_study():
    results = cosim.study(controller_sweep(), workers=1)
    gains = results["models.pi.parameters.gain"]
    assert results["pi.demand"] == pytest.approx(gains * 2.0 * (1 + 50 / 100))


class Cluster:
    """A scheduler and two workers on loopback, each in a folder of its own."""

    def __init__(self, folder, held):
        self._folder, self._held, file = folder, held, folder / "scheduler.json"
        loopback = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        self.scheduler = self._start(
            "s", "scheduler", *loopback, "--port", "0", "--scheduler-file", file
        )
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]
        options = (self.address, *loopback, "--nthreads", "1", "--no-nanny")
        self.workers = [self._start(name, "worker", *options) for name in "ab"]

    def _start(self, name, *arguments):
        (home := self._folder / name).mkdir()
        process = subprocess.Popen(
            [sys.executable, "-m", "dask", *arguments],
            cwd=home,
            env=environment() | {"TMPDIR": str(home)},
        )
        self._held.enter_context(process)
        self._held.callback(process.kill)
        return process


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker_gives_the_results_of_a_local_run(tmp_path):
    moody = Moody(tmp_path)
    with ExitStack() as held:
        cluster = Cluster(tmp_path, held)
        moody.sweep(range(30), set={"models.m.gate": 10})
        hidden = tmp_path / "hidden"

        def meddle(what, fraction):
            """Hide the study's files, and kill a worker once both are in the middle of a case."""
            if not hidden.exists():
                moody.home.rename(hidden)
                (tmp_path / "offset.txt").rename(hidden / "offset.txt")
            if len({process for x, process in moody.begun() if x >= 10}) == 2:
                cluster.workers[0].kill()
                cluster.workers[0].wait()
                moody.open_gate()

        remote = cosim.study(moody.file, scheduler=cluster.address, progress=meddle)
        assert cluster.workers[0].poll() is not None
        assert len(moody.begun()) > 30  # what the dead worker held ran again
        wait_until(lambda: all(has_ended(process) for _, process in moody.begun()))
        wait_until(lambda: not list((tmp_path / "b").glob("cosim-*")))
        (hidden / "offset.txt").rename(tmp_path / "offset.txt")
        hidden.rename(moody.home)
        assert remote.to_xarray().identical(cosim.study(moody.file, workers=1).to_xarray())
        assert remote["m.y"].tolist() == [x * x + 0.5 for x in range(30)]

        file = moody.sweep([-3, 1, -2, 2, -1, 3], timeout="2 s")
        check_causes(cosim.study(file, scheduler=cluster.address))
        demands = cosim.study(controller_sweep(), scheduler=cluster.address)["pi.demand"]
        assert demands == pytest.approx([0.15, 0.3, 0.6])

        def cut_off(what, fraction):
            if cosim.read(moody.archive).evaluations:
                cluster.scheduler.kill()

        file = moody.sweep([1, 2, -3])
        with pytest.raises(cosim.RunError, match="The cluster failed") as caught:
            cosim.study(file, moody.archive, scheduler=cluster.address, progress=cut_off)
        assert cosim.read(moody.archive).evaluations == caught.value.results.evaluations > 0
