"""The models against public measurements. `pytest -rP -m slow` prints the errors."""

import numpy as np
import pytest

import measured_plants as rigs
from measured_plants import DATA, comparisons_of, rms

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not DATA.is_dir(), reason="needs ../shared/data"),
]


def errors_of(comparisons):
    errors = {name: round(rms(one.errors), 3) for name, one in comparisons.items()}
    print(errors)
    return errors


@pytest.mark.parametrize("is_in_network", [False, True])
def test_the_seven_waves_of_liege(is_in_network):
    errors = errors_of(rigs.liege_pipe(is_in_network))
    assert len(errors) == 7 and max(errors.values()) < 0.75


def test_the_network_of_pongau():
    errors = errors_of(rigs.pongau_network())
    assert max(errors["point 2"], errors["point 3"]) < 2


def test_stanton_and_pannells_friction():
    friction = rigs.stanton_pannell_friction()["friction"]
    errors, ranges = friction.errors / friction.measured, np.digitize(friction.along, [2000, 4000])
    print([round(100 * rms(errors[ranges == one]), 1) for one in range(3)])
    assert rms(errors[ranges == 2]) < 0.03


def test_the_natural_circulation_of_ciets_dracs_loop():
    flows = rigs.ciet_circulation()["flow"]
    errors = flows.errors / flows.measured
    print(f"RMS {100 * rms(errors):.1f} %, largest {100 * np.abs(errors).max():.1f} %")
    assert len(errors) == 25 and rms(errors) < 0.06


def test_beiers_sandbox():
    assert errors_of(rigs.beier_sandbox())["water"] < 0.45


def test_an_ice_tank_fitted_on_one_melting_predicts_the_others():
    study = rigs.ice_tank()
    outlets = errors_of(comparisons_of(study, "m.outlet.temperature"))
    print(study.best, errors_of(comparisons_of(study, "m.solid_share")))
    assert outlets["d1"] < 1 and max(outlets.values()) < 4  # the data's notes report 3.33 K


def test_a_tclab_fitted_on_one_run_predicts_the_others():
    study = rigs.tclab()
    errors = errors_of(comparisons_of(study, "m.sensor.temperature"))
    repeats = [rigs.tclab(f"sin_5_50_run_{n}", predicts=False).best for n in "23"]
    print(study.details["parameters"], repeats)
    # The rig repeats within 10 %.
    assert errors["sin_5_50_run_1"] < 0.3 and max(errors.values()) < 5
