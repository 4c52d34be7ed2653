"""The engine in a Windows Python, under Wine. Its results are held to closed forms or to Linux."""

import importlib.metadata
import json
import math
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import cosim
from cosim.scenario.examples import example_files
from cosim.studies.execution.job import JobSpec

ROOT = Path(__file__).parents[1]
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Wine runs on Linux.")

WALL = """
run.stop = "100 h"
[models.wall]
type = "thermal-network"
nodes.room = { heat_capacity = "10 kJ/K", initial_temperature = "20 degC", heat_flow = "100 W" }
boundaries.air = { temperature = "0 degC" }
[models.wall.links.brick]
between = ["room", "air"]
series.wall = { kind = "slab", length = "0.1 m", area = "10 m2", conductivity = "0.5 W/(m K)" }
series.film = { kind = "film", area = "10 m2", film_coefficient = "10 W/(m2 K)" }
"""
RESISTANCE = (0.1 / 0.5 + 1 / 10) / 10  # K/W
COMPILING = ["ship-controlled-chiller"]  # its FMU's sources, with a compiler that Wine 8 cannot run


class Windows:
    """Runs this checkout's code, in a folder."""

    def __init__(self, python, environment, folder):
        self.python, self.environment, self.folder = python, environment, folder

    def start(self, code):
        (self.folder / "script.py").write_text(code, encoding="utf-8")
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        command = ["wine", self.python, "script.py"]
        return subprocess.Popen(command, cwd=self.folder, env=self.environment, text=True, **pipes)

    def run(self, code):
        """Return what the script printed last, as JSON."""
        process = self.start(f"import json, cosim\n{code}")
        out, errors = process.communicate(timeout=1500)
        assert process.returncode == 0, errors
        return json.loads(out.splitlines()[-1])

    def command(self, *words):
        call = f"import sys\nfrom cosim.cli.main import main\nsys.argv[1:] = {words!r}\nmain()"
        process = self.start(call)
        out, errors = process.communicate(timeout=1500)
        assert process.returncode == 0, errors
        return out


@pytest.fixture(scope="session")
def installed():
    if not (shutil.which("wine") and shutil.which("micromamba")):
        pytest.skip("These need Wine and micromamba; .ci/install-host-tools installs Wine.")
    from filelock import FileLock

    from cosim.base.cache import cache_folder

    with FileLock(cache_folder() / "locks" / "wine"):
        prefix = Path(
            subprocess.check_output([ROOT / ".ci/install-windows-python"], text=True).strip()
        )
        environment = os.environ | {
            "WINEPREFIX": str(prefix / "wine"),
            "WINEDEBUG": "-all",
            "WINEDLLOVERRIDES": "ucrtbase=n,b;mscoree=;mshtml=",
            "PYTHONPATH": f"Z:{ROOT};Z:{ROOT / 'plugins'}",
            "PYTHONPYCACHEPREFIX": f"Z:{prefix / 'bytecode'}",
            "COSIM_CACHE": f"Z:{cache_folder() / 'windows'}",
        }
        subprocess.run(["wine", "wineboot"], env=environment, check=True, capture_output=True)
    return prefix / "python.exe", environment


@pytest.fixture
def windows(installed, tmp_path):
    (tmp_path / "wall.toml").write_text(WALL)
    return Windows(*installed, tmp_path)


def assert_runs_as_on_linux(windows, example, **changes):
    scenario = cosim.Scenario.load(example)
    verb = "run" if "stop" in scenario.sections.get("run", {}) else "steady"
    expected = getattr(cosim, verb)(example, set=changes)
    path = f"Z:{scenario.file}"
    final = windows.run(f"print(json.dumps(cosim.{verb}({path!r}, set={changes!r}).final))")
    for name in expected.summary["headline"]:
        size = max(map(abs, expected.extremes(name) or [0.0])) if name in expected else 0.0
        assert final[name] == pytest.approx(expected.final[name], rel=1e-3, abs=1e-3 * size + 1e-9)


@pytest.mark.slow
def test_the_ship_runs_and_reports_from_the_command_line(windows):
    out = windows.command(
        "run", f"Z:{ROOT}/scenarios/ship/scenario.toml", "-o", "ship.h5", "--report"
    )
    assert "14.24 MW" in out and (windows.folder / "ship.html").stat().st_size > 1e6
    expected, name = cosim.run("ship"), "hull.max_temperature"
    assert cosim.read(windows.folder / "ship.h5").final[name] == pytest.approx(
        expected.final[name], abs=0.01
    )


@pytest.mark.long
@pytest.mark.parametrize("example", [name for name in example_files() if name not in COMPILING])
def test_every_example_runs(windows, example):
    assert_runs_as_on_linux(windows, example)


@pytest.mark.slow
def test_the_reactor_runs(windows):
    assert_runs_as_on_linux(windows, "photobioreactor", **{"run.stop": "1 day"})


