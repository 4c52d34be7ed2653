import numpy as np
import pytest

from ship_baseline import AIR, Case, Ship, exchanger_conductance, natural_convection


@pytest.fixture(scope="module")
def ship():
    return Ship(Case())


@pytest.mark.parametrize(
    "factors",
    [(1, 1, 1), (1.5, 0.5, 100), (1, 0, 1)],
    ids=["chillers at capacity", "chillers at set point", "pumps off"],
)
def test_the_jacobian_matches_central_differences(ship, factors):
    random = np.random.default_rng(0)
    cooling = ship.cooling(*factors)
    rise = random.uniform(0, 60, ship.cell_count)
    nudge = 1e-6 * random.normal(size=ship.cell_count)
    difference = (ship.rate(0, rise + nudge, cooling) - ship.rate(0, rise - nudge, cooling)) / 2
    jacobian = ship.jacobian(0, rise, cooling)
    assert np.all(abs(jacobian @ nudge - difference) < 1e-5 * (abs(jacobian) @ abs(nudge)))


def test_natural_convection_tends_to_its_conduction_limit():
    film, _ = natural_convection(AIR, height=2.0, buoyancy=0.0)
    assert film == pytest.approx(0.825**2 * AIR.conductivity / 2.0)


def test_the_exchanger_follows_the_counterflow_closed_form():
    assert exchanger_conductance(2, 1, 2) == pytest.approx((1 - 1 / np.e) / (1 - 0.5 / np.e))
    assert exchanger_conductance(2, 1, 1) == pytest.approx(2 / 3)


def test_without_flow_an_item_stores_its_scheduled_heat():
    ship = Ship(Case(load=((0, 1), (2, 3)), flow=((0, 0),), stop=4))
    times, means = ship.solve(1e-3, 1e-3, times=[0, 1, 3])
    warming = 562.5e3 / (4000 * 500 * 3 * 2 * 2)  # K/s; the air takes under 0.1 % of the heat
    assert times.tolist() == [0, 1, 3]
    radar = means[:, ship.names.index("radar")]
    assert radar - 288 == pytest.approx(warming * np.array([0, 1, 2 + 3]), rel=1e-3)


def test_the_hot_day_comes_near_the_thesis(ship):
    _, hottest = ship.steady()
    assert hottest == pytest.approx(356.2, abs=5)  # Dilay 2013, on another hull
