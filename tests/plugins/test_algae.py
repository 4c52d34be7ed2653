"""The reactor's parts against closed forms, conservation and SciPy."""

import math

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import cosim
from cosim_algae import elementary
from cosim_algae.chemistry import ALKALINITY_MASS, CO2_MASS, equilibrium, ph_of
from cosim_algae.laws import DilayLaw, Surroundings

TUBE_MASS = 1000 * math.pi * 0.05**2 / 4 * 5
TUBE_FLOW = TUBE_MASS / 5 * 0.3
LOOP_FLOW = 14 * TUBE_FLOW
INERT = {"strain": {"respiration_rate": 0}}


def simulate(stop, step, connections=None, run=None, **models):
    run = {"stop": stop, **({"step": step} if step else {}), **(run or {})}
    return cosim.run(cosim.Scenario(run=run, models=models, connections=connections or {}))


def serpentine(temperature=293.0, species=(0,) * 8, **keys):
    inlet = {"mass_flow": TUBE_FLOW, "temperature": temperature, "species": list(species)}
    bank = {"type": "tube-bank", "columns": 1, "rows": 53, "air_temperature": 293.0}
    return {**bank, "inlet": inlet, "culture": INERT, **keys}


def flask(culture, **keys):
    flask = {"type": "growth-kinetics", "volume": 1, "photon_flux": 500, "temperature": 298.15}
    return {**flask, "culture": culture, **keys}


def loop(culture, **column):
    """A small reactor in constant light."""
    bank = {"type": "tube-bank", "columns": 2, "rows": 6, "air_temperature": 295}
    light = {"power": [50] * 12, "photon_flux": list(range(50, 650, 50))}
    return {
        "bank": {**bank, **light, "culture": culture},
        "column": {"type": "gas-column", **column},
        "tank": {"type": "reservoir", "volume": 0.1, "mass_flow": 0.2, "culture": culture},
        "all": {"type": "productivity", "vessels": ["bank", "tank"]},
    }


LOOP = {
    "bank.inlet": "tank.outlet",
    "column.inlet": "bank.outlet",
    "tank.inlet": "column.outlet",
    "all.bank": "bank.tally",
    "all.tank": "tank.tally",
}


def assert_closes(results):
    ledger = results.summary["ledger"]
    assert {"carbon", "nitrogen", "energy"} <= ledger.keys()
    for quantity, balance in ledger.items():
        assert balance["imbalance"] < 1e-6, quantity


def least_fraction(results):
    names = ("algae", "co2", "oxygen", "nitrate", "phosphate", "potassium", "iron", "alkalinity")
    return min(results[f"{model}.{name}"].min() for model in ("bank", "tank") for name in names)


def test_a_tracer_leaves_as_an_erlang_curve_at_second_order():
    culture = {**INERT, "medium": {"potassium": 0}}
    bank = serpentine(species=[0, 0, 0, 0, 0, 1e-4 * TUBE_FLOW, 0, 0], culture=culture)
    errors = []
    for step in (10, 5):
        results = simulate(2000, step, run={"record_fields_every": 100}, bank=bank)
        leaving = results["bank.potassium"].reshape(21, 53)[:, -1] / 1e-4
        exact = stats.erlang.cdf(np.arange(0, 2001, 100), 53, scale=883.3333 / 53)
        errors.append(np.abs(leaving - exact).max())
    assert errors[1] < 5e-4
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.1)


def test_a_dark_serpentine_cools_as_its_conductances_say():
    final = simulate(2e4, 500, bank=serpentine(303.0)).final
    assert (final["bank.outlet.temperature"] - 293) / 10 == pytest.approx(0.91560, abs=1e-5)


def test_heat_put_into_the_walls_of_a_covered_bank_all_reaches_the_culture():
    final = simulate(2e4, 500, bank=serpentine(exposure=0, wall={"heat_flow": 5300})).final
    assert final["bank.outlet.temperature"] == pytest.approx(293 + 5300 / (TUBE_FLOW * 4180))
    drop = final["bank.wall.temperature"] - final["bank.temperature"]
    assert drop == pytest.approx(100 / 60.798, rel=1e-4)


