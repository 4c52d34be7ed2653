import numpy as np
import pytest
from scipy.integrate import solve_ivp

import cosim

CAPACITY, CONDUCTANCE, AMBIENT = 2000.0, 4.0, 293.15
TAU = CAPACITY / CONDUCTANCE
LUMP = {
    "type": "thermal-network",
    "nodes": {"core": {"heat_capacity": CAPACITY, "initial_temperature": AMBIENT}},
    "boundaries": {"air": {"temperature": AMBIENT}},
    "links": {"skin": {"between": ["core", "air"], "conductance": CONDUCTANCE}},
}


def run(models, connections=None, folder=".", **settings):
    settings = settings or {"stop": 10, "step": 1}
    return cosim.run(
        cosim.Scenario(run=settings, models=models, connections=connections or {}, folder=folder)
    )


def at(results, name, times):
    return results[name][np.searchsorted(results.time, times, side="right") - 1]


def constant(value):
    return {"type": "constant", "value": value}


@pytest.mark.parametrize(
    ("typed", "value", "unit"),
    [("20 degC", 293.15, "K"), ("9 delta_degF", 5, "K"), ("2 kW", 2000, "W"), ("50 %", 0.5, "1")],
)
def test_a_constant_is_recorded_in_si(typed, value, unit):
    results = run({"c": constant(typed)})
    assert results["c.y"] == pytest.approx(value)
    assert results.units["c.y"] == unit


def test_a_step_ends_a_macro_step_at_its_jump():
    results = run({"s": {"type": "step", "time": 2.5, "before": "0 degC", "after": "300 K"}})
    assert at(results, "s.y", [0, 2, 3, 10]) == pytest.approx([273.15, 273.15, 300, 300])


def test_a_sine_takes_its_amplitude_as_a_difference():
    sine = {"amplitude": "5 degC", "offset": "20 degC", "period": 8, "phase": "90 deg"}
    results = run({"s": {"type": "sine", **sine}})
    assert results["s.y"] == pytest.approx(293.15 + 5 * np.cos(2 * np.pi * results.time / 8))


def test_a_sine_delivers_its_exact_integral_over_long_steps():
    models = {"s": {"type": "sine", "amplitude": "1 kW", "period": 7}, "box": LUMP | {"links": {}}}
    results = run(models, {"box.core.heat_flow": "s.y"}, stop=12, step=3, coupling="implicit")
    heat = 1000 * 7 / (2 * np.pi) * (1 - np.cos(2 * np.pi * results.time / 7))
    assert results["box.core.temperature"] == pytest.approx(AMBIENT + heat / CAPACITY, abs=1e-9)


@pytest.mark.parametrize(
    ("interpolation", "expected"),
    [("linear", [10, 10, 20, 60, 50, 50]), ("hold", [10, 10, 10, 70, 50, 50])],
)
@pytest.mark.parametrize("source", ["path", "points"])
def test_a_table_interpolates_jumps_and_holds_its_ends(tmp_path, source, interpolation, expected):
    rows = [(2, 10), (4, 30), (4, 70), (8, 50)]
    lines = "".join(f"{time},{value}\n" for time, value in rows)
    (tmp_path / "log.csv").write_text(f"time [min],y [degC]\n{lines}")
    given = {"path": "log.csv", "points": [[f"{t} min", f"{y} degC"] for t, y in rows]}
    table = {"type": "table", source: given[source], "interpolation": interpolation}
    results = run({"t": table}, folder=tmp_path, stop=600, step=60)
    assert at(results, "t.y", 60 * np.array([0, 2, 3, 6, 8, 10])) - 273.15 == pytest.approx(
        expected
    )


