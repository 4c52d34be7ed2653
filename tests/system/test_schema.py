"""The schemas take every shipped file and no misspelt key, and the reference is current."""

import json
import re
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft7Validator
from typer.testing import CliRunner

import cosim
from cosim.cli.main import app
from cosim.cli.reference import model_reference
from cosim.model import Model, Parameter
from cosim.model.plugins import hookimpl, registry
from cosim.system.schema import scenario_schema

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def is_valid():
    printed = (CliRunner().invoke(app, ["schema", *more]).stdout for more in ([], ["--study"]))
    scenario, study = (Draft7Validator(json.loads(text)) for text in printed)

    def check(text):
        document = tomllib.loads(text)
        return (study if "scenario" in document else scenario).is_valid(document)

    return check


def test_every_shipped_file_is_valid(is_valid):
    files = sorted(ROOT.glob("scenarios/*/*.toml"))
    assert len(files) > 40
    assert [file for file in files if not is_valid(file.read_text(encoding="utf-8"))] == []


@pytest.mark.parametrize(
    "text",
    [
        "<run|rnu>.stop = 1",
        "run.<stop|stpo> = 1",
        'run.coupling = "<implicit|implict>"',
        'models.a.type = "<constant|constnat>"',
        'models.a = { <type|tpye> = "pid" }',
        'models.a = { type = "<mine.py:Mine|pid>", anything = 1 }',
        'models.a = { type = "thermal-network", nodes.b.<heat_capacity|heat_capacty> = 1 }',
        'models.a = { type = "thermal-grid", equipment.b.<heat|haet> = 1 }',
        'models.a = { type = "tube-bank", culture.strain = { <law|lwa> = "mine", own = 1 } }',
        'extends = "a.toml"\nmodels.a.nodes.b.<heat_capacity|heat_capacty> = "${c}"',
        'connections."a.u" = { from = "b.y", <factor|factr> = 2 }',
        'limits.a.y.<below|belwo> = "1 K"',
        'design."parameters.a" = { <until|untl> = "a.y", equals = 1 }',
        'scenario = "a"\nkind = "<sweep|swep>"',
        'scenario = "a"\nkind = "sweep"\n<samples|budget> = 4',
        'scenario = "a"\nkind = "sweep"\nvary.parameters.a.<range|rnage> = [1, 2]',
        'scenario = "a"\nkind = "optimize"\nobjective.<minimize|minimise> = "a.y"',
        'scenario = "a"\nkind = "calibrate"\nexperiment.b.<measurements|measurement> = "b.csv"',
    ],
)
def test_a_misspelling_is_invalid(text, is_valid):
    right, wrong = (re.sub(r"<(.*)\|(.*)>", group, text) for group in (r"\1", r"\2"))
    assert is_valid(right)
    assert not is_valid(wrong)


def test_a_plugins_type_is_in_the_schema():
    class Kettle(Model):
        power = Parameter("W", "Of its element")

    class Plugin:
        @hookimpl
        def cosim_model_types(self):
            return {"kettle": Kettle, "broken": "no_such_module:Nothing"}

    registry().register(plugin := Plugin())
    try:
        validator = Draft7Validator(scenario_schema())
    finally:
        registry().manager.unregister(plugin)
    assert validator.is_valid({"models": {"a": {"type": "kettle", "power": "2 kW"}}})
    assert not validator.is_valid({"models": {"a": {"type": "kettle", "powr": "2 kW"}}})


def test_the_model_reference_is_current():
    page = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    hint = "Run `cosim reference -o docs/reference.md`, with no other plugins installed."
    assert page == model_reference(cosim.model_types()), hint
