import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import cosim
from cosim.model.conformance import check_model
from cosim.system.system import load_system
from cosim_lumped.network import ThermalNetwork
from cosim_lumped.plain import PlainNetwork

SIGMA = 5.670374419e-8
DENSITY, HEAT, K, NU, PR = 1.177, 1007.0, 0.0263, 1.589e-5, 0.707  # of air at 300 K
FACE = {"area": 2, "length": 0.1}


def scenario(run=None, models=(), connections=None, **keys):
    models = {"net": {"type": "thermal-network", **keys}, **dict(models)}
    return cosim.Scenario(
        run=run or {"stop": 1, "step": 1}, models=models, connections=connections or {}
    )


def gap(first=320, second=300, more=(), **link):
    boundaries = {"one": {"temperature": first}, "other": {"temperature": second}}
    links = {"gap": {"between": ["one", "other"], **link}}
    return scenario(boundaries=boundaries, links=links, **dict(more))


def layer(kind, **keys):
    return {"series": {"x": {"kind": kind, **keys}}}


def rayleigh(length, one=320, other=300):
    return 9.81 * 2 / (one + other) * abs(one - other) * length**3 * PR / NU**2


def vertical_film(length, one=320, other=300):
    root = (
        0.387 * rayleigh(length, one, other) ** (1 / 6) / (1 + (0.492 / PR) ** (9 / 16)) ** (8 / 27)
    )
    return (0.825 + root) ** 2 * K / length


def vapour(temperature):
    """In kg/m3, from Antoine's equation, which the product does not use."""
    return 1e5 * np.exp(11.793 - 3887.1 / (temperature - 43.172)) * 0.018015 / 8.314 / temperature


@pytest.mark.parametrize(
    ("link", "conductance"),
    [
        (layer("resistance", resistance=4), 0.25),
        (layer("slab", conductivity=3, **FACE), 60),
        (layer("film", film_coefficient=3, area=2), 6),
        (
            layer("cylinder-wall", conductivity=1, diameter=1, outer_diameter=np.e, length=1),
            2 * np.pi,
        ),
        (
            layer("tube-flow", diameter=0.01, length=1, speed=0.1, fluid="fresh-water"),
            3.66 * 0.6 * np.pi,
        ),
        (layer("plate-flow", speed=-3, **FACE), 20 * K * 0.664 * PR ** (1 / 3) * (0.3 / NU) ** 0.5),
        (layer("cross-flow", diameter=1, length=1, speed=0, min_film_coefficient=5), 5 * np.pi),
        (layer("vertical-face", **FACE), 2 * vertical_film(0.1)),
        (layer("upper-face", **FACE), 20 * K * 0.54 * rayleigh(0.1) ** 0.25),
        (layer("upper-face", area=2, length=1), 2 * K * 0.15 * rayleigh(1) ** (1 / 3)),
        (layer("lower-face", **FACE), 20 * K * 0.27 * rayleigh(0.1) ** 0.25),
        (
            layer("power-law", area=2, length=1, coefficient=0.54, exponent=0.25),
            1.08 * K * rayleigh(1) ** 0.25,
        ),
        (layer("resistance", resistance=4) | {"conductance": 1, "factor": 0.4}, 0.5),
        ({"conductance": 3, "driven": "conductance"}, 3),
    ],
)
def test_each_kind_of_layer_passes_its_heat(link, conductance):
    results = cosim.run(gap(**link))
    assert results.final["net.gap.heat_flow"] == pytest.approx(20 * conductance)
    assert (results.breaches, results.warnings) == ([], [])


def test_a_cold_ceiling_acts_as_a_warm_floor():
    ceiling = cosim.run(gap(300, 320, **layer("lower-face", **FACE))).final["net.gap.heat_flow"]
    assert ceiling == pytest.approx(-400 * K * 0.54 * rayleigh(0.1) ** 0.25)


