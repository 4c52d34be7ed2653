"""Pipes, pumps, mixers and splitters."""

import fmpy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.optimize import brentq

import cosim
from cosim.model.conformance import check_model
from cosim.system.system import load_system
from cosim_cooling.pipe import Pipe
from cosim_physics.friction import poiseuille_number

HEAT, DENSITY, VISCOSITY = 4000, 1000, 1e-3
WATER = {"specific_heat": HEAT, "density": DENSITY, "viscosity": VISCOSITY}
SPECIES = ["algae", "oxygen", "carbon", "nitrate", "phosphate", "sulphate", "salt"]
CULTURE = WATER | {"species": SPECIES}
DIAMETER = 0.05
AREA = np.pi * DIAMETER**2 / 4
STEPPING = [{"step": 0.7}, {"tolerance": 1e-4}]


def scenario(models, connections=None, **settings):
    return cosim.Scenario(run=settings, models=models, connections=connections or {})


def run(models, connections=None, **settings):
    return cosim.run(scenario(models, connections, **(settings or {"stop": 1, "step": 1})))


def pipe(mass=100, fluid=WATER, **keys):
    size = {"length": mass / DENSITY / AREA, "diameter": DIAMETER}
    return {"type": "pipe", "fluid": fluid, "initial_temperature": 300, **size, **keys}


def pump(fluid=WATER, **keys):
    return {"type": "pump", "fluid": fluid, **keys}


def stream(mass_flow, temperature, **keys):
    return {"mass_flow": mass_flow, "temperature": temperature, **keys}


def table(points, interpolation="linear"):
    return {"type": "table", "points": points, "interpolation": interpolation}


def colebrook(reynolds, roughness):
    def residual(f):
        return f**-0.5 + 2 * np.log10(roughness / 3.7 + 2.51 / reynolds / f**0.5)

    return brentq(residual, 1e-3, 1, xtol=1e-16)


def drop(flow, mass=100, minor_losses=0):
    speed = flow / DENSITY / AREA
    friction = colebrook(DENSITY * speed * DIAMETER / VISCOSITY, 4.5e-5 / DIAMETER)
    return (friction * mass / DENSITY / AREA / DIAMETER + minor_losses) * DENSITY * speed**2 / 2


@pytest.mark.parametrize("reynolds", [4e3, 1e5, 1e8])
@pytest.mark.parametrize("roughness", [0, 1e-4, 0.05])
def test_turbulent_friction_solves_colebrook(reynolds, roughness):
    ours = poiseuille_number(reynolds, roughness) / reynolds
    assert ours == pytest.approx(colebrook(reynolds, roughness), rel=1e-12)


@pytest.mark.parametrize("roughness", [0, 0.05])
def test_the_drop_rises_with_no_jump_or_kink(roughness):
    reynolds = np.arange(1000.0, 6000)
    slopes = np.diff([each * poiseuille_number(each, roughness) for each in reynolds])
    assert slopes.min() > 0
    assert abs(np.diff(slopes) / slopes[1:]).max() < 0.01


def test_laminar_flow_follows_hagen_and_poiseuille():
    final = run({"p": pipe(length=30, inlet=stream(0.05, 300))}).final
    expected = 128 * VISCOSITY * 30 * 0.05 / DENSITY / (np.pi * DIAMETER**4)
    assert final["p.pressure_drop"] == pytest.approx(expected, rel=1e-12)
    assert final["p.outlet.pressure"] == pytest.approx(101325 - expected, rel=1e-12)


def test_a_drop_past_the_inlets_pressure_is_a_breach():
    results = run({"p": pipe(minor_losses=6, inlet=stream(9, 300))})
    assert results.final["p.pressure_drop"] == pytest.approx(drop(9, minor_losses=6), rel=1e-12)
    assert "add a pump" in results.breaches[0]["cause"]


