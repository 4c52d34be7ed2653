import json
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

import cosim
from cosim.base.errors import InputError
from cosim.studies.cases import Outcome
from cosim.studies.kinds import load_study
from study_in_process import searched

ROOT = Path(__file__).parents[2]
POND_LOG = ROOT.parent / "shared" / "data" / "almeria_raceway_2024-06.csv"
G, C = "models.box.links.skin.conductance", "models.box.nodes.core.heat_capacity"
CORE = "box.core.temperature"
VARY = {G: {"range": ["1 W/K", "20 W/K"]}, C: {"range": ["1 kJ/K", "50 kJ/K"], "log": True}}
TIMES = np.round(np.sort(np.random.default_rng(0).uniform(0, 6000, 30)))


def box(**run):
    model = {
        "type": "thermal-network",
        "nodes": {"core": {"heat_capacity": 3e3, "initial_temperature": 293.15, "heat_flow": 100}},
        "boundaries": {"air": {"temperature": 293.15}},
        "links": {"skin": {"between": ["core", "air"], "conductance": 12, "factor": 1}},
    }
    return cosim.Scenario(run=run or {"tolerance": 1e-6}, models={"box": model})


def warming(times, power=100, start=20):
    """In degC, with 5 W/K and 8 kJ/K in air at 20 degC."""
    return 20 + power / 5 + (start - 20 - power / 5) * np.exp(-times * 5 / 8000)


def table(path, columns):
    rows = [columns, *zip(*columns.values(), strict=True)]
    path.write_text("\n".join(",".join(map(str, row)) for row in rows), encoding="utf-8")
    return str(path)


@pytest.fixture
def keys(tmp_path):
    log = table(tmp_path / "log.csv", {"time [s]": TIMES, f"{CORE} [degC]": warming(TIMES)})
    return {"kind": "calibrate", "scenario": box(), "measurements": log, "vary": VARY}


def test_uneven_times_gaps_and_foreign_units_give_the_truth(keys, tmp_path):
    cells = list(1.8 * warming(TIMES) + 32)
    cells[0], cells[7], cells[8] = "", "NaN", "-"
    table(tmp_path / "log.csv", {"time [min]": TIMES / 60, f"{CORE} [°F]": cells})
    study, findings, _ = searched(keys)
    assert findings.best == pytest.approx((5, 8000), rel=1e-4)
    assert findings.details["not_identifiable"] == []
    assert json.loads(json.dumps(findings.details, allow_nan=False))["points"] == 27
    times = findings.arrays[f"measurements.{CORE}.time"]
    assert findings.arrays[f"measurements.{CORE}.measured"] == pytest.approx(
        warming(times) + 273.15
    )
    fitted = cosim.run(study.base, set={**findings.fitted, "run.stop": 1000})
    assert fitted.final[CORE] == pytest.approx(warming(1000) + 273.15, abs=1e-3)


def test_a_loggers_file_gives_dates_inputs_and_the_start(keys, tmp_path):
    times = np.arange(0, 7200, 300)
    switched = warming(times - 3000, 0, warming(3000, 60, 45))
    measured = np.where(times < 3000, warming(times, 60, 45), switched) + 2 * (times >= 6000)
    dates = np.datetime64("2024-02-29T23:00:00") + times
    power = np.where(times < 3000, 0.06, 0)
    table(tmp_path / "log.csv", {"Stamp": dates, "T1": measured, "P (kW)": power, "pH": power})
    start = "models.box.nodes.core.initial_temperature"
    columns = {
        "T1": {"variable": CORE, "unit": "degC", "start": start},
        "P": {"variable": "box.core.heat_flow", "interpolation": "hold"},
    }
    _, findings, _ = searched(keys | {"columns": columns, "hold_out": {"from": "2024-03-01 00:40"}})
    assert findings.best == pytest.approx((5, 8000), rel=1e-4)
    validation = findings.details["residuals"][0]["validation"]
    assert (validation["points"], validation["mean"]) == (4, pytest.approx(-2, abs=1e-3))


