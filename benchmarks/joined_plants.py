"""Two plants of many small equation models, at any size."""

import cosim


def _node(capacity, start):
    return {"heat_capacity": capacity, "initial_temperature": start}


def _link(one, other, conductance):
    return {"between": [one, other], "conductance": conductance}


def _sine(amplitude, period, offset):
    return {"type": "sine", "amplitude": amplitude, "period": period, "offset": offset}


def rooms(count):
    """A row of rooms for 30 days, each with a radiator under a PI controller."""
    models, connections = {"outside": _sine("8 K", "1 d", "278 K")}, {}
    for i in range(count):
        wall = _node(2e6 + 1e5 * (i % 7), 286)
        models[f"pi{i}"] = {
            "type": "pid",
            "gain": 400,
            "integral_time": 1800,
            "setpoint": 293 + i % 3,
        }
        models[f"room{i}"] = room = {
            "type": "thermal-network",
            "nodes": {"air": _node(6e4, 288), "wall": wall, "radiator": _node(4e4, 288)},
            "boundaries": {"outside": {}},
            "links": {
                "emitter": _link("radiator", "air", 60),
                "glow": {"between": ["radiator", "wall"], "emissivity": 0.9, "area": 2},
                "inner": _link("air", "wall", 150),
                "outer": _link("wall", "outside", 25),
                "window": _link("air", "outside", 12 + i % 5),
            },
        }
        connections[f"room{i}.outside.temperature"] = "outside.y"
        connections[f"pi{i}.measurement"] = f"room{i}.air.temperature"
        connections[f"room{i}.radiator.heat_flow"] = f"pi{i}.y"
        if i:
            room["boundaries"]["left"], room["links"]["door"] = {}, _link("air", "left", 80)
            connections[f"room{i}.left"] = f"room{i - 1}.air"
    run = {"stop": "30 d", "record_every": 900, "record": ["room*.air.temperature"]}
    return cosim.Scenario(run=run, models=models, connections=connections)


def stations(count):
    """Water-cooled electronics for 10 days. Each station's waste heat helps to warm its room.

    A controller runs each pump between its limits, and a thermostat switches each room's heater.
    """
    models = {"load": _sine("5 kW", "6 h", "6 kW"), "outside": _sine("6 K", "1 d", "278 K")}
    connections = {}
    for i in range(count):
        limits = {"minimum": 0.15, "maximum": 1, "initial_output": 0.5}
        setpoint = 314 + 0.5 * (i % 4)
        own = {
            "pi": {
                "type": "pid",
                "gain": -0.1,
                "integral_time": 300,
                "setpoint": setpoint,
                **limits,
            },
            "pump": {"type": "pump", "mass_flow": 0.3, "inlet": {"temperature": 288.15}},
            "plate": {"type": "cold-plate", "conductance": 700},
            "exchanger": {
                "type": "exchanger",
                "conductance": 150,
                "cold": {"inlet": {"mass_flow": 0.04, "temperature": 291}},
            },
            "coil": {"type": "cold-plate", "conductance": 80},
            "stat": {"type": "thermostat", "setpoint": 293, "dead_band": 2, "on_value": "3 kW"},
            "net": {
                "type": "thermal-network",
                "nodes": {
                    "chip": _node(2e4, 310),
                    "base": _node(6e4, 305),
                    "room": _node(2e6 + 1e5 * i, 293),
                    "heater": _node(3e4, 293),
                },
                "boundaries": {"outside": {}},
                "links": {
                    "pad": _link("chip", "base", 1500),
                    "case": _link("base", "room", 10),
                    "fins": _link("heater", "room", 120),
                    "wall": _link("room", "outside", 90),
                },
            },
        }
        models |= {f"{name}{i}": table for name, table in own.items()}
        connections |= {
            f"net{i}.chip.heat_flow": "load.y",
            f"net{i}.outside.temperature": "outside.y",
            f"pi{i}.measurement": f"net{i}.chip.temperature",
            f"pump{i}.flow_factor": f"pi{i}.y",
            f"plate{i}.inlet": f"pump{i}.outlet",
            f"plate{i}.wall": f"net{i}.base",
            f"exchanger{i}.hot.inlet": f"plate{i}.outlet",
            f"coil{i}.inlet": f"exchanger{i}.cold.outlet",
            f"coil{i}.wall": f"net{i}.room",
            f"stat{i}.temperature": f"net{i}.room.temperature",
            f"net{i}.heater.heat_flow": f"stat{i}.y",
        }
    record = ["net*.chip.temperature", "net*.room.temperature"]
    run = {"stop": "10 d", "record_every": 300, "record": record}
    return cosim.Scenario(run=run, models=models, connections=connections)
