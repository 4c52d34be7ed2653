"""FMUs that come as C sources. The ship's controller serves as one."""

import shutil
import subprocess

import fmpy.validation
import numpy as np
import pytest
from fmu_scenarios import plant

import cosim
from cosim.scenario.examples import example_files

BUILD_DESCRIPTION = """<fmiBuildDescription fmiVersion="3.0">
  <BuildConfiguration modelIdentifier="pi_controller"><SourceFileSet>
    <SourceFile name="all.c"/>
    <PreprocessorDefinition name="PART" value='"pi_controller.c"'/>
    <IncludeDirectory name="parts"/>
  </SourceFileSet></BuildConfiguration>
</fmiBuildDescription>"""


@pytest.fixture
def folder(tmp_path):
    original = example_files()["ship"].with_name("pi-controller")
    return shutil.copytree(original, tmp_path / "100% é")


def zipped(folder):
    return shutil.make_archive(str(folder), "zip", folder)


def edit(file, old, new):
    file.write_text(file.read_text().replace(old, new))


def one_kelvin_too_warm(path, stop=3000, **keys):
    model = {"type": "fmu", "path": path, "compile": True, "inputs": {"temperature": 13}, **keys}
    return plant({"stop": stop, "step": 500}, pi=model)


def final_demand(path, **keys):
    return cosim.run(one_kelvin_too_warm(path, **keys)).final["pi.demand"]


def test_the_controller_ramps_to_its_limit_and_does_not_wind_up(folder):
    assert fmpy.validation.validate_fmu(zipped(folder)) == []
    results = cosim.run(one_kelvin_too_warm(folder, stop=9000))
    t = results.time
    integral = np.where(t < 5400, t / 6000, 1 - 0.1 * np.exp((5400 - t) / 600))
    assert results["pi.integral"] == pytest.approx(integral, abs=1e-12)
    assert results["pi.demand"] == pytest.approx(np.minimum(0.1 + t / 6000, 1), abs=1e-12)


def test_a_zip_is_compiled_only_on_request(folder):
    (folder / "binaries/ppc32-aix").mkdir(parents=True)
    (folder / "binaries/ppc32-aix/pi_controller.so").touch()
    with pytest.raises(cosim.InputError, match=r"binaries for ppc32-aix.*compile = true"):
        final_demand(zipped(folder), compile=False)
    assert final_demand(zipped(folder), isolate=True) == pytest.approx(0.6)


def test_it_is_compiled_again_only_when_a_source_changes(folder, monkeypatch):
    assert final_demand(folder) == pytest.approx(0.6)
    with monkeypatch.context() as patch:
        patch.delattr(subprocess, "run")
        assert final_demand(folder) == pytest.approx(0.6)
    edit(folder / "sources/pi_controller.c", "0.1, 600.0", "0.1, 1000.0")
    assert final_demand(folder) == pytest.approx(0.4)


def test_a_resume_notices_a_changed_source(folder, tmp_path):
    cosim.run(one_kelvin_too_warm(folder, stop=1000), tmp_path / "out.h5")
    resumed = cosim.run(one_kelvin_too_warm(folder), tmp_path / "out.h5", resume=True)
    assert resumed.summary["resumed_from"] == 1000
    assert resumed.final["pi.demand"] == pytest.approx(0.6)
    edit(folder / "sources/pi_controller.c", "0.1, 600.0", "0.1, 1000.0")
    with pytest.raises(cosim.InputError, match=r"has changed.*pi_controller\.c"):
        cosim.run(one_kelvin_too_warm(folder), tmp_path / "out.h5", resume=True)


def test_a_build_description_gives_files_definitions_and_include_folders(folder):
    sources = folder / "sources"
    (sources / "parts").mkdir()
    (sources / "pi_controller.c").rename(sources / "parts/pi_controller.c")
    (sources / "all.c").write_text("#define FMI2_FUNCTION_PREFIX pi_controller_\n#include PART\n")
    (sources / "buildDescription.xml").write_text(BUILD_DESCRIPTION)
    assert final_demand(folder) == pytest.approx(0.6)


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        ("sources/pi_controller.c", "free(c);", "free(d);", r"compile:\n.*pi_controller\.c:\d+"),
        ("modelDescription.xml", "pi_controller.c", "gone.c", "gone.c', which is not among"),
        ("modelDescription.xml", "pi_controller.c", "../modelDescription.xml", "is not among"),
        ("modelDescription.xml", '<File name="pi_controller.c"/>', "", "lists no sources"),
    ],
)
def test_bad_sources_are_bad_input(folder, tmp_path, file, old, new, cause):
    edit(folder / file, old, new)
    with pytest.raises(cosim.InputError, match=f"100% é.*{cause}"):
        cosim.run(one_kelvin_too_warm(folder), tmp_path / "out.h5")
    assert not (tmp_path / "out.h5").exists()
