import math

import pytest

import cosim

WATER = {"specific_heat": 4000, "density": 1000, "viscosity": 1e-3}
KEYS = {
    "type": "shell-and-tube",
    "in_tubes": "hot",
    "pattern": "triangular",
    "shell_diameter": 0.4,
    "baffle_spacing": 0.2,
    "tube_outer_diameter": 0.02,
    "tube_inner_diameter": 0.016,
    "pitch": 0.025,
}


def solved(outlet=None, flow=20, **keys):
    side = {"fluid": WATER, "conductivity": 0.5}
    hot = side | {"inlet": {"mass_flow": flow, "temperature": 350, "pressure": 1e6}}
    cold = side | {"inlet": {"mass_flow": 16, "temperature": 290, "pressure": 1e6}}
    hot |= {"target_temperature": outlet} if outlet else {}
    models = {"x": KEYS | {"hot": hot, "cold": cold} | keys}
    return cosim.run(cosim.Scenario(run={"stop": 1, "step": 1}, models=models))


def test_the_resistances_add_up_on_the_outer_area():
    found = solved(330, tube_count=200, wall_conductivity=16, fouling={"resistance": 1e-4}).final
    inside = 0.027 * (4 * 0.2 / (math.pi * 0.016 * 1e-3)) ** 0.8 * 2 * 0.5 / 0.016  # Pr = 8
    wetted = 4 * (0.025**2 * 3**0.5 / 4 - math.pi * 0.02**2 / 8) / (math.pi * 0.01)
    outside = 0.36 * (1000 * wetted / 1e-3) ** 0.55 * 2 * 0.5 / wetted  # 1000 kg/(m2 s)
    resistance = 1 / outside + 1e-4 + 0.01 * math.log(1.25) / 16 + 1.25 / inside
    assert found["x.overall_coefficient"] == pytest.approx(1 / resistance)


@pytest.mark.parametrize(
    "keys", [{"tube_passes": 1, "tube_count": 100}, {"tube_passes": 4, "shells": 2}]
)
def test_the_length_that_a_duty_needs_gives_that_duty(keys):
    sized = solved(325, **keys)
    rated = solved(tube_length=sized.final["x.actual_tube_length"], **keys)
    assert sized.breaches == rated.breaches == []
    for name in ("hot.outlet.temperature", "cold.outlet.pressure", "pumping_power", "area"):
        assert rated.final[f"x.{name}"] == pytest.approx(sized.final[f"x.{name}"], rel=1e-9)


@pytest.mark.parametrize(
    ("keys", "variable"),
    [({"outlet": 340, "flow": 2}, "x.hot.reynolds"), ({"outlet": 305}, "x.temperature_margin")],
)
def test_laminar_flow_and_a_duty_past_one_shell_are_breaches(keys, variable):
    assert variable in [breach["variable"] for breach in solved(**keys).breaches]


def test_with_no_flow_in_the_tubes_no_heat_passes():
    assert solved(flow=0, tube_length=3).final["x.heat_flow"] == 0


def test_a_geometry_that_cannot_be_built_is_refused():
    with pytest.raises(cosim.InputError, match="tube_passes: must be 1 or an even"):
        solved(330, tube_passes=3)
    with pytest.raises(cosim.InputError, match="tube_passes: is too large"):
        solved(330, tube_passes=10**400)
    with pytest.raises(cosim.RunError, match="tube_outer_diameter < pitch"):
        solved(330, pitch=0.019)
