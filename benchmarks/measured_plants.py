"""Models of rigs whose measurements are public. Tests check them, and the site plots them."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import cosim

DATA = Path(__file__).parents[2] / "shared" / "data"
STEEL = {"density": 7800, "specific_heat": 480}


class Comparison(NamedTuple):
    """Measured and simulated values, along a time in seconds or another quantity."""

    along: np.ndarray
    measured: np.ndarray
    simulated: np.ndarray

    @property
    def errors(self):
        return np.asarray(self.simulated) - np.asarray(self.measured)


def read(file):
    return pd.read_csv(DATA / file).rename(columns=lambda header: header.partition(" [")[0])


def rms(errors):
    return math.sqrt(np.mean(np.square(errors)))


def driven(file, models, wires, output):
    """Return an output at the times of a log that drives the plant."""
    times = read(file)["time"]
    run = {"stop": times.iloc[-1], "record": [output], "record_every": times.diff().median() / 8}
    models = models | {"log": {"type": "table", "path": DATA / file}}
    results = cosim.run(cosim.Scenario(run=run, models=models, connections=wires))
    return lambda name=output: np.interp(times, results.time, results[name])


def liege_pipe(is_in_network=False):
    waves = {}
    for file in sorted((DATA / "ibpsa-pipes").glob("ulg_*.csv")):
        measured = read(file)["outlet_water"] + 273.15
        pipe = {"length": 39, "diameter": 0.05248, "wall": STEEL | {"thickness": 0.00391}}
        pipe |= {"heat_loss_coefficient": 0.462, "surrounding_temperature": "18 degC"}
        start = {"initial_temperature": measured[0]}
        model, output = pipe | start | {"type": "pipe"}, "m.outlet.temperature"
        wires = {"m.inlet.temperature": "log.inlet_water", "m.inlet.mass_flow": "log.mass_flow"}
        if is_in_network:
            model = start | {
                "type": "hydraulic-network",
                "nodes": {"a": {"pressure": 3e5}, "b": {}},
            }
            model["pipes"], output = {"p": pipe | {"between": ["a", "b"]}}, "m.b.temperature"
            wires = {"m.a.supply_temperature": "log.inlet_water", "m.b.demand": "log.mass_flow"}
        simulated = driven(file, {"m": model}, wires, output)()
        waves[file.stem] = Comparison(read(file)["time"], measured - 273.15, simulated - 273.15)
    return waves


def pongau_network():
    sizes = {"1A": 20, "AB": 115, "BC": 20, "B4": 29, "C2": 76, "C3": 38}
    pipes = {
        name: {"between": list(name), "length": length, "wall": STEEL | {"thickness": 0.0032}}
        | (
            {"diameter": 0.0273, "heat_loss_coefficient": 0.197}
            if name[1].isdigit()
            else {"diameter": 0.0825, "heat_loss_coefficient": 0.21}
        )
        for name, length in sizes.items()
    }
    nodes = {"1": {"pressure": 2e6}, "2": {}, "3": {}, "4": {}}
    models = {
        "m": {
            "type": "hydraulic-network",
            "fluid": "water",
            "initial_temperature": 365,
            "nodes": nodes,
            "pipes": pipes,
        },
        "rest": {"type": "sum", "weights": [1, -1, -1, -1]},
    }
    wires = {f"m.{name}.surrounding_temperature": "log.outdoor" for name in pipes}
    wires |= {f"m.{n}.demand": f"log.flow{n}" for n in "234"} | {
        f"rest.u{n}": f"log.flow{n}" for n in "1234"
    }
    wires |= {"m.A.demand": "rest.y", "m.1.supply_temperature": "log.T1"}
    at, log = (
        driven("ibpsa-pipes/ait_pongau.csv", models, wires, "m.?.temperature"),
        read("ibpsa-pipes/ait_pongau.csv"),
    )
    late = log["time"] > 20_000
    return {
        f"point {n}": Comparison(
            log["time"][late], log[f"T{n}"][late] - 273.15, at(f"m.{n}.temperature")[late] - 273.15
        )
        for n in "234"
    }


def stanton_pannell_friction():
    rows = read("stanton-pannell-friction/friction.csv")
    pipes = {
        f"p{n}": {
            "between": ["a", f"n{n}"],
            "length": 0.02,
            "diameter": 0.02,
            "roughness": 0,
            "cells": 1,
        }
        for n in rows.index
    }
    nodes = {
        f"n{n}": {"demand": math.pi / 4 * 0.02 * 1e-3 * reynolds}
        for n, reynolds in rows["reynolds"].items()
    }
    fluid = {"specific_heat": 1e3, "density": 1e3, "viscosity": 1e-3}
    network = {
        "type": "hydraulic-network",
        "fluid": fluid,
        "pipes": pipes,
        "nodes": nodes | {"a": {"pressure": 1e5}},
    }
    with cosim.Simulation(cosim.Scenario(run={"stop": 1}, models={"m": network})) as plant:
        drops = np.array([plant[f"m.{name}.pressure_drop"] for name in pipes])
    factors = drops / (500 * (rows["reynolds"] * 1e-6 / 0.02) ** 2)
    return {"friction": Comparison(rows["reynolds"], rows["darcy_factor"], factors)}


def ciet_circulation():
    parts = read("ciet-natural-circulation/components.csv").query("loop == 'dracs'")
    celsius = np.linspace(20, 180, 33)
    laws = {
        "density": 1078 - 0.85 * celsius,
        "viscosity": 0.130 / celsius**1.072,
        "specific_heat": 1518 + 2.82 * celsius,
    }
    fluid = {name: np.transpose([celsius + 273.15, own]).tolist() for name, own in laws.items()}
    heights = parts["rise"].cumsum().shift(fill_value=0)
    nodes, pipes = {f"n{n}": {"elevation": height} for n, height in heights.items()}, {}
    nodes["n0"]["pressure"] = 3e5
    for n, row in parts.iterrows():
        pipe = {"between": [f"n{n}", f"n{(n + 1) % len(parts)}"], "roughness": 1.5e-5}
        pipe |= {key: row[key] for key in ("length", "hydraulic_diameter", "area")}
        is_total = row["loss_form"] == "total"
        pipes[row["label"]] = pipe | (
            {"loss": dict(row[["K", "B", "n"]])} if is_total else {"minor_losses": row["K"]}
        )
    pipes["35a"]["heat_loss_coefficient"] = 1e5  # the cooler holds its outlet's temperature
    rows = []
    for _, case in read("ciet-natural-circulation/steady_flows.csv").iterrows():
        pipes["30"]["heat"], cold = case["exchanger_power"], case["cooler_outlet"] + 273.15
        pipes["35a"]["surrounding_temperature"] = cold
        network = {
            "type": "hydraulic-network",
            "fluid": fluid,
            "initial_temperature": cold,
            "nodes": nodes,
            "pipes": pipes,
        }
        results = cosim.steady(cosim.Scenario(models={"m": network}))
        assert results.energy_imbalance < 1e-6
        rows.append(
            [case["exchanger_power"], case["measured_dracs_flow"], results.final["m.30.mass_flow"]]
        )
    return {"flow": Comparison(*np.transpose(rows))}


def beier_sandbox():
    """Rings of grout and sand, with the published resistance and properties."""
    length, tubes, start = 18.3, 0.047, {"initial_temperature": "22.09 degC"}
    radii = np.concatenate([np.geomspace(0.0236, 0.063, 7), np.geomspace(0.063, 3, 31)[1:]])
    is_grout = np.arange(36) < 6
    capacities = np.where(is_grout, 3.8e6, 2.55e6) * math.pi * np.diff(radii**2) * length
    halves = np.where(
        is_grout, (0.165 - tubes) / 6, np.diff(np.log(radii)) / (2 * math.pi * 2.88)
    ) / (2 * length)
    water = 2 * math.pi * length * (4.18e6 * 0.0137**2 + 1.8e6 * (0.0167**2 - 0.0137**2))
    nodes = {f"r{n}": start | {"heat_capacity": own} for n, own in enumerate([water, *capacities])}
    resistances = halves + np.append(tubes / length, halves[:-1])
    links = {
        f"l{n}": {"between": [f"r{n}", f"r{n + 1}"], "resistance": own}
        for n, own in enumerate(resistances)
    }
    models = {"m": {"type": "thermal-network", "nodes": nodes, "links": links}}
    wires = {"m.r0.heat_flow": {"from": "log.heater_share", "factor": 1056, "convert_units": False}}
    log = read("beier-sandbox/sandbox.csv")
    simulated = driven("beier-sandbox/sandbox.csv", models, wires, "m.r0.temperature")() - 273.15
    return {"water": Comparison(log["time"], (log["inlet"] + log["outlet"]) / 2, simulated)}


def calibrated(scenario, vary, columns, experiments, **more):
    """Fit on the first experiment, and hold out the others."""
    for table in list(experiments.values())[1:]:
        table["hold_out"] = True
    keys = {
        "kind": "calibrate",
        "scenario": scenario,
        "columns": columns,
        "experiment": experiments,
    }
    return cosim.study(
        keys | more | {"vary": {key: {"range": ends} for key, ends in vary.items()}}, workers=1
    )


def comparisons_of(study, output, zero=0.0):
    """Return a fit's measurements and its model, by experiment."""
    names = [entry["arrays"] for entry in study.details["residuals"] if entry["output"] == output]
    return {
        name.removesuffix(f".{output}"): Comparison(
            study.arrays[f"{name}.time"],
            *(study.arrays[f"{name}.{side}"] - zero for side in ("measured", "simulated")),
        )
        for name in names
    }


