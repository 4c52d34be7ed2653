import pytest

import cosim

BOX = {
    "type": "thermal-network",
    "nodes": {"core": {"heat_capacity": 1, "initial_temperature": 300}},
}


def scenario(connections, value="2 kW"):
    return cosim.Scenario(
        run={"stop": 1, "step": 1},
        models={"a": {"type": "constant", "value": value}, "box": BOX},
        connections=connections,
    )


def heat(connections, value="2 kW", **options):
    """One second into 1 J/K, so the rise in kelvin is the heat flow in watts."""
    return cosim.run(scenario(connections, value), **options).final["box.core.temperature"] - 300


def test_the_factor_comes_before_the_offset():
    table = {"from": "a.y", "factor": 3, "offset": "1 kW"}
    assert heat({"box": {"core": {"heat_flow": table}}}) == pytest.approx(7000)
    changes = {"connections.box.core.heat_flow.factor": 4}
    assert heat({"box.core.heat_flow": table}, set=changes) == pytest.approx(9000)
    assert heat({"box.core.heat_flow": [table]}) == pytest.approx(7000)


def test_units_need_not_fit_if_they_are_not_converted():
    table = {"from": "a.y", "convert_units": False}
    assert heat({"box.core.heat_flow": table}, "5 m") == pytest.approx(5)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"form": "a.y", "factor": 2}, "Did you mean 'from'"),
        ({"factor": 2}, "from: is missing"),
        ({"from": "a.y", "factor": "2 m"}, "factor: '2 m' does not fit"),
        ({"from": "a.y", "offset": "2 m"}, "offset: '2 m' does not fit"),
        ({"from": "a.y", "convert_units": "no"}, "true or false"),
    ],
)
def test_a_bad_table_is_refused(table, cause):
    with pytest.raises(cosim.InputError, match=cause):
        cosim.check(scenario({"box.core.heat_flow": table}))
