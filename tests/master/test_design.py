import math

import pytest

import cosim
from study_in_process import searched

HEAT, SKIN = "models.box.nodes.core.heat_flow", "models.box.links.skin.conductance"
CORE, SIGMA = "box.core.temperature", 5.670374419e-8


def box(design, **link):
    model = {
        "type": "thermal-network",
        "nodes": {"core": {"heat_capacity": 2e3, "initial_temperature": 300, "heat_flow": "1 kW"}},
        "boundaries": {"air": {"temperature": 300}},
        "links": {"skin": {"between": ["core", "air"], **(link or {"conductance": "4 W/K"})}},
    }
    models = {"box": model, "wanted": {"type": "constant", "value": "50 degC"}}
    return cosim.Scenario(run={"stop": 500, "step": 100}, models=models, design=design)


def until(equals, output=CORE, **more):
    return {"until": output, "equals": equals, **more}


def number(results, key):
    return float(results.summary["design"][key].split()[0])


@pytest.mark.parametrize("equals", ["50 degC", 323.15, "wanted.y"])
def test_a_conductance_is_sized_for_a_temperature(equals):
    results = cosim.steady(box({SKIN: until(equals)}))
    assert results.final[CORE] == pytest.approx(323.15, abs=1e-6)
    assert number(results, SKIN) == pytest.approx(1000 / 23.15, rel=1e-7)


def test_a_radiator_is_sized_from_a_guess_a_thousand_times_too_large():
    area = "models.box.links.skin.area"
    results = cosim.steady(box({area: until(400)}, area="1000 m2", emissivity=1))
    assert number(results, area) == pytest.approx(1000 / SIGMA / (400**4 - 300**4), rel=1e-7)


def test_two_conditions_are_solved_together_in_the_units_typed():
    results = cosim.steady(box({SKIN: until(310), HEAT: until("250 W", "box.air.heat_flow")}))
    assert [number(results, key) for key in (SKIN, HEAT)] == pytest.approx([25, 0.25], rel=1e-7)


def test_a_run_uses_the_designed_value():
    exact = 300 + 100 * (1 - math.exp(-500 * 10 / 2e3))
    assert cosim.run(box({SKIN: until(400)})).final[CORE] == pytest.approx(exact, abs=1e-3)


def test_a_condition_can_be_changed_or_dropped():
    scenario = box({SKIN: until(400)})
    assert cosim.steady(scenario, set={f"design.{SKIN}.equals": 350}).final[CORE] == pytest.approx(
        350
    )
    assert cosim.steady(scenario, set={f"design.{SKIN}": False}).final[CORE] == pytest.approx(550)


def test_a_study_solves_the_design_of_each_case():
    study = {"scenario": box({SKIN: until(400)}), "kind": "sweep", "outputs": [CORE]}
    _, _, outcomes = searched(study | {"vary": {HEAT: {"values": ["1 kW", "3 kW"]}}})
    exact = [400 - 100 * math.exp(-500 * conductance / 2e3) for conductance in (10, 30)]
    assert [one.values[0] for one in outcomes.values()] == pytest.approx(exact, abs=1e-3)
    with pytest.raises(cosim.InputError, match="is solved for"):
        searched(study | {"vary": {SKIN: {"values": [1, 2]}}})


@pytest.mark.parametrize(
    "design",
    [
        {SKIN: until(290)},
        {SKIN: until(310, range=["1 W/K", "10 W/K"])},
        {"models.box.nodes.core.heat_capacity": until(310)},
    ],
)
def test_a_condition_that_cannot_hold_is_a_failure(design):
    with pytest.raises(cosim.RunError, match=f"no solution.*{CORE} came no nearer"):
        cosim.steady(box(design))


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ({SKIN: until(310, "box.core.temprature")}, f"Did you mean '{CORE}'"),
        ({SKIN: until("3 kg")}, "equals.*different dimensions"),
        ({SKIN: until(310, range=["1 W", "2 W"])}, "range.*different dimensions"),
        ({"models.box.links.skin.area": until(310)}, "first guess"),
    ],
)
def test_a_bad_condition_is_refused(design, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.check(box(design))


def test_a_key_that_a_connection_replaces_is_refused():
    models = {"a": {"type": "constant", "value": 2}, "b": {"type": "gain", "gain": 3, "u": 1}}
    design = {"models.b.u": {"until": "b.y", "equals": 6}}
    scenario = cosim.Scenario(models=models, connections={"b.u": "a.y"}, design=design)
    with pytest.raises(cosim.InputError, match=r'no effect, because the connection "b\.u"'):
        cosim.steady(scenario)