@pytest.mark.parametrize("stepping", STEPPING)
def test_a_step_waits_out_a_stop_and_arrives_sharp(stepping):
    models = {
        "hot": {"type": "step", "time": 10, "before": "300 K", "after": "340 K"},
        "flow": table([[0, 2], [30, 0], [100, 4]], "hold"),
        "p": pipe(),
    }
    connections = {"p.inlet.temperature": "hot.y", "p.inlet.mass_flow": "flow.y"}
    results = run(models, connections, stop=130, record_every=0.13, **stepping)
    # 40 kg follow the front before the stop, and the other 60 kg take 15 s after it.
    expected = np.where(results.time < 115, 300, 340)
    assert results["p.outlet.temperature"] == pytest.approx(expected, abs=1e-9)
    assert results.energy_imbalance < 1e-12


def test_a_front_stays_sharp_through_pipes_in_series():
    models = {"a": pipe(inlet=stream(3, 340, pressure=1e6)), "b": pipe(), "c": pipe()}
    connections = {"b.inlet": "a.outlet", "c.inlet": "b.outlet"}
    results = run(models, connections, stop=101, tolerance=1e-4, record_every=0.03)
    expected = np.where(results.time < 100, 300, 340)
    assert results["c.outlet.temperature"] == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("stepping", "error"),
    [({"step": 0.2}, 0.005), ({"tolerance": 1e-3}, 0.03), ({"tolerance": 1e-4}, 0.003)],
)
def test_a_wave_is_delayed_by_a_ramping_flow(stepping, error):
    models = {
        "wave": {"type": "sine", "amplitude": "10 K", "offset": "300 K", "period": 40},
        "flow": table([[0, 1], [200, 5]]),
        "p": pipe(parcels=2000),
    }
    connections = {"p.inlet.temperature": "wave.y", "p.inlet.mass_flow": "flow.y"}
    results = run(models, connections, stop=200, record_every=1, **stepping)
    before = np.maximum(results.time + 0.01 * results.time**2 - 100, 0)  # kg that entered earlier
    entered = 50 * (np.sqrt(1 + 0.04 * before) - 1)
    expected = 300 + 10 * np.sin(2 * np.pi * entered / 40)
    assert results["p.outlet.temperature"] == pytest.approx(expected, abs=error)


def test_far_more_steps_than_parcels_keep_a_front_and_a_wave():
    models = {
        "wave": {"type": "sine", "amplitude": "10 K", "offset": "320 K", "period": 40},
        "p": pipe(inlet={"mass_flow": 1}),
    }
    results = run(models, {"p.inlet.temperature": "wave.y"}, stop=200, step=0.03)
    late = results.time - 100
    expected = np.where(late < 0, 300, 320 + 10 * np.sin(2 * np.pi * late / 40))
    assert results["p.outlet.temperature"] == pytest.approx(expected, abs=0.04)


def losing(flow, conductance):
    coefficient = conductance * DENSITY * AREA / 100
    keys = {"heat_loss_coefficient": coefficient, "surrounding_temperature": 280}
    return {"p": pipe(inlet=stream(flow, 340), **keys)}


@pytest.mark.parametrize("step", [0.9, 30, 1000, None])
def test_the_heat_loss_follows_the_exponential_at_any_step(step):
    models = losing(2, 2 * HEAT)
    results = run(models, stop=3000, step=step) if step else cosim.steady(scenario(models))
    error = 0.003 if step else 1e-6
    assert results.final["p.outlet.temperature"] == pytest.approx(280 + 60 / np.e, abs=error)
    assert results.final["p.heat_loss"] == pytest.approx(2 * HEAT * 60 * (1 - 1 / np.e), rel=1e-6)
    assert not step or results.energy_imbalance < 1e-12


def test_a_pipe_at_rest_cools_to_its_surroundings():
    results = run(losing(0, 400), stop=2000, step=100)
    expected = 280 + 20 * np.exp(-results.time / 1000)
    assert results["p.outlet.temperature"] == pytest.approx(expected, rel=1e-12)
    steady = cosim.steady(scenario(losing(0, 400))).final
    assert steady["p.outlet.temperature"] == pytest.approx(280)


