"""Models and rate laws in the user's own files, with the modules beside them."""

import math
import sys
import types

import pytest

import cosim
from cosim import InputError

READER = """
from cosim.model import Algebraic, Output
{imports}

class M(Algebraic):
    compiled = {compiled}
    y = Output("W")

    def outputs(self, t):
        self.y = {value}
"""

LUMP = """
from cosim.model import Input, Model, Output

state = {"T": 293.15}

class Lump(Model):
    power = Input("W")
    temperature = Output("K", default=293.15)

    def step(self, t, dt):
        state["T"] += dt * self.mean.power / 1000
        self.temperature = state["T"]
"""

MONOD = """
from cosim.model import Parameter
from cosim_algae.laws import RateLaw

class Constant(RateLaw):
    fastest = Parameter("1/s")

    def growth_rate(self, at):
        return self.fastest
"""


def write(folder, number, helper="props.py", imports="from props import K", **options):
    (folder / helper).parent.mkdir(parents=True, exist_ok=True)
    (folder / helper).write_text(f"K = {number}")
    options = {"compiled": False, "value": "K"} | options
    (folder / "m.py").write_text(READER.format(imports=imports, **options))


def plant(folder, stop=1, **types):
    models = {name: {"type": kind} for name, kind in types.items()}
    return cosim.Scenario(folder=folder, run={"stop": stop, "step": 1}, models=models)


@pytest.mark.parametrize(
    "layout",
    [
        {},
        {"compiled": True, "imports": "import props", "value": "props.K"},
        {"helper": "lib/props.py", "imports": "import lib.props", "value": "lib.props.K"},
        {"helper": "lib/__init__.py", "imports": "from lib import K"},
        {"imports": "def late():\n    import props\n    return props.K", "value": "late()"},
    ],
)
def test_helpers_belong_to_their_folder_and_reload_when_edited(tmp_path, monkeypatch, layout):
    monkeypatch.setitem(sys.modules, "props", types.SimpleNamespace(K=0))  # the caller's own
    write(tmp_path / "a", 100, **layout)
    scenario = plant(tmp_path, a="a/m.py:M", b="b/m.py:M")
    for value in (200, 300):
        write(tmp_path / "b", value, **layout)
        assert cosim.run(scenario).final == {"a.y": 100, "b.y": value}


def test_a_resume_is_refused_after_a_helper_was_edited(tmp_path):
    write(tmp_path, 100)
    cosim.run(plant(tmp_path, m="m.py:M"), tmp_path / "a.h5")
    write(tmp_path, 200)
    with pytest.raises(InputError, match=r"cannot resume.*the module props\.py was"):
        cosim.run(plant(tmp_path, 2, m="m.py:M"), tmp_path / "a.h5", resume=True)


def sweep(scenario, key, values, output):
    keys = {"kind": "sweep", "outputs": [output], "vary": {key: {"values": values}}}
    return cosim.study({"scenario": scenario, **keys}, workers=1)[output]


@pytest.mark.parametrize("as_class", [False, True])
def test_each_case_of_a_study_starts_with_clean_globals(tmp_path, monkeypatch, as_class):
    (tmp_path / "lump.py").write_text(LUMP)
    kind = "lump.py:Lump"
    if as_class:
        monkeypatch.setitem(sys.modules, "notebook", module := types.ModuleType("notebook"))
        exec(LUMP, vars(module))
        kind = module.Lump
    found = sweep(plant(tmp_path, 10, m=kind), "models.m.power", [100, 0, 50], "m.temperature")
    assert found == pytest.approx([294.15, 293.15, 293.65])


def test_a_global_goes_on_after_a_resume(tmp_path):
    (tmp_path / "lump.py").write_text(LUMP)
    for stop in (10, 20):
        scenario, changes = plant(tmp_path, stop, m="lump.py:Lump"), {"models.m.power": 100}
        results = cosim.run(scenario, tmp_path / "a.h5", set=changes, resume=stop > 10)
    assert results.final["m.temperature"] == pytest.approx(295.15)


def test_a_rate_law_in_a_file_works_in_a_study(tmp_path):
    (tmp_path / "law.py").write_text(MONOD)
    strain = {"law": "law.py:Constant", "fastest": "1 1/d"}
    flask = {"type": "growth-kinetics", "volume": "1 L", "photon_flux": 100, "temperature": 298}
    flask["culture"] = {"strain": strain, "medium": {"co2": 1e-3}}
    scenario = cosim.Scenario(folder=tmp_path, run={"stop": "1 d"}, models={"f": flask})
    algae = sweep(scenario, "models.f.culture.strain.fastest", ["0 1/d", "0.5 1/d"], "f.algae")
    assert algae[1] / algae[0] == pytest.approx(math.exp(0.5), rel=1e-4)