def test_a_table_of_one_row_gives_each_column_in_its_own_unit(tmp_path):
    (tmp_path / "log.csv").write_text("t,power [kW],rise [delta_degC],bare\n3,2,5,7\n")
    results = run({"t": {"type": "table", "path": "log.csv"}}, folder=tmp_path)
    for name, value in {"t.power": 2000, "t.rise": 5, "t.bare": 7}.items():
        assert results[name] == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time\n0\n1\n", "at least one of values"),
        ("time,y\n0,1\n2,1\n1,1\n", "line 4: the time is earlier"),
        ("time [kg],y\n0,1\n", "column 'time'.*different dimensions"),
        ("time,y [blorps]\n0,1\n", "column 'y'.*not known"),
        ("time,y [degC]\n0,-300\n", "below absolute zero"),
        ("time,y\n0,1\n1,\n", "line 3, column 'y'"),
    ],
)
def test_a_bad_table_is_refused_with_its_place(tmp_path, text, message):
    (tmp_path / "log.csv").write_text(text)
    with pytest.raises(cosim.InputError, match=message):
        run({"t": {"type": "table", "path": "log.csv"}}, folder=tmp_path)


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        ("table", {}, "either `path` or `points`"),
        ("table", {"points": []}, "at least one point"),
        ("table", {"points": [[1, 0], [0, 0]]}, r"points\.1: the time is earlier"),
        ("table", {"points": [[0, "1 W"], [1, "1 kg"]]}, r"points\.1.*different dimensions"),
        ("table", {"points": [[0, -1e308], [1, 1e308]]}, "points: .*too large"),
        ("table", {"points": [[0, 0], [1e308, 1]]}, "points: .*too large"),
        ("step", {"time": 1, "after": "20 degC"}, "before: is missing"),
        ("step", {"time": 1, "before": "1 W", "after": "1 kg"}, "is in kg, but before is in W"),
        ("step", {"time": 1, "before": "1 degC", "after": "1 delta_degC"}, "both be temperatures"),
        ("sine", {"period": 1, "amplitude": "1 W", "offset": "1 kg"}, "must be in kg"),
        ("gain", {"gain": 1, "u": "20 degC", "offset": "5 degC"}, "add two temperatures"),
        ("sum", {"weights": []}, "at least one weight"),
        ("pid", {"gain": 1, "minimum": 2, "maximum": 1}, "below the minimum"),
        ("pid", {"gain": "1 W", "setpoint": "300 K", "maximum": "1 W"}, "must be in W/K"),
        ("thermostat", {"dead_band": 0}, "must be above 0"),
        ("thermostat", {"dead_band": 1, "on_value": "60 degC"}, "off_value: is missing"),
    ],
)
def test_bad_keys_are_refused(kind, keys, message):
    with pytest.raises(cosim.InputError, match=message):
        run({"m": {"type": kind, **keys}})


@pytest.mark.parametrize("coupling", ["jacobi", "gauss-seidel", "implicit"])
def test_a_lump_follows_a_load_that_jumps_between_two_steps(coupling):
    load = {"type": "table", "interpolation": "hold", "points": [[0, "0 W"], [137, "400 W"]]}
    models, connections = {"load": load, "box": LUMP}, {"box.core.heat_flow": "load.y"}
    results = run(models, connections, stop=2000, step=60, coupling=coupling)
    rise = -400 / CONDUCTANCE * np.expm1(-np.maximum(results.time - 137, 0) / TAU)
    assert results["box.core.temperature"] == pytest.approx(AMBIENT + rise, abs=0.01)


def test_units_pass_through_a_sum_and_a_gain():
    models = {
        "hot": constant("30 degC"),
        "cold": constant("68 degF"),
        "gap": {"type": "sum", "weights": [1, -1]},
        "flow": {"type": "gain", "gain": "2 kW/K", "offset": "1 kW"},
    }
    results = run(models, {"gap.u1": "hot.y", "gap.u2": "cold.y", "flow.u": "gap.y"})
    assert results["flow.y"] == pytest.approx(21_000)
    assert (results.units["gap.y"], results.units["flow.y"]) == ("K", "W")


def test_a_sum_refuses_unlike_units():
    models = {"a": constant("1 W"), "b": constant("1 kg"), "sum": {"type": "sum"}}
    with pytest.raises(cosim.InputError, match=r"cannot add u2 \[kg\] to u1 \[W\]"):
        run(models, {"sum.u1": "a.y", "sum.u2": "b.y"})


@pytest.mark.parametrize(
    ("gain", "derivative_time", "rise", "limits"),
    [
        (20, 0, 10, (-1e4, 1e4)),
        (20, 30, 10, (-1e4, 1e4)),
        (50, 0, 10, (0, 60)),
        (-50, 5, -9, (0, 60)),
    ],
    ids=["PI", "PID", "saturated", "cooling"],
)
def test_a_pid_loop_matches_scipy(gain, derivative_time, rise, limits):
    sign, integral_time = np.sign(gain), 100

    def rates(t, state):
        temperature, integral, lagged = state
        slope = (temperature - lagged) / (derivative_time / 10) if derivative_time else 0
        wanted = gain * (rise - temperature - derivative_time * slope) + integral
        output = np.clip(wanted, *limits)
        winding = (gain * (rise - temperature) + output - wanted) / integral_time
        return (sign * output - CONDUCTANCE * temperature) / CAPACITY, winding, slope

    pid = {
        "type": "pid",
        "gain": f"{gain} W/K",
        "integral_time": integral_time,
        "derivative_time": derivative_time,
        "minimum": f"{limits[0]} W",
        "maximum": f"{limits[1]} W",
        "setpoint": f"{20 + rise} degC",
    }
    results = run(
        {"pid": pid, "drive": {"type": "gain", "gain": sign}, "box": LUMP},
        {
            "pid.measurement": "box.core.temperature",
            "drive.u": "pid.y",
            "box.core.heat_flow": "drive.y",
        },
        stop=2000,
        tolerance=1e-6,
    )
    exact = solve_ivp(rates, (0, 2000), [0, 0, 0], "LSODA", results.time, rtol=1e-10, atol=1e-10)
    assert results["box.core.temperature"] - AMBIENT == pytest.approx(exact.y[0], abs=1e-3)
    assert results.units["pid.y"] == "W"