@pytest.mark.parametrize("flow", [0, (0, 3), (3, 0), 500])
def test_a_pipe_conforms_at_rest_and_when_a_step_flushes_it(flow):
    model = Pipe(length=1, diameter=0.05, heat_loss_coefficient=50, surrounding_temperature=280)
    assert check_model(model, {"inlet.mass_flow": flow, "inlet.temperature": (300, 330)}) == []


def circuit(fluid=WATER, fractions=None, **pump_keys):
    """A pump, a long and a short pipe in parallel, and a pipe back."""
    models = {
        "pump": pump(fluid, **pump_keys),
        "split": {"type": "splitter", "fluid": fluid, "outlets": {"long": 3, "short": 1}},
        "long": pipe(200, fluid, initial_temperature=330, initial_fractions=fractions or {}),
        "short": pipe(50, fluid),
        "join": {"type": "mixer", "fluid": fluid, "inlets": ["long", "short"]},
        "back": pipe(100, fluid),
    }
    connections = {
        "split.inlet": "pump.outlet",
        "long.inlet": "split.long",
        "short.inlet": "split.short",
        "join.long": "long.outlet",
        "join.short": "short.outlet",
        "back.inlet": "join.outlet",
        "pump.inlet": "back.outlet",
    }
    return models, connections


def held(final):
    masses = {"long": 200, "short": 50, "back": 100}
    return HEAT * sum(mass * final[f"{name}.temperature"] for name, mass in masses.items())


START = HEAT * (200 * 330 + 150 * 300)


@pytest.mark.parametrize("coupling", ["jacobi", "gauss-seidel", "implicit"])
def test_a_closed_circuit_finds_its_pressures_and_is_warmed_by_its_pump(coupling):
    plant = scenario(*circuit(mass_flow=8, efficiency=0.8), stop=100, step=2, coupling=coupling)
    results, rise = cosim.run(plant), drop(6, 200) + drop(8)
    assert rise > 3e5
    assert results["back.outlet.pressure"] == pytest.approx(101325)
    assert results["pump.outlet.pressure"] == pytest.approx(101325 + rise)
    assert results["pump.hydraulic_power"] == pytest.approx(8 / DENSITY * rise)
    assert results["pump.electric_power"] == pytest.approx(8 / DENSITY * rise / 0.8)
    gained = held(results.final) - START + results.ledger["energy"]["in_transit"]
    assert gained == pytest.approx(100 * 8 / DENSITY * rise / 0.8, rel=1e-6)
    assert (results.warnings, results.breaches) == ([], [])


def test_a_circuit_has_no_algebraic_loop():
    plant = scenario(*circuit(CULTURE, mass_flow=1), stop=1)
    assert load_system(plant).plan.algebraic_loops == []


def test_a_ramping_pump_draws_the_integral_of_its_power():
    models, connections = circuit()
    models["flow"] = table([[0, 2], [100, 8]])
    results = run(models, connections | {"pump.mass_flow": "flow.y"}, stop=100, tolerance=1e-4)
    work = quad(lambda m: m / DENSITY * (drop(0.75 * m, 200) + drop(m)) / 0.7, 2, 8)[0] * 100 / 6
    assert held(results.final) - START == pytest.approx(work, rel=1e-3)