def test_steady_and_transient_experiments_share_one_weighted_fit(keys, tmp_path):
    points = {
        "box.core.heat_flow [W]": [50, 70, 200],
        "models.box.boundaries.air.temperature [degC]": [0, 5, 10],
        f"{CORE} [degC]": [10, "", 50],
        "box.skin.heat_flow [kW]": [0.05, "", 0.2],
    }
    doubled = {"time": TIMES, f"{CORE} [degC]": warming(TIMES, 200)}
    keys["experiment"] = {
        "points": {"measurements": table(tmp_path / "a.csv", points), "steady": True},
        "doubled": {
            "measurements": table(tmp_path / "b.csv", doubled),
            "set": {"models.box.nodes.core.heat_flow": 200},
        },
        "check": {"hold_out": True},
    }
    with pytest.raises(InputError, match="give each its standard deviation"):
        load_study(keys)
    _, findings, _ = searched(keys | {"deviations": {CORE: "0.1 degC", "*.heat_flow": "1 W"}})
    assert findings.best == pytest.approx((5, 8000), rel=1e-4)
    assert findings.details["residuals"][-1]["validation"]["rms"] < 1e-3


def test_a_weighted_mean_and_its_interval_are_the_textbooks(keys, tmp_path):
    air = "models.box.boundaries.air.temperature"
    table(
        tmp_path / "log.csv",
        {"box.core.heat_flow [W]": [0] * 4, f"{CORE} [K]": [299, 300, 301, 304]},
    )
    keys |= {"steady": True, "vary": {air: {"range": ["0 degC", "50 degC"]}}}
    # Student's t for three degrees of freedom, then the normal quantile.
    for more, half in (({}, 3.1824 * (14 / 3) ** 0.5 / 2), ({"deviations": {CORE: 5}}, 4.8999)):
        interval = searched(keys | more)[1].details["parameters"][air]["interval"]
        assert interval == pytest.approx([301 - half, 301 + half], abs=1e-3)


@pytest.mark.parametrize("run", [{"tolerance": 1e-3}, {"step": 50}])
def test_a_pair_that_trades_off_is_flagged_in_exact_data(keys, run):
    factor = "models.box.links.skin.factor"
    vary = VARY | {factor: {"range": [0.8, 1.2]}}
    _, findings, _ = searched(keys | {"scenario": box(**run), "vary": vary})
    assert findings.details["not_identifiable"] == [G, factor]
    assert findings.details["parameters"][G]["cause"] == f"it trades off with {factor}"
    assert findings.best[1] == pytest.approx(8000, rel=5e-3)


def test_a_parameter_that_the_noise_hides_is_flagged(keys, tmp_path):
    late = np.linspace(12000, 20000, 20)  # settled to within 0.01 K
    noisy = warming(late) + 0.2 * (-1) ** np.arange(20)
    table(tmp_path / "log.csv", {"time": late, f"{CORE} [degC]": noisy})
    assert searched(keys)[1].details["not_identifiable"] == [C]


def test_a_bound_is_reported(keys):
    _, findings, _ = searched(keys | {"vary": VARY | {G: {"range": [6, 20]}}})
    assert findings.details["parameters"][G]["at_bound"] == "lower"
    assert "lower bound" in findings.warnings[0]


def closed_form(study, fails=lambda g: False):
    times = np.array(study.experiments[0].times)

    def outcome(g, c):
        if fails(g):
            return Outcome.failed(study.experiments, "It broke.")
        return Outcome(293.15 + 100 / g * (1 - np.exp(-times * g / c)))

    return lambda cases: [outcome(*case) for case in cases]


def test_failed_cases_do_not_end_the_fit(keys):
    study = load_study(keys)
    findings = study.search(closed_form(study, lambda g: not 4.999 < g < 11))
    assert findings.best == pytest.approx((5, 8000), rel=1e-4)
    assert "It broke." in findings.warnings[-1]
    assert "It broke." in study.search(closed_form(study, lambda g: True)).failure


