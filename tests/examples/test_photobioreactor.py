"""The reactor of 742 tubes, against runs of its equations as one system by RK4 at 7.5 s."""

from pathlib import Path

import fmpy
import numpy as np
import pvlib
import pytest
from fmpy.validation import validate_fmu

import cosim

TEN_DAYS = {"run.record_every": "1 h", "run.record_fields_every": "9 h"}


def case(translucent, co2, form, **more):
    keys = {"light.translucent": translucent, "column.co2_fraction": co2, "column.form": form}
    changes = {f"models.{key}": value for key, value in keys.items()}
    return cosim.run("photobioreactor", set={**changes, **TEN_DAYS, **more})


def assert_closes(results):
    assert results.status == "finished"
    assert [text for text in results.warnings if "shorter than run.step" not in text] == []
    for quantity in ("carbon", "nitrogen", "energy"):
        assert results.summary["ledger"][quantity]["imbalance"] < 1e-6, quantity


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ((False, 4e-4, "thesis"), (0.1003, 0.1014, 0.1022)),
        ((True, 4e-4, "thesis"), (0.1062, 0.1285, 0.1509)),
        ((False, 0.01, "thesis"), (0.1029, 0.1147, 0.1299)),
        ((True, 0.01, "thesis"), (0.1189, 0.1956, 0.2783)),
        ((True, 4e-4, "balanced"), (0.1004, 0.1017, 0.1029)),
    ],
)
def test_ten_days_match_the_reference_runs(keys, expected):
    results = case(*keys)
    gains = results["reactor.concentration"][[24, 120, 240]] - 0.1
    assert gains == pytest.approx(np.subtract(expected, 0.1), rel=0.02, abs=5e-4)
    last_day = results["reservoir.temperature"][-25:]
    assert (last_day.min(), last_day.max()) == pytest.approx((286.57, 306.37), abs=0.1)
    assert min(results[f"bank.{name}"].min() for name in ("co2", "oxygen", "nitrate")) >= 0
    assert_closes(results)
    # What the vessels gained of carbon is what the column dissolved.
    carbon = results.summary["ledger"]["carbon"]["models"]
    stored = carbon["bank"]["stored"] + carbon["reservoir"]["stored"]
    assert stored == pytest.approx(carbon["column"]["gained"]["from_gas"], rel=1e-6)


def test_air_runs_out_of_co2_along_the_tubes_and_richer_gas_does_not():
    def first_column(co2):  # at 09:00 on the tenth day
        results = case(True, co2, "thesis", **{"run.stop": "225 h"})
        return results["bank.co2"][-1].ravel()[[0, 9, 24, 52]]

    lean, rich = first_column(4e-4), first_column(0.01)
    assert np.all(np.diff(lean) < 0) and lean[-1] < 0.1 * lean[0]
    assert rich[-1] > 0.96 * rich[0]


def test_error_control_agrees_with_short_fixed_steps():
    day = {"run.stop": "1 d", "parameters.rows": 8}
    exact = cosim.run("photobioreactor", set={**day, "run.step": "30 s"}).final
    final = cosim.run("photobioreactor", set={**day, "run.tolerance": 1e-2}).final
    assert final["reactor.grown"] == pytest.approx(exact["reactor.grown"], rel=1e-2)
    assert final["bank.temperature"] == pytest.approx(exact["bank.temperature"], abs=0.1)


def test_a_resumed_run_harvests_and_doses_as_one_left_alone(tmp_path):
    whole = cosim.run("photobioreactor-year", set={"run.stop": "36 h"})
    cosim.run("photobioreactor-year", tmp_path / "a.h5", set={"run.stop": "6 h"})
    resumed = cosim.run(
        "photobioreactor-year", tmp_path / "a.h5", set={"run.stop": "36 h"}, resume=True
    )
    for name in ("reactor.harvested", "reactor.water", "heating_energy.y", "co2_fed.y"):
        assert resumed.final[name] == pytest.approx(whole.final[name], rel=1e-3)
    assert whole.final["reactor.water"] == pytest.approx(1000, rel=1e-5)
    assert whole.final["reservoir.ph"] == pytest.approx(7.5, abs=0.05)
    assert whole["bank.min_temperature"].min() > 283
    assert_closes(whole)


def test_without_heating_the_culture_would_freeze():
    results = cosim.run("photobioreactor-year-uncontrolled", set={"run.stop": "8 d"})
    assert "would freeze" in str(results.breaches)


def test_the_spray_holds_the_culture_near_its_set_point():
    wet = cosim.run("photobioreactor-spray", set={"run.stop": "2 d"})
    dry = cosim.run(
        "photobioreactor-spray", set={"run.stop": "2 d", "models.thermostat.setpoint": 400}
    )
    assert wet["bank.temperature"].max() < dry["bank.temperature"].max() - 2
    assert wet.final["evaporated.y"] > dry.final["evaporated.y"] == 0
    assert_closes(wet)


@pytest.mark.slow
def test_a_whole_year():
    results = cosim.run("photobioreactor-year")
    hours, _ = pvlib.iotools.read_tmy3(Path(pvlib.__file__).parent / "data" / "723170TYA.CSV")
    assert results.final["sunshine.y"] == pytest.approx(3600 * hours["ghi"].sum(), rel=0.005)
    assert results.final["reactor.water"] == pytest.approx(365 * 500, rel=1e-5)
    assert len(results.time) == 8761 and results.breaches == []
    assert results["bank.min_temperature"].min() > 273.15 + 5  # well clear of freezing
    assert 0 < results.final["co2_vented.y"] < results.final["co2_fed.y"]
    assert_closes(results)


@pytest.mark.slow
def test_the_reactor_in_fmpy_matches_the_engine(tmp_path):
    flask = {"type": "growth-kinetics", "volume": 1, "photon_flux": 500, "temperature": 298}
    changes = {"run.stop": "2 d", "run.record_every": "1 h", "models.flask": flask}
    changes["run.iteration_tolerance"] = 1e-5  # the engine alone iterates its last step further
    path = cosim.export_plant(
        "photobioreactor", tmp_path / "a.fmu", platforms=["linux"], set=changes
    )
    assert validate_fmu(path) == []
    rows = fmpy.simulate_fmu(path, output_interval=3600, logger=lambda *arguments: None)
    results = cosim.run("photobioreactor", set=changes)
    for name in ("reactor.concentration", "reservoir.temperature", "bank.ph", "flask.algae"):
        assert np.asarray(rows[name]) == pytest.approx(results[name], rel=1e-6), name
