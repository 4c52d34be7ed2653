"""Equation numbers are those of E. Dilay, doctoral thesis, UFPR, 2013."""

import numpy as np
import pytest

from cosim.numerics.bits import sixth_root
from cosim_physics import convection
from cosim_physics.exchangers import counterflow_effectiveness
from cosim_physics.humidity import saturation_pressure
from cosim_physics.materials import material
from cosim_physics.radiation import emissive_power, emissive_slope


def test_the_laminar_and_turbulent_plates_meet_at_the_transition():
    assert convection.forced_nusselt(5e5 - 1e-6, 1.0) == pytest.approx(469.52, abs=0.005)
    assert convection.forced_nusselt(5e5, 8.0) == pytest.approx(2 * 469.49, abs=0.01)


@pytest.mark.parametrize(("rayleigh", "nusselt"), [(0, 0.680625), (1e9, 122.857)])
def test_natural_convection_follows_equation_3_13(rayleigh, nusselt):
    air, height = convection.AIR._replace(prandtl=0.71), 2.0
    buoyancy = rayleigh * air.kinematic_viscosity**2 / (9.81 * height**3 * 0.71)
    terms = convection.natural_film_terms(air, height)
    film = convection.natural_film(*terms, sixth_root(buoyancy))
    assert film * height / air.conductivity == pytest.approx(nusselt, rel=5e-6)


def test_the_buoyant_speed_follows_equation_3_20():
    buoyancy = convection.buoyancy(305, 295, convection.AIR.expansion)
    assert convection.buoyant_speed(buoyancy, 1, 0.707) == pytest.approx(0.680087, abs=5e-7)


@pytest.mark.parametrize(
    ("ratio", "expected"),
    [(0.5, 0.774600), (1, 2 / 3), (1 - 1e-13, 2 / 3), (0, 1 - np.exp(-2))],
)
def test_counterflow_effectiveness_at_two_transfer_units(ratio, expected):
    assert counterflow_effectiveness(2, ratio) == pytest.approx(expected, abs=5e-7)


@pytest.mark.parametrize("ratio", [0, 0.5, 1])
def test_effectiveness_runs_from_zero_to_one(ratio):
    assert counterflow_effectiveness(0, ratio) == 0
    assert counterflow_effectiveness(1e100, ratio) == pytest.approx(1)


def test_the_sixth_root_matches_pow():
    values = np.append(np.logspace(-130, 300, 4001), np.linspace(1, 64, 2001))
    roots = [sixth_root(value) for value in values]
    assert abs(np.array(roots) / values ** (1 / 6) - 1).max() < 2e-14
    assert sixth_root(0.0) == 0


def test_the_emissive_slope_is_the_derivative():
    difference = (emissive_power(300.001) - emissive_power(299.999)) / 0.002
    assert emissive_slope(300) == pytest.approx(difference, rel=1e-8)


def test_only_a_warm_layer_under_a_cool_one_is_buoyant():
    assert convection.unstable_buoyancy(305, 295) == pytest.approx(10 / 300)
    assert convection.unstable_buoyancy(295, 305) == 0


def test_the_saturation_pressure_meets_waters_triple_and_boiling_points():
    assert saturation_pressure(273.16) == pytest.approx(611.657, rel=1e-4)
    assert saturation_pressure(373.124) == pytest.approx(101325, rel=2e-3)


def test_a_mixture_adds_its_volumes_and_its_heat_capacities():
    mixture = material({"copper": "60 %", "iron": 0.4})
    assert mixture == pytest.approx((1 / (0.6 / 8933 + 0.4 / 7870), 409.8, 272.68))