def test_the_rate_law_at_known_points():
    law = DilayLaw()
    peak = optimize.minimize_scalar(lambda t: -1e5 * law.potential(t, 1e9, 0), bounds=(290, 313))
    assert (peak.x, -peak.fun) == pytest.approx((303.90, 2.2060), rel=3e-5)
    assert law.potential(314.02, 500, 0) > law.potential(314.04, 500, 0) == 0
    potential = law.potential(298.15, 500, 2e-4 * 1000 * 0.05)
    assert potential / law.potential(298.15, 1e9, 0) == pytest.approx(0.94931, abs=1e-5)
    medium = {"algae": 2e-4, "co2": 8e-7, "oxygen": 8.6e-6, "nitrate": 2e-5, "phosphate": 5e-5}
    results = simulate(1, 1, flask=flask({"medium": medium}))
    assert results["flask.growth_rate"][0] == pytest.approx(1.18529e-5, rel=1e-5)


def test_the_laws_exp_and_log_agree_with_numpys():
    powers = np.concatenate([np.linspace(-700, 700, 1001), np.linspace(-1, 1, 1001)])
    values = np.exp(powers)
    np.testing.assert_allclose([elementary.exp(x) for x in powers], values, rtol=1e-13)
    np.testing.assert_allclose([elementary.log(x) for x in values], np.log(values), rtol=1e-13)
    assert 0 < elementary.exp(-math.inf) < 1e-300 and 1e300 < elementary.exp(math.inf) < math.inf


def test_the_default_yields_follow_from_the_thesiss_measurements():
    used = np.subtract([34.78, 57.05, 104.28, 0.81], [0.18, 54.92, 101.43, 0.36]) / (460 - 100)
    law = DilayLaw()
    uses = law.nitrate_use, law.phosphate_use, law.potassium_use, law.iron_use
    assert uses == pytest.approx(used, abs=2e-5)


def buffered(carbon, alkalinity):
    return carbon * CO2_MASS, alkalinity * ALKALINITY_MASS, 1000.0


def test_ph_at_known_points():
    pure = [ph_of(co2, 0, 1000) for co2 in (1.7e-7, 8e-7, 2e-5, 0)]
    assert pure == pytest.approx([5.9662, 5.5916, 4.8662, 7], abs=1e-4)
    hard = [ph_of(*buffered(carbon, 2e-3)) for carbon in (2e-3, 2.2e-3)]
    assert hard == pytest.approx([8.3309, 7.3706], abs=1e-4)


@pytest.mark.parametrize("alkalinity", [1e-12, 1e-7, 1e-5, 2e-3, 0.2])
def test_the_charges_balance_at_any_carbon(alkalinity):
    first, second = 4.2e-7, 10**-10.33

    def excess(ph, carbon):
        h = 10**-ph
        charge = (first * h + 2 * first * second) / (h * h + first * h + first * second)
        return carbon * charge + 1e-14 / h - h - alkalinity

    for carbon in [0, *np.logspace(-9, 0, 40), alkalinity, alkalinity / 2]:
        exact = optimize.brentq(excess, 0, 15, args=(carbon,))
        assert ph_of(*buffered(carbon, alkalinity)) == pytest.approx(exact, abs=1e-6)


def column(form, flow=LOOP_FLOW, **keys):
    inlet = {"mass_flow": flow, "temperature": 293, "species": [0] * 8}
    return simulate(1, 1, c={"type": "gas-column", "form": form, "inlet": inlet, **keys})


def test_the_thesiss_column_dissolves_more_than_it_is_fed_and_says_so():
    results = column("thesis")
    final = results.final
    assert final["c.bubble_speed"] == pytest.approx(0.13625)
    assert final["c.co2_dissolved"] / (LOOP_FLOW * 8e-7) == pytest.approx(0.54435, abs=1e-5)
    assert final["c.oxygen_dissolved"] / (LOOP_FLOW * 8.6e-6) == pytest.approx(0.58054, abs=1e-5)
    assert final["c.co2_fed"] == pytest.approx(1.0211e-6, rel=1e-4)
    assert final["c.co2_dissolved"] == pytest.approx(3.5913e-6, rel=1e-4)
    assert "more CO2 dissolves than is fed" in str(results.breaches)


