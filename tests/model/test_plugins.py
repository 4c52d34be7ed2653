import sys

import pytest

import cosim
from cosim.model.plugins import registry

FILES = {
    "acme_plugin.py": """
from cosim.model import hookimpl
heard = []
@hookimpl
def cosim_model_types():
    return {"clock": "acme_heavy:Clock", "lost": "acme_nowhere:X", "odd": "acme_plugin:heard"}
@hookimpl
def cosim_run_started(scenario):
    heard.append(scenario["run"]["stop"])
@hookimpl
def cosim_run_progressed(time, values):
    heard.append((time, values["a.y"]))
@hookimpl
def cosim_run_ended(results):
    heard.append(results.status)
""",
    "acme_heavy.py": """
from cosim.model import Model, Output
class Clock(Model):
    "Counts seconds."
    y = Output("s")
    def step(self, t, dt):
        self.y += dt
""",
    "acme_crashes.py": "raise RuntimeError('no licence')",
    "acme_typo.py": "from cosim.model import hookimpl\n@hookimpl\ndef cosim_model_type(): pass",
    "acme-1.dist-info/METADATA": "Name: acme\nVersion: 1",
    "acme-1.dist-info/entry_points.txt": (
        "[cosim]\ncrashes = acme_crashes\ntypo = acme_typo\nacme = acme_plugin"
    ),
}


@pytest.fixture(autouse=True)
def installed(tmp_path, monkeypatch):
    for name, text in FILES.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    registry.cache_clear()
    yield
    registry.cache_clear()
    for name in [name for name in sys.modules if name.startswith("acme_")]:
        del sys.modules[name]


def scenario(kind, **keys):
    return cosim.Scenario(run={"stop": 3, "step": 1}, models={"a": {"type": kind, **keys}})


def test_a_plugin_offers_a_type_and_observes_the_run():
    assert cosim.run(scenario("clock")).final == {"a.y": 3.0}
    heard = sys.modules["acme_plugin"].heard
    assert (heard[0], *heard[-2:]) == (3, (3.0, 3.0), "finished")


def test_a_module_loads_only_when_its_type_is_named():
    cosim.check(scenario("constant", value=1))
    assert "acme_plugin" in sys.modules and "acme_heavy" not in sys.modules
    cosim.check(scenario("clock"))
    assert "acme_heavy" in sys.modules


def test_a_broken_plugin_is_named_and_stops_no_other():
    crashes, typo = registry().problems
    assert "'crashes'" in crashes and "no licence" in crashes
    assert "'typo'" in typo and "cosim_model_type" in typo
    assert cosim.model_types()["clock"] == "Counts seconds."
    for kind, words in [("lost", "acme_nowhere"), ("odd", "no Model"), ("absent", "no licence")]:
        with pytest.raises(cosim.InputError, match=words):
            cosim.check(scenario(kind))