@pytest.mark.parametrize(
    ("keys", "start", "hourly_rise"),
    [  # y = bias + gain e (1 + t / integral_time), with e = 1 K
        ({"minimum": "25 degC", "maximum": "55 degC", "integral_time": 600}, 300.15, 12),
        ({"minimum": "298.15 K", "integral_time": 600}, 300.15, 12),
        ({"minimum": "25 degC", "initial_output": "0 degC", "integral_time": 600}, 300.15, 12),
        ({"maximum": -5, "gain": -2, "integral_time": 600}, -7, -12),
        ({"minimum": 4, "integral_time": 600}, 6, 12),
        ({"minimum": "25 degC"}, 300.15, 0),
        ({"minimum": "298.15 K"}, 300.15, 0),
        ({"minimum": "25 degC", "initial_output": "24 degC"}, 299.15, 0),
        ({"minimum": 1}, 2, 0),
    ],
)
def test_a_pid_does_not_start_wound_up(keys, start, hourly_rise):
    pid = {"type": "pid", "gain": 2, "setpoint": "21 degC", "measurement": "20 degC", **keys}
    results = run({"pid": pid}, stop=3600)
    assert results["pid.y"] == pytest.approx(start + hourly_rise * results.time / 3600)


@pytest.mark.parametrize(
    ("keys", "missing"),
    [
        ({"maximum": "55 degC"}, "initial_output"),
        ({"maximum": "328 K"}, "initial_output"),
        ({}, "initial_output"),
        ({"type": "thermostat", "on_value": "330 K"}, "off_value"),
    ],
)
def test_a_controller_of_a_temperature_cannot_default_to_absolute_zero(keys, missing):
    own = (
        {"dead_band": 1, "temperature": 293} if "type" in keys else {"gain": 2, "measurement": 293}
    )
    controller = {"type": "pid", "setpoint": 294, **own, **keys}
    with pytest.raises(cosim.InputError, match=f"models.c.{missing}: is missing"):
        run({"c": controller, "box": LUMP}, {"box.air.temperature": "c.y"})


def test_a_pid_leaves_its_limit_as_soon_as_the_error_changes_sign():
    pid = {"type": "pid", "gain": 2, "integral_time": 1, "maximum": 1, "measurement": 0}
    target = {"type": "step", "time": 100, "before": 5, "after": -0.1}
    results = run({"pid": pid, "target": target}, {"pid.setpoint": "target.y"}, stop=101, step=1)
    assert at(results, "pid.y", [99, 101]) == pytest.approx([1, 1 - 0.2 - 0.2], abs=1e-5)


@pytest.mark.parametrize(("mode", "sign"), [("heating", 1), ("cooling", -1)])
def test_a_thermostat_switches_at_the_closed_form_times(mode, sign):
    thermostat = {
        "type": "thermostat",
        "mode": mode,
        "setpoint": AMBIENT + sign * 10,
        "dead_band": "2 degC",
        "on_value": f"{sign * 100} W",
    }
    connections = {"box.core.heat_flow": "stat.y", "stat.temperature": "box.core.temperature"}
    results = run({"stat": thermostat, "box": LUMP}, connections, stop=700, tolerance=1e-6)
    switches = results.time[1:][np.diff(results["stat.y"]) != 0]
    # Left on, the lump would settle 25 K from the air. The band spans 9 to 11 K.
    off, on = np.log(11 / 9), np.log(16 / 14)
    exact = TAU * np.cumsum([np.log(25 / 14), off, on, off, on])
    assert switches == pytest.approx(exact, abs=0.01)


def test_an_integrator_totals_a_wave_exactly_at_any_step():
    wave = {"type": "sine", "amplitude": "2 kW", "period": 7, "offset": "1 kW"}
    models = {"wave": wave, "total": {"type": "integrator", "initial_value": "1 kJ"}}
    results = run(models, {"total.u": "wave.y"}, stop=12, step=3)
    time, pace = results.time, 2 * np.pi / 7
    assert results["total.y"] == pytest.approx(
        1e3 * (1 + time + 2 * (1 - np.cos(pace * time)) / pace)
    )
    assert results.units["total.y"] == "J"


def test_two_integrators_turn_a_ramp_into_a_cubic():
    ramp = {"type": "table", "points": [[0, 0], [10, "10 m/s2"]]}
    models = {"ramp": ramp, "speed": {"type": "integrator"}, "way": {"type": "integrator"}}
    results = run(models, {"speed.u": "ramp.y", "way.u": "speed.y"}, stop=10, step=5)
    assert (results.final["way.y"], results.units["way.y"]) == (pytest.approx(1000 / 6), "m")