def test_a_natural_film_in_series_feels_only_its_own_difference():
    series = {
        "wall": {"kind": "resistance", "resistance": 0.1},
        "air": {"kind": "vertical-face", **FACE},
    }
    skin = brentq(lambda t: (320 - t) / 0.1 - 2 * vertical_film(0.1, t) * (t - 300), 300, 320)
    flow = cosim.run(gap(series=series)).final["net.gap.heat_flow"]
    assert flow == pytest.approx((320 - skin) / 0.1)


def test_a_steady_solve_finds_a_naturally_cooled_node_from_no_difference():
    network = scenario(
        nodes={"box": {"heat_capacity": 1e4, "initial_temperature": 300, "heat_flow": 500}},
        boundaries={"air": {"temperature": 300}},
        links={"side": {"between": ["box", "air"], **layer("vertical-face", **FACE)}},
    )
    exact = brentq(lambda t: 2 * vertical_film(0.1, t) * (t - 300) - 500, 300, 500)
    assert cosim.steady(network).final["net.box.temperature"] == pytest.approx(exact, abs=1e-4)


@pytest.mark.parametrize(
    ("key", "link", "per_unit"),
    [
        ("conductance", {"driven": "conductance", "conductance": 9}, 20),
        ("film_coefficient", {"driven": "film_coefficient", "area": 2}, 40),
        ("emissivity", {"driven": "emissivity", "area": 2}, 2 * SIGMA * (320**4 - 300**4)),
        ("factor", {"factor": 1, "emissivity": 0.5, "area": 2}, SIGMA * (320**4 - 300**4)),
    ],
)
def test_a_signal_drives_a_link(key, link, per_unit):
    more = {
        "models": {"ramp": {"type": "table", "points": [[0, 0], [1, 0.8]]}},
        "connections": {f"net.gap.{key}": "ramp.y"},
    }
    flows = cosim.run(gap(more=more, **link))["net.gap.heat_flow"]
    assert flows == pytest.approx([0, 0.8 * per_unit])


@pytest.mark.parametrize(
    ("keys", "coefficient"),
    [
        ({"mass_transfer_coefficient": 0.0093}, 0.0093),
        ({"correction": 0.5}, 0.5 * 17 / (DENSITY * HEAT) * (PR * 2.6e-5 / NU) ** (2 / 3)),
    ],
)
def test_a_pond_in_the_sun_follows_an_independent_solver(keys, coefficient):
    sun = {"area": 1, "absorptivity": 0.77, "irradiance": 600}
    wet = {"area": 1, "film_coefficient": 17, "evaporation": {"relative_humidity": 0.4, **keys}}
    results = cosim.run(
        scenario(
            {"stop": "12 h", "step": "10 min"},
            {"lost": {"type": "integrator"}},
            {"lost.u": "net.top.evaporation.mass_flow"},
            nodes={"pond": {"heat_capacity": 627e3, "initial_temperature": 290, "sun": sun}},
            boundaries={"air": {"temperature": 298}},
            links={"top": {"between": ["pond", "air"], **wet}},
        )
    )

    def rates(t, state):
        lost = coefficient * (vapour(state[0]) - 0.4 * vapour(298))
        latent = lost * (3169.2e3 - 2438.7 * state[0])
        return (462 - 17 * (state[0] - 298) - latent) / 627e3, lost

    exact = solve_ivp(rates, (0, 43200), [290, 0], t_eval=results.time, rtol=1e-9, atol=1e-9).y
    assert results["net.pond.temperature"] == pytest.approx(exact[0], abs=0.02)
    assert results.final["lost.y"] == pytest.approx(exact[1, -1], rel=2e-3)
    assert results.energy_imbalance < 1e-9


def tanks(**flows):
    nodes = {
        name: {"heat_capacity": 41800, "initial_temperature": start}
        for name, start in (("a", 300), ("b", 300))
    }
    flows = {name: {"between": ends, "mass_flow": 1} for name, ends in flows.items()}
    boundaries = {"mains": {"temperature": 310}}
    return scenario({"stop": 40, "step": 5}, nodes=nodes, boundaries=boundaries, flows=flows)


