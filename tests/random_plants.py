"""Small plants drawn from a seed, each of which can be written in many ways that mean the same."""

import math
import random
from dataclasses import dataclass

import numpy as np

import cosim

ROWS = 60
SPELLINGS = {  # a unit, its size in SI, and its zero
    "K": [("degC", 1, 273.15), ("degF", 5 / 9, 459.67 * 5 / 9)],
    "W": [("kW", 1e3, 0), ("mW", 1e-3, 0)],
    "s": [("min", 60, 0), ("h", 3600, 0)],
    "J/K": [("kJ/K", 1e3, 0)],
    "W/K": [("kW/K", 1e3, 0)],
    "kg/s": [("kg/h", 1 / 3600, 0), ("g/s", 1e-3, 0)],
}


@dataclass(frozen=True)
class Form:
    """What should not matter."""

    longer: float = 1.0  # run.stop, over the span that is compared
    denser: int = 1  # rows
    shuffled: bool = False
    other_units: bool = False
    start: float = 0.0
    species_scale: float = 1.0
    apart: bool = False
    cut: bool = False


class Plant:
    """`outputs` names continuous signals, each with the factor that makes all forms agree."""

    def __init__(self, seed, form):
        self.form, self.draw, self.spell = form, random.Random(seed), random.Random(seed)
        self.models, self.connections, self.outputs = {}, {}, {}
        self.least_ranges = []  # for a signal that barely moves
        self.span = 60 * round(self.between(60, 40_000))
        self.conductance = self.between(1, 1e3)
        self.power = 20 * self.conductance
        self.add_network()
        if self.draw.random() < 0.6:
            self.add_controller()
        if self.draw.random() < 0.6:
            self.add_streams()

    def between(self, low, high):
        return math.exp(self.draw.uniform(math.log(low), math.log(high)))

    def typed(self, value, unit):
        if not self.form.other_units:
            return f"{value!r} {unit}"
        other, size, zero = self.spell.choice(SPELLINGS[unit])
        return f"{(value - zero) / size!r} {other}"

    def add(self, kind, **keys):
        name = f"{kind.replace('-', '_')}{len(self.models)}"
        self.models[name] = {"type": kind, **keys}
        return name

    def meter(self, signal, size, factor=1.0):
        meter = self.add("integrator")
        self.connections[f"{meter}.u"] = signal
        self.outputs[f"{meter}.y"] = factor
        self.least_ranges.append(1e-3 * size * self.span)

    def source(self, low, high, unit):
        """Return a signal that moves between two values."""
        start, period = self.form.start, self.span / self.between(1, 30)
        ends = [self.typed(value, unit) for value in (low, high)]
        kind = self.draw.choice(["sine", "step", "table", "formula", "formula"])
        if kind == "sine":
            keys = {"offset": self.typed((low + high) / 2, unit), "period": self.typed(period, "s")}
            keys["amplitude"] = f"{(high - low) / 2!r} {unit}"
            keys["phase"] = self.draw.uniform(0, 6) - 2 * math.pi * (start / period % 1)
        elif kind == "step":
            time = self.typed(start + self.draw.uniform(0, self.span), "s")
            keys = {"time": time, "before": ends[0], "after": ends[1]}
        elif kind == "table":
            times = sorted(self.draw.uniform(0, self.span) for _ in range(6))
            points = [[start + t, self.typed(self.draw.uniform(low, high), unit)] for t in times]
            keys = {"points": points, "interpolation": self.draw.choice(["linear", "hold"])}
        else:
            level = self.draw.uniform(0.05, 0.95)
            share = self.draw.choice(
                [
                    f"if(x - floor(x) < {level}, 0, 1)",
                    f"clip(3 * sin(6 * x) - {level}, 0, 1)",
                    "abs(cos(2 * x))",
                    f"exp(-((x - {level}) * 30)^2)",
                    f"if(sin(5 * x) > {level} or x < 0.1, 1, 0)",
                ]
            )
            formulas = {"x": "(time - start) / period", "y": f"low + (high - low) * {share}"}
            constants = {"start": f"{start!r} s", "period": self.typed(period, "s")}
            keys = {
                "formulas": formulas,
                "constants": constants | {"low": ends[0], "high": ends[1]},
            }
        return f"{self.add(kind, **keys)}.y"

    def add_network(self):
        """A tree of nodes that loses heat to the air. The cut form has one model for each node."""
        count = self.draw.randint(2, 5)
        homes = [f"net{node * self.form.cut}" for node in range(count)]
        self.nodes = [f"{home}.n{node}" for node, home in enumerate(homes)]
        networks = {
            home: {"type": "thermal-network", "nodes": {}, "boundaries": {}, "links": {}}
            for home in homes
        }
        for node, home in enumerate(homes):
            network, parent = networks[home], self.draw.randrange(max(node, 1))
            capacity = self.conductance * self.span / self.between(3, 1e4 if node else 30)
            network["nodes"][f"n{node}"] = {
                "heat_capacity": self.typed(capacity, "J/K"),
                "initial_temperature": self.typed(self.draw.uniform(285, 320), "K"),
            }
            other = f"n{parent}" if node else "air"
            if self.form.cut or not node:
                network["boundaries"][other] = {}
            if self.form.cut and node:
                self.connections[f"{home}.{other}"] = self.nodes[parent]
            conductance = self.conductance * self.between(0.5, 10)
            link = {"conductance": self.typed(conductance, "W/K")}
            if self.draw.random() < 0.2:
                link = {"emissivity": 0.9, "area": conductance / 5}
            network["links"][f"link{node}"] = {"between": [f"n{node}", other], **link}
            self.outputs[f"{self.nodes[node]}.temperature"] = 1.0
            self.least_ranges.append(0.1)
        self.networks = networks
        self.connections["net0.air.temperature"] = self.source(280, 300, "K")
        self.heat(self.source(0, self.power, "W"))

    def heat(self, signal, node=None):
        node = node or self.draw.choice(self.nodes)
        self.connections.setdefault(f"{node}.heat_flow", []).append(signal)
        self.meter(signal, self.power)

    def add_controller(self):
        setpoint, most = self.typed(self.draw.uniform(295, 310), "K"), self.typed(self.power, "W")
        if self.draw.random() < 0.5:
            band = f"{self.draw.uniform(2, 6)} K"
            name = self.add("thermostat", setpoint=setpoint, dead_band=band, on_value=most)
            self.connections[f"{name}.temperature"] = f"{self.nodes[0]}.temperature"
        else:
            gain = self.typed(self.conductance * self.between(1, 10), "W/K")
            reset = self.typed(self.span / self.between(3, 30), "s")
            keys = {"gain": gain, "integral_time": reset, "minimum": 0, "maximum": most}
            name = self.add("pid", setpoint=setpoint, **keys)
            self.connections[f"{name}.measurement"] = f"{self.nodes[0]}.temperature"
        self.heat(f"{name}.y", self.nodes[0])

    def add_streams(self):
        """A pipe feeds a cold plate, from a supply with a tracer or from a chiller in a circuit."""
        flow, scale = self.conductance / 1000, self.form.species_scale
        fluid = {"specific_heat": 4180, "density": 1000, "viscosity": 1e-3, "species": ["tracer"]}
        volume = flow / 1000 * self.span / self.between(3, 100)
        diameter = (volume / 100) ** (1 / 3) + math.sqrt(flow / 1000)
        keys = {"length": volume / (math.pi / 4 * diameter**2), "diameter": diameter}
        if self.draw.random() < 0.5:
            loss = self.conductance / keys["length"]
            keys |= {"heat_loss_coefficient": loss, "surrounding_temperature": self.typed(290, "K")}
        warmth = self.typed(self.draw.uniform(285, 300), "K")
        pipe = self.add("pipe", fluid=fluid, initial_temperature=warmth, **keys)
        plate = self.add("cold-plate", conductance=self.typed(self.conductance, "W/K"))
        self.connections[f"{plate}.inlet"] = f"{pipe}.outlet"
        self.connections[f"{plate}.wall"] = self.draw.choice(self.nodes)
        self.meter(f"{plate}.wall.heat_flow", self.power)
        speed = self.source(self.draw.choice([0, 0.5]) * flow, flow, "kg/s")
        if self.draw.random() < 0.5:
            capacity = self.typed(self.power * self.between(0.1, 2), "W")
            chiller = self.add("chiller", capacity=capacity, setpoint=self.typed(283, "K"))
            pump = self.add("pump")
            self.connections[f"{pump}.mass_flow"] = speed
            for inlet, outlet in ((chiller, plate), (pump, chiller), (pipe, pump)):
                self.connections[f"{inlet}.inlet"] = f"{outlet}.outlet"
        else:
            dose = self.add("gain", gain=1e-3 * scale)
            self.connections[f"{dose}.u"] = self.connections[f"{pipe}.inlet.mass_flow"] = speed
            self.connections[f"{pipe}.inlet.species[0]"] = f"{dose}.y"
            self.connections[f"{pipe}.inlet.temperature"] = self.source(283, 300, "K")
            self.meter(f"{pipe}.outlet.species[0]", 1e-3 * flow, 1 / scale)

    def run(self, **stepping):
        """Return each output at the same moments, whatever the form."""
        form, models = self.form, list((self.models | self.networks).items())
        if form.shuffled:
            self.spell.shuffle(models)
        run = {"start": form.start, "stop": form.start + form.longer * self.span, **stepping}
        run |= {"coupling": "implicit"} if form.apart else {}
        run["record_every"] = self.span / ROWS / form.denser
        results = cosim.run(
            cosim.Scenario(run=run, models=dict(models), connections=self.connections)
        )
        assert results.energy_imbalance < 1e-7
        rows = slice(0, ROWS * form.denser + 1, form.denser)
        return np.array([factor * results[name][rows] for name, factor in self.outputs.items()])
