"""Circuits in which nothing holds heat: they reach the set point, or stop and say why."""

import pytest

import cosim

PUMP_HEAT = 0.1 / 998.2 / 0.7  # W for each Pa


def circuit(setpoint=288.15, capacity=2e3, drop=0, bypass=None, signals=None, **settings):
    models = {
        "pump": {"type": "pump", "mass_flow": 0.1, "other_pressure_drop": drop},
        "chiller": {"type": "chiller", "capacity": capacity, "setpoint": setpoint},
    }
    connections = {"chiller.inlet": "pump.outlet", "pump.inlet": "chiller.outlet"}
    if bypass is not None:
        models["valve"] = {"type": "splitter", "outlets": {"by": bypass, "on": {}}, "rest": "on"}
        models["join"] = {"type": "mixer", "inlets": ["by", "on"]}
        connections = {"valve.inlet": "pump.outlet", "chiller.inlet": "valve.on"}
        connections |= {"join.on": "chiller.outlet", "join.by": "valve.by"}
        connections |= {"pump.inlet": "join.outlet"}
    for index, (target, signal) in enumerate((signals or {}).items()):
        models[f"signal{index}"], connections[target] = signal, f"signal{index}.y"
    return cosim.Scenario(run={"stop": 3600, **settings}, models=models, connections=connections)


@pytest.mark.parametrize("bypass", [None, 0.8])
@pytest.mark.parametrize("drop", [0, 1e3, 3e5])
@pytest.mark.parametrize("capacity", [50, 2e3])
@pytest.mark.parametrize("setpoint", [280.15, 288.15, 303.15])
def test_a_chiller_with_capacity_to_spare_gives_its_set_point(setpoint, capacity, drop, bypass):
    results = cosim.run(circuit(setpoint, capacity, drop, bypass))
    assert results["chiller.outlet.temperature"] == pytest.approx(setpoint, abs=1e-6)
    assert results["chiller.cooling"] == pytest.approx(drop * PUMP_HEAT, abs=1e-3)


@pytest.mark.parametrize("drop", [0, 1e5])
def test_the_water_follows_a_set_point_down_and_up(drop):
    setpoint = {"type": "table", "points": [[0, 290], [900, 280], [1800, 280], [2700, 295]]}
    results = cosim.run(circuit(drop=drop, signals={"chiller.setpoint": setpoint}))
    assert results["chiller.outlet.temperature"] == pytest.approx(results["signal0.y"], abs=1e-3)


FADING = {"type": "table", "points": [[0, 2e5 * PUMP_HEAT], [3600, 0]]}
OPENING = {"type": "step", "time": 600, "before": 0.5, "after": 1}


@pytest.mark.parametrize(
    ("keys", "time"),
    [
        ({"capacity": 10}, "0 s"),
        ({"bypass": 1}, "0 s"),
        ({"signals": {"chiller.capacity": FADING}}, "(1799|1800)"),
        ({"bypass": 0.5, "signals": {"valve.by.share": OPENING}}, ""),
    ],
)
def test_heat_with_nowhere_to_go_stops_the_run(keys, time):
    with pytest.raises(cosim.RunError, match=f"t = {time}.*nothing to hold heat"):
        cosim.run(circuit(drop=1e5, **keys))
