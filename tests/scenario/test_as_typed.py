"""Scenarios as people type them."""

import tomllib

import pytest

from cosim.base.errors import InputError
from cosim.files.documents import parse_toml
from cosim.scenario.document import Scenario
from cosim.system.system import load_system

GALLON, BTU = 3.785411784e-3, 1055.056  # m3 and J, by definition


def only_model(folder, text, encoding="utf-8"):
    (folder / "typed.toml").write_text(f"[models.it]\n{text}\n", encoding=encoding)
    return load_system(Scenario.load(folder / "typed.toml")).members["it"].model


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    ("typed", "value", "unit"),
    [
        ("20 °C", 293.15, "K"),
        ("20degC", 293.15, "K"),
        ("36 m3/h", 0.01, "m3/s"),
        ("2 m²", 2, "m2"),
        ("60 gpm", GALLON, "m3/s"),
        ("60 GPM", GALLON, "m3/s"),
        ("3600 BTU/h", BTU, "W"),
        ("3600 btu/hr", BTU, "W"),
        ("3600 BTUH", BTU, "W"),
    ],
)
def test_quantities(typed, value, unit, encoding, tmp_path):
    model = only_model(tmp_path, f'type = "constant"\nvalue = "{typed}"', encoding)
    assert model.value == pytest.approx(value, rel=1e-9)
    assert model.declaration("value").parsed_unit.text == unit


@pytest.mark.parametrize("name", ["load.csv", "new.csv", "test.CSV", "units.csv"])
@pytest.mark.parametrize("form", [r'"data\{}"', r'"data\\{}"', r"'data\{}'", r'".\data\{}"'])
def test_backslashes_in_a_path(form, name, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / name).write_text("time,y\n0,1\n")
    model = only_model(tmp_path, f'# a 2" pipe\ntype = "table"\npath = {form.format(name)}')
    assert model.path == tmp_path / "data" / name


@pytest.mark.parametrize(
    "text",
    [r'a = "one\ntwo"', r'a = "\u00e9.csv"', r"""a = '"b\n.csv"'""", r'a = """ "b\n.csv" """'],
)
def test_other_escapes_keep_their_meaning(text):
    assert parse_toml(text) == tomllib.loads(text)


def test_a_backslash_elsewhere_gets_the_fix():
    with pytest.raises(InputError, match=r"line 1.*Write a path with / for each backslash"):
        parse_toml(r'path = "fmus\pump"')


def test_a_no_break_space_is_a_space_outside_quotes():
    assert parse_toml('a\xa0=\xa0"b\xa0c"') == {"a": "b\xa0c"}