@pytest.mark.parametrize(
    ("times", "correlation"),
    [(TIMES, 0), pytest.param(np.arange(1, 401) * 15.0, 0.8, marks=pytest.mark.slow)],
)
def test_intervals_hold_the_truth(keys, tmp_path, times, correlation):
    random, hits = np.random.default_rng(1), []
    for _ in range(200):
        noise = lfilter([1], [1, -correlation], random.normal(0, 0.2, len(times) + 50))[50:]
        table(tmp_path / "log.csv", {"time": times, f"{CORE} [degC]": warming(times) + noise})
        study = load_study(keys)
        found = study.search(closed_form(study)).details["parameters"]
        intervals = zip((found[key]["interval"] for key in (G, C)), (5, 8000), strict=True)
        hits.append([low < truth < high for (low, high), truth in intervals])
    shares = np.mean(hits, axis=0)
    assert all((shares >= 0.9) & (shares <= 0.99))


@pytest.mark.parametrize(
    ("text", "more", "message"),
    [
        ("time,box.core.temprature [K]\n1,300", {}, f"log.csv: column .* Did you mean '{CORE}'"),
        (f"time,{CORE}\n1,30", {}, "has no unit"),
        (f"time,{CORE} [W]\n1,30", {}, "different dimensions"),
        (f"time,{CORE} [degC]\n1,30\n2,-999", {}, "line 3 is below absolute zero"),
        (f"time,{CORE} [degC]\n1,30\n3,30\n2,30", {}, "line 4: the time is out of order"),
        (f"time,{CORE} [degC]\n1,30\n2,3O", {}, "line 3, column"),
        (f"time,{CORE} [degC]\n-1,30\n2,30", {}, "before the run's start"),
        (f"time,{CORE} [degC]\n45456.5,30\n45456.6,30", {}, "number for a date"),
        (f"{CORE} [degC]\n30", {}, "steady = true"),
        ("time,box.core.heat_flow [W]\n1,30", {}, "nothing to fit"),
        (None, {"columns": {"tme": "time"}}, "Did you mean 'time'"),
        (None, {"hold_out": True}, "no measurement to fit"),
        (None, {"hold_out": {"from": "9 d"}}, "holds no row"),
        (None, {"deviations": {"box.core.temp": 1}}, f"Did you mean '{CORE}'"),
        (None, {"experiment": {"a": {"set": {G: 3}}}}, "experiment.a: .* cannot set it"),
        (None, {"vary": {G: {"values": [1, 2]}}}, "takes a `range`"),
    ],
)
def test_bad_input_is_refused_before_a_run(keys, tmp_path, text, more, message):
    if text:
        (tmp_path / "log.csv").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        load_study(keys | more)


def test_the_cabinets_four_factors_come_back_and_the_capacitors_is_flagged():
    study, findings, _ = searched(ROOT / "scenarios" / "pebb" / "study.toml")
    capacitors = "models.cabinet.equipment.capacitors.area_factor"
    assert findings.details["not_identifiable"] == [capacitors]
    assert "hardly changes" in findings.details["parameters"][capacitors]["cause"]
    for key, entry in findings.details["parameters"].items():
        if key != capacitors:
            assert entry["value"] == pytest.approx(study.base.value_at(key), rel=1e-4)