def test_the_balanced_column_never_does():
    assert column("balanced").final["c.co2_dissolved"] == pytest.approx(1.0154e-6, rel=1e-4)
    for keys in ({"flow": 0}, {"flow": 1e3, "height": 100}, {"gas_speed": 0}, {"flow": 1.2764}):
        results = column("balanced", **keys)
        assert 0 <= results.final["c.co2_dissolved"] <= results.final["c.co2_fed"] * (1 + 1e-12)
        assert results.breaches == []


def test_large_bubbles_are_a_breach():
    assert "Stokes" in str(column("balanced", bubble_radius="1 mm").breaches)


@pytest.mark.parametrize("alkalinity", [0, 2])
def test_a_flask_that_runs_out_of_carbon_agrees_with_scipy(alkalinity):
    law, buffer = DilayLaw(), alkalinity * ALKALINITY_MASS / 1000
    yields = [1, -44 / 30, 32 / 30, -0.0961, -0.00592, -0.00792, -0.00125]
    yields = np.array([*yields, 0.0961 * 50.04 / 62.004 if alkalinity else 0])

    def derivatives(t, y):
        hydrogen, co2 = equilibrium(max(y[1], 0), y[7], 1000)
        potential = law.potential(298.15, 500, y[0] * 50)
        rates = (
            yields
            * y[0]
            * law.growth_rate(Surroundings(potential, 0, 0, y[0], co2, *y[2:7], hydrogen))
        )
        rates[1:3] += 1e-9, 0.005 * (8.6e-6 - y[2])
        return rates

    start = [1e-4, 1e-4, 0, 34.78e-6, 57.05e-6, 104.28e-6, 0.81e-6, buffer]
    exact = integrate.solve_ivp(derivatives, (0, 2e5), start, "LSODA", rtol=1e-9, atol=1e-16).y
    culture = {"medium": {"co2": 1e-4, "alkalinity": alkalinity}}
    final = simulate(2e5, 2000, flask=flask(culture, co2_supply=1e-6, longest_step=100)).final
    assert exact[1, -1] < 0.9 * exact[1].max()
    for index, name in enumerate(("algae", "co2", "oxygen", "nitrate")):
        assert final[f"flask.{name}"] == pytest.approx(exact[index, -1], rel=2e-4), name


def test_a_chemostat_grows_as_fast_as_it_is_diluted():
    model = flask({}, co2_supply=1e-6, feed_mass_flow=4e-3)
    final = simulate(1e7, 1e5, flask=model).final
    assert final["flask.algae"] > 1e-4
    assert final["flask.growth_rate"] == pytest.approx(4e-3 / 1000, rel=1e-6)


def test_a_steady_solve_finds_the_chemostat_and_holds_its_totals():
    models = {"flask": flask({}, co2_supply=1e-6, feed_mass_flow=4e-3)}
    results = cosim.steady(cosim.Scenario(run={"step": 1200}, models=models))
    assert results.final["flask.growth_rate"] == pytest.approx(4e-3 / 1000, rel=1e-5)
    assert results.final["flask.tally.water"] == results.final["flask.tally.grown"] == 0
    assert results.ledger["nitrate"]["imbalance"] < 1e-6


def test_nitrate_caps_a_batch():
    culture = INERT
    results = simulate("30 d", 1200, LOOP, **loop(culture, co2_fraction=0.02))
    assert 0.4615 < results["all.concentration"].max() <= 0.1 + 0.03478 / 0.0961
    assert least_fraction(results) >= 0
    assert_closes(results)


def test_a_nutrient_that_the_law_ignores_stops_growth_when_it_is_gone():
    results = simulate(
        "5 d", 1200, LOOP, **loop({**INERT, "medium": {"iron": 5e-8}}, co2_fraction=0.02)
    )
    assert results.final["all.concentration"] == pytest.approx(0.1 + 5e-5 / 0.00125, rel=1e-6)
    assert least_fraction(results) >= 0
    assert_closes(results)


