import math

import pytest

import cosim
from cosim.base.errors import InputError, RunError
from cosim.base.units import convert, parse_unit
from cosim.master.repeats import Repeater, Request, Statistic
from cosim.system.reuse import free_numbers
from cosim.system.system import load_system

CONSTANTS = {"hot": "80 degC", "cold": "20 degC", "area": "40 m2", "price": "0.12 $/kWh", "n": 0.6}


def scenario(formulas, source="3 kW", **keys):
    model = {"type": "formula", "formulas": {"p": "power", **formulas}, "constants": CONSTANTS}
    return cosim.Scenario(
        run={"stop": 2, "step": 1},
        models={"f": model | keys, "source": {"type": "constant", "value": source}},
        connections={"f.power": "source.y"},
    )


VALUES = [
    ("1 + 2 * 3 - 8 / 4 / 2 - 1", 5, "1"),
    ("-2^2 + 2^3^2 + 2**-1", 508.5, "1"),
    ("price * power + 2 [$/h]", 2.36 / 3600, "$/s"),
    ("2290 [$] * (area / [m2])^n", 2290 * 40**0.6, "$"),
    ("2 [k€] / 0.8 [EUR/$]", 2500, "$"),
    ("(area^(1/3))^3 + sqrt(area) * 1 [cm]", 40 + 0.01 * 40**0.5, "m2"),
    ("number(hot, [degF]) + number(-5 [degC], [K])", 176 + 268.15, "1"),
    ("logmean(hot - cold, 10 [K])", 50 / math.log(6), "K"),
    ("logmean(2, 2) + logmean(-1, -4) + logmean(0, 3)", 2 - 3 / math.log(4), "1"),
    ("max(0, power - 5 [kW]) + min(p, 2 [kW], 4 [kW]) + abs(-p)", 5000, "W"),
    ("clip(hot, cold, 50 [degC])", 323.15, "K"),
    ("if(hot > cold and not n >= 1, time, log(-1) * [s])", 2, "s"),
    ("(1 < 1) + 2*(1 <= 1) + 4*(1 == 2) + 8*(1 != 2) + 16*(0 or 1) + 32*(1 and 0)", 26, "1"),
    ("floor(-1.5) + 10 * ceil(1.2) + sin(30 [deg]) + cos(pi)", 17.5, "1"),
    *[
        (f"{name}(n)", getattr(math, name)(0.6), "1")
        for name in ("exp", "log", "log10", "tan", "asin", "acos", "atan", "tanh")
    ],
]


def test_the_headline_is_every_formula_or_those_listed():
    for keys, names in (({}, {"f.p", "f.y"}), ({"headline": ["y"]}, {"f.y"})):
        assert set(cosim.run(scenario({"y": "2 * p"}, **keys)).summary["headline"]) == names
    with pytest.raises(InputError, match=r"models\.f\.headline.*'totl' is not a formula.*'total'"):
        load_system(scenario({"total": "p"}, headline=["totl"]))


def test_values_and_units_are_those_worked_by_hand():
    plant = scenario({f"y{index}": text for index, (text, _, _) in enumerate(VALUES)})
    final, outputs = cosim.run(plant).final, load_system(plant).outputs
    for index, (text, value, unit) in enumerate(VALUES):
        assert final[f"f.y{index}"] == pytest.approx(value, rel=1e-12), text
        assert outputs[f"f.y{index}"].unit.text == unit, text


@pytest.mark.parametrize(
    ("text", "is_difference"),
    [("hot - cold", True), ("(hot + cold) / 2", False), ("cold + n * (hot - cold)", False)],
)
def test_a_temperature_is_told_from_a_difference(text, is_difference):
    assert load_system(scenario({"y": text})).outputs["f.y"].unit.difference is is_difference


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("power + area", r"formulas.y: at character 7: W and m2 .*\n  power \+ area\n {8}\^"),
        ("power + 1", "Give the number a unit"),
        ("1 [$] + 1 [EUR]", "Currencies never convert"),
        ("exp(area)", r"x/\[m2\]"),
        ("area^n", "must have no unit"),
        ("hot + 5 [degC]", "adds two temperatures"),
        ("hot + cold", "neither a temperature nor a difference"),
        ("hot - cold > 5 [degC]", "the other a difference"),
        ("max(0, hot)", "0 is ambiguous"),
        ("hot / [degC]", r"number\(T, \[degC\]\)"),
        ("2 kW", "in brackets"),
        ("2 [m]^2", "ambiguous"),
        ("1 < n < 2", "`and`"),
        ("sqr(n)", "Did you mean 'sqrt'"),
        ("clip(n, 1)", "takes 3"),
        ("(n", "is missing"),
        ("", "expected a number"),
        ("1 / 0", "divides by zero"),
        ("y + 1", "without end"),
        ("source.y", "connect it"),
        ("pwoer", "pwoer.*needs a value or a connection"),
        ("__import__('os')", "no function"),
        pytest.param("(" * 900, "nested deeper", id="deep"),
        pytest.param("1+" * 2000, "longer than", id="long"),
    ],
)
def test_a_faulty_formula_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        load_system(scenario({"y": text}))


def test_no_function_hides_a_result_that_is_no_number():
    with pytest.raises(RunError, match=r"f\.y"):
        cosim.run(scenario({"y": "max(0, log(-n))"}))


def test_a_source_with_no_unit_is_warned_of_until_one_is_stated():
    def unchecked(**keys):
        return "not checked" in str(cosim.run(scenario({"y": "area * p"}, **keys)).warnings)

    assert unchecked(source=3)
    assert not unchecked(source=3, inputs={"power": {"unit": "W"}})
    assert not unchecked()


def test_a_constant_changes_with_no_new_set_up():
    plant = scenario({"y": "k * power"}, constants={"k": "2 $/J"})
    key = "models.f.constants.k"
    assert key in free_numbers(load_system(plant).ports)
    with Repeater(plant, Request(statistics=(Statistic("f.y"),))) as repeater:
        assert [repeater.run({key: f"{k} $/J"}).statistics[0] for k in (2, 5)] == [6e3, 15e3]


def test_money_converts_only_within_a_currency():
    price = parse_unit("$/kWh")
    assert convert("0.12 k$/MWh", price) == pytest.approx(0.12)
    assert parse_unit(price.si.text).dimension == price.dimension
    with pytest.raises(InputError, match="never convert"):
        convert("1 EUR/kWh", price)