@pytest.mark.skipif(not POND_LOG.exists(), reason="the measured pond's table is not here")
def test_three_days_of_a_measured_pond_predict_the_next_three():
    water = {"mass": "150 kg", "specific_heat": 4180, "initial_temperature": 293}
    surface = {"between": ["water", "air"], "area": 1, "film_coefficient": 10}
    pond = {
        "type": "thermal-network",
        "nodes": {"water": water | {"sun": {"area": 1, "absorptivity": 0.5, "irradiance": 0}}},
        "boundaries": {"air": {"temperature": 293}},
        "links": {"surface": surface | {"evaporation": {"mass_transfer_coefficient": 0.005}}},
    }
    columns = {
        "global_radiation_W_m2": "pond.water.sun.irradiance [W/m2]",
        "air_temperature_C": "pond.air.temperature [degC]",
        "relative_humidity_pct": "pond.surface.evaporation.relative_humidity [%]",
        "culture_temperature_C": {
            "variable": "pond.water.temperature",
            "unit": "degC",
            "start": "models.pond.nodes.water.initial_temperature",
        },
    }
    pond["links"]["surface"]["evaporation"]["relative_humidity"] = 0.5
    vary = {
        "models.pond.nodes.water.sun.absorptivity": {"range": [0.1, 1]},
        "models.pond.links.surface.film_coefficient": {"range": [1, 100]},
        "models.pond.links.surface.evaporation.mass_transfer_coefficient": {"range": [1e-4, 0.05]},
    }
    scenario = cosim.Scenario(run={"step": 60}, models={"pond": pond})
    keys = {"kind": "calibrate", "scenario": scenario, "measurements": str(POND_LOG), "vary": vary}
    _, findings, _ = searched(keys | {"columns": columns, "hold_out": {"from": "3 d"}})
    validation = findings.details["residuals"][0]["validation"]
    assert validation["points"] == 3 * 1440
    assert validation["rms"] < 1.2
    assert "correlated in time" in str(findings.warnings)


def test_times_of_day_count_from_the_start_that_the_study_gives(keys, tmp_path):
    minutes = np.arange(0, 45, 5)
    clock = [f"9:{15 + minute}" for minute in minutes]
    table(tmp_path / "log.csv", {"Time": clock, f"{CORE} [degC]": warming(60 * minutes)})
    with pytest.raises(InputError, match='start_date = "9:15:00"'):
        load_study(keys)
    _, findings, _ = searched(keys | {"start_date": "9:15:00"})
    assert findings.best == pytest.approx((5, 8000), rel=1e-3)


def searched_on(curve, keys):
    """Fit `curve(conductance, capacity)`, in degC at TIMES, in place of the scenario's runs."""
    return load_study(keys).search(lambda cases: [Outcome(curve(*c) + 273.15) for c in cases])


def test_samples_lead_out_of_a_local_minimum(keys):
    def two_valleys(conductance, capacity):
        miss = min(abs(conductance - 5), 1 + abs(conductance - 13))
        return warming(TIMES) + miss + np.log(capacity / 8000) * np.cos(TIMES)

    assert searched_on(two_valleys, keys).best[0] == pytest.approx(13, abs=0.5)
    assert searched_on(two_valleys, keys | {"samples": 30}).best[0] == pytest.approx(5, abs=0.1)


def test_a_jump_beside_the_fit_is_named_and_gives_no_interval(keys):
    def switching(conductance, capacity):
        jump = 3 * (conductance < 11.999) * np.sin(TIMES)
        return (
            warming(TIMES)
            + 0.01 * (conductance - 5)
            + jump
            + np.log(capacity / 8000) * np.cos(TIMES)
        )

    findings = searched_on(switching, keys)
    entries = findings.details["parameters"]
    assert entries[G]["cause"] == "its effect is not smooth"
    assert entries[C]["interval"] is None
    assert any("thermostat" in warning for warning in findings.warnings)


@pytest.mark.parametrize("has_jump", [False, True])
def test_intervals_are_withheld_if_a_case_outside_them_fits_as_well(keys, has_jump):
    def switching(conductance, capacity):
        valley = 10 if has_jump and conductance < 11 else 12
        miss = 0.5 * (conductance - valley) + np.log(capacity / 3e3) * np.cos(TIMES)
        return warming(TIMES) + miss + (-1) ** np.arange(len(TIMES))

    findings = searched_on(switching, keys)
    assert findings.best[0] == pytest.approx(12, abs=0.5)
    assert (findings.details["parameters"][G]["interval"] is None) == has_jump
    assert ("fits about as well" in str(findings.warnings)) == has_jump