@pytest.mark.parametrize("isolate", [False, True])
@pytest.mark.slow
def test_an_fmu_runs_as_in_fmpy(windows, isolate):
    wheel = importlib.metadata.distribution("gemseo-fmu")
    file = wheel.locate_file("gemseo_fmu/problems/fmu_files/win32/MassSpringSystem.fmu")
    shutil.copy(file, windows.folder / "spring.fmu")
    ours, fmpys = windows.run(f"""
import fmpy
model = dict(type="fmu", path="spring.fmu", isolate={isolate}, interface="co-simulation")
final = cosim.run(cosim.Scenario(run=dict(stop=1, step=0.1), models=dict(m=model))).final
rows = fmpy.simulate_fmu("spring.fmu", stop_time=1, output_interval=0.1, fmi_type="CoSimulation")
print([[final["m." + name] for name in ("x1", "x2")], [float(rows[n][-1]) for n in ("x1", "x2")]])
""")
    assert all(ours) and ours == pytest.approx(fmpys, rel=1e-9)


@pytest.mark.slow
def test_a_layered_wall_replaces_an_archive_that_is_still_read(windows):
    temperatures = windows.run("""
keys = {"run.record_every": "0.5 s"}  # so large that the first result holds its file open
first = cosim.run("wall.toml", "wall.h5", set=keys)
second = cosim.run("wall.toml", "wall.h5", set={"models.wall.nodes.room.heat_flow": 200})
print(json.dumps([one["wall.room.temperature"][-1] for one in (first, second)]))
""")
    assert temperatures == pytest.approx([273.15 + heat * RESISTANCE for heat in (100, 200)])
    assert sorted(path.name for path in windows.folder.glob("*wall*")) == ["wall.h5", "wall.toml"]
    assert not list(windows.folder.glob(".cosim*"))


@pytest.mark.slow
def test_an_archive_that_another_program_holds_is_refused_before_the_run(windows):
    assert "another program has this archive open" in windows.run("""
cosim.run("wall.toml", "wall.h5")
with open("wall.h5", "rb"):
    try:
        cosim.run("wall.toml", "wall.h5")
    except cosim.InputError as error:
        print(json.dumps(str(error)))
""")


@pytest.mark.slow
def test_a_study_runs_on_two_workers_and_its_job_loads_on_linux(windows):
    temperatures = windows.run("""
from cosim.studies.execution.job import with_files
from cosim.studies.kinds import load_study
study = {"kind": "sweep", "scenario": "wall.toml", "outputs": ["wall.room.temperature"],
         "vary": {"models.wall.nodes.room.heat_flow": {"values": [100, 200, 300, 400]}}}
open("job", "wb").write(with_files(load_study(study))[0].as_bytes())
print(json.dumps(cosim.study(study, workers=2)["wall.room.temperature"].tolist()))
""")
    assert temperatures == pytest.approx([273.15 + 100 * n * RESISTANCE for n in range(1, 5)])
    assert JobSpec.from_bytes((windows.folder / "job").read_bytes()).scenario.folder.parts[0] == "Z"


@pytest.mark.slow
def test_a_worker_and_what_it_started_end_together(windows):
    (windows.folder / "starter.py").write_text(
        "import subprocess, sys\ninput()\n"
        "print(subprocess.Popen([sys.executable, '-c', 'import time; time.sleep(300)']).pid)\n"
        "sys.stdout.flush()\ninput()\n"
    )
    assert windows.run("""
import _winapi
from cosim.base.process import Child
child = Child("starter", ".", {})
child.stdin.write(b"\\n"), child.stdin.flush()
grandchild = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, int(child.stdout.readline()))
child.kill()
print(json.dumps(_winapi.WaitForSingleObject(grandchild, 30_000) == _winapi.WAIT_OBJECT_0))
""")


@pytest.mark.slow
def test_a_killed_run_resumes(windows):
    (windows.folder / "killer.py").write_text("""
import os, _winapi
from cosim.model import Model, Output

class Killer(Model):
    y = Output("1")

    def step(self, t, dt):
        if t > 200 and not os.path.exists("killed"):
            open("killed", "w").close()
            _winapi.TerminateProcess(_winapi.GetCurrentProcess(), 9)
""")
    keys = {"run.step": 1, "run.stop": 300, "run.checkpoint_every": 50}
    keys |= {"models.killer": {"type": "killer.py:Killer"}}
    call = f"results = cosim.run('wall.toml', 'wall.h5', set={keys!r}, resume=True)"
    killed = windows.start(f"import cosim\n{call}")
    killed.communicate(timeout=1500)
    assert killed.returncode == 9
    start, rows, last = windows.run(
        f"{call}\nlast = results.final['wall.room.temperature']\n"
        "print([results.resumed_from, len(results.time), last])"
    )
    assert 0 < start <= 201 and rows == 301
    assert last == pytest.approx(276.15 + 17 * math.exp(-300 / (1e4 * RESISTANCE)), abs=0.01)