def test_a_step_passes_two_tanks_as_an_erlang_curve():
    results = cosim.run(tanks(feed=["mains", "a"], spill=["a", "b"]))
    turns = results.time / 10
    exact = 310 - 10 * (1 + turns) * np.exp(-turns)
    assert results["net.b.temperature"] == pytest.approx(exact, abs=1e-4)
    assert (results.breaches, results.warnings) == ([], [])
    assert results.energy_imbalance < 1e-9


WET = {"area": 1, "film_coefficient": 5, "evaporation": {"relative_humidity": 0.5}}


@pytest.mark.parametrize(
    ("network", "cause"),
    [
        (tanks(spill=["a", "b"]), "more liquid than it gets"),
        (gap(**layer("cross-flow", diameter=1, length=1, speed=0)), "min_film_coefficient"),
        (gap(**layer("upper-face", area=1, length=0.005)), "out of its range"),
        (gap(**layer("upper-face", area=1, length=10)), "out of its range"),
        (gap(270, **WET), "would freeze"),
        (gap(350, **WET), "no longer dilute"),
    ],
)
def test_leaving_a_range_is_a_breach(network, cause):
    (breach,) = cosim.run(network).breaches
    assert cause in str(breach)


def test_an_oil_in_a_tube_is_warned_of():
    oil = {"density": 880, "specific_heat": 1900, "conductivity": 0.14, "viscosity": 0.5}
    results = cosim.run(gap(**layer("tube-flow", diameter=1, length=1, speed=9, fluid=oil)))
    assert "tube-flow is for 0.7 to 160" in results.warnings[0]


def test_constant_links_run_as_the_plain_class():
    assert type(load_system(gap(conductance=1), None).members["net"].model) is PlainNetwork


def test_a_network_with_every_part_conforms():
    series = {
        "wind": {"kind": "cross-flow", "diameter": 0.1, "length": 5},
        "air": {"kind": "upper-face", **FACE},
    }
    sun = {"area": 1, "absorptivity": 0.5}
    model = ThermalNetwork(
        nodes={"pond": {"heat_capacity": 5e3, "initial_temperature": 310, "sun": sun}},
        boundaries={"air": {}, "wet": {}},
        links={
            "top": {"between": ["pond", "air"], "series": series, "evaporation": {}, "factor": 1},
            "side": {"between": ["wet", "pond"], "driven": "emissivity", **WET},
        },
        flows={"rain": {"between": ["air", "pond"]}, "spill": {"between": ["pond", "wet"]}},
    )
    fractions = ("top.factor", "side.emissivity", "rain.mass_flow", "spill.mass_flow")
    inputs = dict.fromkeys((*fractions, "top.evaporation.relative_humidity"), (0.2, 0.7))
    inputs |= {"air.temperature": (290, 300), "wet.temperature": (305, 300)}
    inputs |= {"top.wind.speed": (1, 2), "pond.sun.irradiance": (0, 900)}
    assert check_model(model, inputs) == []


LIQUID = {"density": 900, "specific_heat": 2000, "conductivity": 0.1, "viscosity": 0.01}


@pytest.mark.parametrize(
    ("link", "message"),
    [
        (layer("cross-flw"), "Did you mean 'cross-flow'"),
        (layer("cross-flow", length=1), "series.x.diameter: is missing"),
        (layer("cross-flow", diameter=1, length=1), "speed: needs a value or a connection"),
        (layer("upper-face", speed=1, **FACE), "speed: has no effect"),
        (layer("upper-face", fluid=LIQUID, **FACE), "fluid.expansion: is missing"),
        (layer("cylinder-wall", conductivity=1, diameter=2, outer_diameter=1, length=1), "larger"),
        ({"series": {}}, "at least one layer"),
        ({"driven": "conductance"}, "needs a value or a connection"),
        ({"driven": "emissivity"}, "area: is missing"),
        ({"area": 1, "evaporation": {}}, "give mass_transfer_coefficient"),
        (layer("resistance", resistance=1) | {"evaporation": {}}, "must be a film of air"),
        (WET | {"evaporation": {"relative_humidity": 50}}, "at most 1"),
        ({"conductance": 1, "factr": 1}, "Did you mean 'factor'"),
    ],
)
def test_a_bad_link_is_refused(link, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.run(gap(**link))
