"""An export holds no path of the machine that made it."""

import io
import sys
import tempfile
import zipfile
from pathlib import Path

import pytest

import cosim

MODEL = """
from cosim.model import Input, Kernel, Output, Setting

class Brittle(Kernel):
    log = Setting(str, default="")
    u = Input("W")
    y = Output("W")

    def step(self, t, dt):
        if self.u > 5:
            raise ValueError("it snaps under the load")
"""


def contents(packed):
    with zipfile.ZipFile(io.BytesIO(packed)) as archive:
        for name in archive.namelist():
            content = archive.read(name)
            yield from contents(content) if name.endswith(".fmu") else [name.encode() + content]


@pytest.fixture
def scenario(tmp_path):
    (tmp_path / "brittle.py").write_text(MODEL)
    return cosim.Scenario(
        run={"step": 1},
        parameters={"spare": {"path": str(tmp_path / "spare.csv")}},
        models={"part": {"type": f"{tmp_path / 'brittle.py'}:Brittle"}},
    )


@pytest.mark.parametrize(
    ("name", "runtime"), [("a.fmu", "native"), ("a.ssp", "native"), ("a.fmu", "python")]
)
def test_no_form_holds_a_path(scenario, tmp_path, name, runtime):
    path = cosim.export_plant(scenario, tmp_path / name, runtime=runtime, platforms=["linux"])
    whole = b"".join(contents(path.read_bytes()))
    assert b"it snaps under the load" in whole
    scratch = Path(tempfile.gettempdir(), "cosim-")
    for folder in (tmp_path.parent, Path(cosim.__file__).parent, sys.prefix, scratch):
        assert str(folder).encode() not in whole


def test_a_path_that_cannot_be_packed_is_refused(scenario, tmp_path):
    changes = {"models.part.log": str(tmp_path / "log.txt")}
    with pytest.raises(cosim.InputError, match=r"models\.part.*a path of this machine"):
        cosim.export_plant(scenario, tmp_path / "a.fmu", runtime="python", set=changes)
