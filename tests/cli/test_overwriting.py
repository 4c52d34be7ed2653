"""No command replaces an input, nor a file of the user's own that it was not told to."""

import os
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

import build_fmu
import cosim
from box_scenario import BOX
from cosim.cli.main import app
from heated_bar import BAR

SHORT = ("--set", "run.stop=60")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(BOX.parent, tmp_path / "box"))


def command(*arguments):
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


def assert_refused(name, *arguments):
    before = Path(name).read_bytes()
    with pytest.raises(cosim.InputError, match="will not be replaced"):
        command(*arguments)
    assert Path(name).read_bytes() == before


def test_a_report_goes_beside_a_page_of_the_users_own():
    Path("box.html").write_text("<h1>My notes</h1>")
    for _ in range(2):
        assert "Report: box-2.html" in command("run", "scenario.toml", "--report", *SHORT).stdout
    assert command("report", "box.h5").stdout == "Wrote box-2.html.\n"
    assert Path("box.html").read_text() == "<h1>My notes</h1>"
    assert command("report", "box.h5", "-o", "box.html").stdout == "Wrote box.html.\n"


@pytest.mark.parametrize("name", ["schema", "reference"])
def test_a_listing_replaces_only_an_earlier_one(name):
    assert_refused("scenario.toml", name, "-o", "scenario.toml")
    for _ in range(2):
        assert command(name, "-o", "listing").stdout == "Wrote listing.\n"


@pytest.mark.parametrize("solver", ["run", "steady"])
def test_a_table_does_not_replace_one_that_the_scenario_reads(solver):
    command(solver, "scenario.toml", "-o", "out.h5", *SHORT)
    Path("link.csv").symlink_to("load.csv")
    for name in ("load.csv", "link.csv", str(Path("load.csv").absolute())):
        assert_refused("load.csv", "csv", "out.h5", "-o", name)


def test_an_input_is_known_by_its_content_too():
    command("run", "scenario.toml", *SHORT)
    os.link("load.csv", "other.csv")
    assert_refused("load.csv", "csv", "box.h5", "-o", "other.csv")


def test_a_studys_table_does_not_replace_an_input():
    study = {"scenario": "scenario.toml", "kind": "sweep", "outputs": ["box.core.temperature"]}
    cosim.study(study | {"vary": {"run.stop": {"values": [60]}}}, "study.h5", workers=1)
    assert_refused("load.csv", "csv", "study.h5", "-o", "load.csv")


def test_an_export_does_not_replace_an_input():
    build_fmu.build("lag", Path())
    Path("uses.toml").write_text('run.step = 1\nmodels.a = { type = "fmu", path = "lag.fmu" }')
    Path("extends.toml").write_text('extends = "scenario.toml"')
    Path("link.fmu").symlink_to("scenario.toml")
    for scenario, output in (
        ("lag.fmu",) * 2,
        ("uses.toml", "lag.fmu"),
        ("extends.toml", "link.fmu"),
    ):
        assert_refused(output, "export", scenario, "-o", output, "--runtime", "python")


def test_a_run_does_not_replace_an_archive_that_a_model_reads():
    command("run", "scenario.toml", *SHORT)
    Path("replay.py").write_text(
        "from cosim.model import File, Model\n"
        "class Replay(Model):\n    path = File()\n    def step(self, t, dt): pass"
    )
    Path("replay.toml").write_text(
        'run = { stop = 1, step = 1 }\nmodels.a = { type = "replay.py:Replay", path = "box.h5" }'
    )
    for solver in ("run", "steady"):
        assert_refused("box.h5", solver, "replay.toml", "-o", "box.h5")


@pytest.mark.parametrize(
    ("name", "options"),
    [("bar.pvd", ()), ("bar.visit", ("-o", "bar.pvd")), ("bar.vtu", ("--time", "0"))],
)
def test_fields_replace_no_file_of_the_users_own_unasked(name, options):
    Path("bar.toml").write_text(BAR)
    command("run", "bar.toml", *SHORT)
    for _ in range(2):
        assert name in command("vtk", "bar.h5", *options).stdout
    Path(name).write_text("from another program")
    assert_refused(name, "vtk", "bar.h5", *options)