@pytest.mark.parametrize("step", [30, 1200, 20_000, None])
@pytest.mark.parametrize("alkalinity", [0, 0.02])
def test_no_fraction_is_negative_when_a_dense_culture_runs_out_of_co2(step, alkalinity):
    medium = {"algae": 1e-3, "co2": 5e-6, "alkalinity": alkalinity}
    culture = {"medium": medium, "strain": {"co2_saturation": 1e-10, "extinction": 5}}
    models = loop(culture, gas_speed=1e-4)
    models["bank"]["longest_step"] = 1e9
    run = {"record_fields_every": step} if step else {"tolerance": 1e-3}
    results = simulate(4e4, step, LOOP, run, **models)
    assert results["bank.co2"].min() < (5e-7 if alkalinity else 1e-10)
    assert least_fraction(results) >= 0
    assert_closes(results)


def test_a_diluted_loop_with_a_pump_a_pipe_and_a_bypass_keeps_its_books():
    culture = {"harvest": {"share": 0.25, "start": "5 h", "every": "6 h"}}
    models, fluid = loop(culture, co2_fraction=0.01), {"fluid": "algae-culture"}
    models["tank"] |= {"feed_mass_flow": 1e-3, "heat_flow": -200}
    models |= {
        "pump": {"type": "pump", "mass_flow": 0.2, **fluid},
        "pipe": {"type": "pipe", "length": 4, "diameter": 0.05, **fluid},
        "tee": {"type": "splitter", "outlets": {"gas": 3, "past": 1}, **fluid},
        "join": {"type": "mixer", "inlets": ["gas", "past"], **fluid},
    }
    path = {
        "pump.inlet": "tank.outlet",
        "pipe.inlet": "pump.outlet",
        "bank.inlet": "pipe.outlet",
        "tee.inlet": "bank.outlet",
        "column.inlet": "tee.gas",
        "join.gas": "column.outlet",
        "join.past": "tee.past",
        "tank.inlet": "join.outlet",
    }
    results = simulate("1 d", 300, LOOP | path, **models)
    assert (results.warnings, results.breaches) == ([], [])
    assert_closes(results)
    water = 4 * 0.25 * (12 * TUBE_MASS + 100) + 86.4
    assert results.final["all.water"] == pytest.approx(water)
    carbon = results.summary["ledger"]["carbon"]["models"]
    assert carbon["tank"]["gained"]["harvest"] < 0 < carbon["column"]["gained"]["from_gas"]


def test_what_grew_is_in_the_reactor_or_was_harvested():
    culture = {"harvest": {"share": 0.25, "start": "6 h", "every": "6 h"}}
    final = simulate("1 d", 600, LOOP, **loop(culture, co2_fraction=0.01)).final
    volume = 12 * TUBE_MASS / 1000 + 0.1
    grown = (final["all.concentration"] - 0.1) * volume + final["all.harvested"]
    assert grown > 0.005
    assert final["all.volumetric_productivity"] * 86400 * volume == pytest.approx(grown, rel=1e-6)
    assert final["all.areal_productivity"] * 86400 * (2 / 7 * 5) == pytest.approx(grown, rel=1e-6)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"outer_diameter": 0.04}, "outer_diameter.*must exceed"),
        ({"wall_absorptivity": 0.2}, "over 1"),
        ({"power": [1, 2]}, "each of the 53"),
        ({"rows": 10**9}, "the most is"),
        ({"fluid": "sea-water"}, "fluid.*species"),
        ({"culture": {"strain": {"law": "dilai"}}}, "culture.strain.law.*dilay"),
        ({"culture": {"strain": {"extintion": 1}}}, "extinction"),
        ({"culture": 3}, "expected a table"),
        ({"culture": None}, "culture.*is missing"),
    ],
)
def test_bad_input_is_named(keys, words):
    bank = {key: value for key, value in serpentine(**keys).items() if value is not None}
    with pytest.raises(cosim.InputError, match=words):
        simulate(1, 1, bank=bank)
