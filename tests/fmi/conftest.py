import functools
import importlib.metadata
from pathlib import Path

import fmpy
import pytest

import build_fmu
from build_modelica import NO_OMC, build_modelica, find_omc


@pytest.fixture(scope="session")
def fmu(tmp_path_factory):
    """`fmu(name, **options)` gives the path of a C test FMU. Tests share it: copy it to edit it."""
    built = {}

    def build(name, **options):
        key = repr((name, sorted(options.items())))
        if key not in built:
            built[key] = build_fmu.build(name, tmp_path_factory.mktemp(name), **options)
        return built[key]

    return build


@pytest.fixture(scope="session")
def modelica_fmu(tmp_path_factory):
    """`modelica_fmu(name)` gives the path of an FMU that OpenModelica exported."""
    if find_omc() is None:
        pytest.skip(NO_OMC)

    @functools.cache
    def build(name, kind="me_cs"):
        return build_modelica(name, tmp_path_factory.mktemp(name), kind)

    return build


@pytest.fixture(scope="session")
def gemseo_fmu():
    """`gemseo_fmu(name)` gives the path of an FMU in the gemseo-fmu wheel, without importing it."""
    try:
        wheel = importlib.metadata.distribution("gemseo-fmu")
    except importlib.metadata.PackageNotFoundError:
        pytest.skip("These FMUs need `pip install --no-deps gemseo-fmu==3.1.1`.")
    system = {"linux64": "linux", "win64": "win32"}.get(fmpy.platform)
    if system is None:
        pytest.skip(f"The gemseo-fmu wheel has no FMUs for {fmpy.platform}.")
    folder = Path(wheel.locate_file(f"gemseo_fmu/problems/fmu_files/{system}"))
    return lambda name: folder / f"{name}.fmu"