def ice_tank():
    store = {
        "type": "latent-store",
        "fluid": {"glycol": "propylene", "mass_fraction": 0.3, "reference_temperature": "5 degC"},
    }
    store |= {
        "mass": 2846.35,
        "conductance": 8e3,
        "melting_exponent": 0.5,
        "initial_solid_share": 1,
    }
    columns = {
        "inlet": "m.inlet.temperature",
        "mass_flow": "m.inlet.mass_flow",
        "outlet": "m.outlet.temperature",
    }
    columns["state_of_charge"] = {
        "variable": "m.solid_share",
        "start": "models.m.initial_solid_share",
    }
    files = {f"d{n}": {"measurements": DATA / f"nist-ice-tank/discharging{n}.csv"} for n in "123"}
    vary = {"models.m.conductance": [1e3, 5e4], "models.m.melting_exponent": [0, 3]}
    store["inlet"] = {"mass_flow": 1, "temperature": 280}
    scenario = cosim.Scenario(run={"stop": 1}, models={"m": store})
    deviations = {"*.temperature": "1 K", "*share": 0.1}
    return calibrated(scenario, vary, columns, files, deviations=deviations)


def tclab(fitted="sin_5_50_run_1", predicts=True):
    start = {"initial_temperature": "${room}"}
    board = {
        "type": "thermal-network",
        "nodes": {
            "heater": start | {"heat_capacity": 6.9},
            "sensor": start | {"heat_capacity": 0.3},
        },
        "boundaries": {"room": {"temperature": "${room}"}},
        "links": {
            "air": {"between": ["heater", "room"], "conductance": 0.05},
            "lead": {"between": ["heater", "sensor"], "conductance": 0.0148},
        },
    }
    models = {"m": board, "power": {"type": "gain", "gain": "3.2 W"}}
    scenario = cosim.Scenario(
        run={"stop": 1},
        parameters={"room": "20 degC"},
        models=models,
        connections={"m.heater.heat_flow": "power.y"},
    )
    columns = {
        "Q1": "power.u",
        "T1": {"variable": "m.sensor.temperature", "start": "parameters.room"},
    }
    loss = "models.m.links.air.conductance"
    vary = {
        loss: [0.01, 0.2],
        "models.m.nodes.heater.heat_capacity": [2, 20],
        "models.m.nodes.sensor.heat_capacity": [0.01, 1],
    }
    files = {file.stem: {"measurements": file} for file in sorted((DATA / "tclab").glob("*.csv"))}
    return calibrated(
        scenario, vary, columns, {fitted: files[fitted]} | (files if predicts else {})
    )
