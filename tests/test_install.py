"""Installs the package as a user would, far from the checkout, and runs the ship."""

import json
import math
import os
import shutil
import subprocess
import venv
from pathlib import Path

import fmpy
import h5py
import pytest
import xarray

import cosim

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
EVERY_EXAMPLE = """
import cosim
for name in cosim.examples():
    cosim.run(name, set={"run.stop": "1 d"} if "year" in name else {})
    print(name)
"""


@pytest.fixture(scope="module")
def call(tmp_path_factory):
    """Runs a program of one fresh environment. The installs share its dependencies."""
    home = tmp_path_factory.mktemp("user")
    venv.create(home / "venv", with_pip=True)
    programs = home / "venv" / ("Scripts" if os.name == "nt" else "bin")
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    environment.setdefault("COSIM_CACHE", str(home / "cache"))

    def call(program, *arguments):
        command = [programs / program, *arguments]
        done = subprocess.run(command, cwd=home, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return call


def install(call, source, folder):
    package = f"git+{ROOT.as_uri()}"  # this takes the last commit, not the working files
    if source == "wheel":
        call("pip", "wheel", "--no-deps", "--wheel-dir", folder, ROOT)
        (package,) = folder.glob("*.whl")
    call("pip", "uninstall", "--yes", "thermocosim")
    call("pip", "install", "--no-compile", package)
    assert "site-packages" in call("python", "-c", "import cosim; print(cosim.__file__)")


def test_a_third_partys_plugin_installs_conforms_and_exports(call, tmp_path):
    install(call, "wheel", tmp_path)
    plugin = shutil.copytree(ROOT / "docs" / "example-plugin", tmp_path / "plugin")
    call("pip", "install", plugin)
    call("python", "-P", plugin / "check.py")
    scenario, fmu = plugin / "scenario.toml", tmp_path / "plant.fmu"
    observed = f"import cosim, sys; sys.stderr = sys.stdout; cosim.run({str(scenario)!r})"
    assert "cosim-example: finished after 6 steps" in call("python", "-c", observed)
    call("cosim", "export", scenario, "-o", fmu, "--platform", "linux")
    call("pip", "uninstall", "--yes", "cosim-example")
    last = fmpy.simulate_fmu(fmu)[-1]
    assert last["cell.temperature"] == pytest.approx(293.15 + 2e-3 * 50**2 * 3600 / 900)
    assert last["flask.algae"] == pytest.approx(1e-4 * math.exp(0.5), rel=1e-3)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_examples_run_from_an_install(call, tmp_path, source):
    install(call, source, tmp_path)
    summary = json.loads(call("cosim", "run", "ship", "--json", "-o", tmp_path / "ship.h5"))
    assert summary["status"] == "finished"
    assert summary["statistics"]["python_models"] == []
    assert summary["energy_imbalance"] < 1e-6
    with h5py.File(summary["archive"]) as archive:
        assert archive["time"][-1] == 80_000
        assert archive["models/hull/max_temperature"].attrs["units"] == "K"
    with xarray.open_dataset(summary["archive"], group="models/hull", engine="h5netcdf") as hull:
        assert hull["max_temperature"].dims == ("time",)
        assert hull["max_temperature"][-1] == summary["final"]["hull.max_temperature"]

    summary = json.loads(call("cosim", "run", "ship-controlled-chiller", "--json"))
    assert summary["final"]["loop1.supply_temperature"] == pytest.approx(285.15, abs=0.01)
    assert call("python", "-c", EVERY_EXAMPLE).split() == [*cosim.examples()]