@settings(max_examples=10, deadline=None, derandomize=True, database=None)
@given(
    flows=st.lists(st.just(0.0) | st.floats(1e-3, 8), min_size=2, max_size=5),
    step=st.floats(0.5, 150),
    interpolation=st.sampled_from(["linear", "hold"]),
)
def test_a_culture_keeps_its_heat_and_species_at_any_flow(flows, step, interpolation):
    fractions = {name: 0.01 / 3**index for index, name in enumerate(SPECIES)}
    models, connections = circuit(CULTURE, fractions)
    models["flow"] = table([[70 * i, flow] for i, flow in enumerate(flows)], interpolation)
    results = run(models, connections | {"pump.mass_flow": "flow.y"}, stop=300, step=step)
    work = results.ledger["energy"]["models"]["pump"]["gained"]["electric_power"]
    assert held(results.final) == pytest.approx(START + work, rel=1e-9)
    for name, fraction in fractions.items():
        change = sum(model["stored"] for model in results.ledger[name]["models"].values())
        assert abs(change) < 1e-7 * 200 * fraction
    assert results["back.outlet.temperature"].min() > 300 - 1e-6
    assert results["back.outlet.temperature"].max() < 330 + work / HEAT / 50 + 1e-6


def test_the_steady_state_of_a_closed_circuit_keeps_its_species():
    models, connections = circuit(CULTURE, {"algae": 0.007}, mass_flow=2)
    models["back"] |= {"heat_loss_coefficient": 5, "surrounding_temperature": 290}
    results = cosim.steady(scenario(models, connections))
    assert results["back.outlet.species"][-1] == pytest.approx([2 * 0.004] + [0] * 6)
    assert results.final["back.heat_loss"] == pytest.approx(results.final["pump.electric_power"])


@pytest.mark.parametrize("flow", [1e-6, 1e-8])
def test_a_trickle_fills_a_pipe_with_its_species_in_the_steady_state(flow):
    salty = pipe(2, WATER | {"species": ["salt"]}, inlet=stream(flow, 300, species=[0.01 * flow]))
    results = cosim.steady(scenario({"pipe": salty}))
    assert results["pipe.outlet.species"][-1] / flow == pytest.approx([0.01])


def test_a_circuit_at_rest_stays_as_it_is():
    final = run(*circuit(CULTURE, mass_flow=0), stop=100, tolerance=1e-4).final
    assert (final["pump.electric_power"], final["pump.outlet.pressure"]) == (0, 101325)
    temperatures = [final[f"{name}.outlet.temperature"] for name in ("long", "join", "pump")]
    assert temperatures == pytest.approx([330, 315, 300])


def test_a_pump_in_an_open_circuit_draws_its_flow_and_ignores_a_closed_branch():
    models = {
        "pump": pump(mass_flow=3, other_pressure_drop="0.5 bar", inlet={"temperature": 290}),
        "valve": {"type": "splitter", "fluid": WATER, "outlets": ["tie", "main"], "rest": "main"},
        "open": {"type": "step", "time": 5, "after": 0.2},
        "main": pipe(),
        "join": {"type": "mixer", "fluid": WATER},
        "busy": pipe(),
    }
    models["join"]["inlets"] = {"tie": {}, "feed": stream(8, 300, pressure=1e6)}
    connections = {
        "valve.inlet": "pump.outlet",
        "valve.tie.share": "open.y",
        "main.inlet": "valve.main",
        "join.tie": "valve.tie",
        "busy.inlet": "join.outlet",
    }
    results = run(models, connections, stop=10, step=1)
    rises = np.where(results.time < 5, drop(3), drop(8.6))
    assert results["pump.pressure_rise"] == pytest.approx(rises + 5e4)
    assert results["join.outlet.pressure"][[0, -1]] == pytest.approx([1e6, 101325 + drop(8.6)])
    assert results.warnings == []


def test_a_mixer_and_a_splitter_keep_the_sums():
    fluid = WATER | {"species": ["salt"]}
    inlets = {"a": stream(1, 300, species=[0.1]), "b": stream(3, 340, species=[0.02])}
    models = {
        "join": {"type": "mixer", "fluid": fluid, "inlets": inlets},
        "split": {"type": "splitter", "fluid": fluid, "outlets": {"x": 1, "y": 0, "z": 7}},
    }
    results = run(models, {"split.inlet": "join.outlet"})
    assert results.final["split.z.temperature"] == pytest.approx(330)
    assert [results.final[f"split.{name}.mass_flow"] for name in "xyz"] == [0.5, 0, 3.5]
    assert results["split.x.species"][-1] == pytest.approx([0.015])


def test_flow_into_a_closed_splitter_is_a_breach():
    model = {"type": "splitter", "inlet": stream(1, 300), "outlets": {"a": 0, "b": 0}}
    assert "every outlet is closed" in run({"s": model}).breaches[0]["cause"]


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (pipe(fluid={"specific_heat": 1, "density": 1}), "fluid.viscosity: is missing"),
        (pump({"specific_heat": 1}, mass_flow=1), "fluid.density: is missing"),
        (pump(mass_flow=1, efficiency=70), "at most 1"),
        (pipe(roughness=0.045), "Check its unit"),
        (pipe(parcels=10**9), "parcels: must be from"),
        (pipe(heat_loss_coefficient=1), "surrounding_temperature: needs a value"),
        (pipe(surrounding_temperature=280), "heat_loss_coefficient: is missing"),
        (pipe(fluid=CULTURE, initial_fractions={"alga": 0.1}), "Did you mean 'algae'"),
        ({"type": "mixer"}, "inlets: needs at least one"),
        ({"type": "mixer", "inlets": ["a", "a"]}, "once"),
        ({"type": "splitter", "outlets": ["main"], "rest": "mian"}, "Did you mean 'main'"),
    ],
)
def test_bad_keys_are_refused(model, message):
    with pytest.raises(cosim.InputError, match=message):
        run({"m": model})


@pytest.mark.slow
def test_a_circuit_exports_natively(tmp_path):
    models, connections = circuit(CULTURE, {"algae": 0.01})
    models["flow"] = table([[0, 6], [60, 0], [80, 0], [200, 8]])
    models["back"] |= {"heat_loss_coefficient": 20, "surrounding_temperature": 290}
    connections["pump.mass_flow"] = "flow.y"
    plant = scenario(models, connections, stop=300, step=2, record_every=10)
    path = cosim.export_plant(plant, tmp_path / "circuit.fmu", platforms=["linux"])
    rows, results = fmpy.simulate_fmu(path, output_interval=10), cosim.run(plant)
    assert np.ptp(results["back.outlet.temperature"]) > 10
    for name in results.final:
        assert np.asarray(rows[name]) == pytest.approx(results[name], rel=1e-6, abs=1e-4), name


def test_a_volume_flow_takes_the_density_of_the_fluid_that_its_circuit_names():
    oil, flow = WATER | {"density": 850}, {"mass_flow": "6 L/min"}
    models = {
        "pump": {"type": "pump", **flow},
        "pipe": pipe(fluid=oil),
        "loop": {"type": "chilled-water-loop", "fluid": oil, "loads": {"rack": {}}, **flow},
        "open": pipe(fluid=oil, inlet=stream("6 L/min", 300)),
    }
    final = run(models, {"pipe.inlet": "pump.outlet"}).final
    for name in ("pump", "loop.rack", "open"):
        assert final[f"{name}.outlet.mass_flow"] == pytest.approx(0.085)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (pump("air", mass_flow="6 L/min"), "m.mass_flow: .*air has no fixed density"),
        (pump(mass_flow="-6 L/min"), "m.mass_flow: .*at least 0"),
        (pump(mass_flow="6 L"), "m.mass_flow: .*different dimensions"),
        (
            {"type": "mixer", "fluid": "air", "inlets": {"left": stream("6 L/min", 300)}},
            "m.inlets.left.mass_flow: .*no fixed density",
        ),
    ],
)
def test_a_volume_flow_that_gives_no_mass_flow_is_refused(model, message):
    with pytest.raises(cosim.InputError, match=message):
        run({"m": model})


def test_the_catalogue_lists_what_a_stream_part_adds():
    kinds = {entry.name: entry.kind for entry in cosim.describe_model("splitter")}
    assert (kinds["NAME"], kinds["NAME.share"]) == ("outlet", "input")
    assert "NAME.enthalpy_flow" not in kinds
