SOLID = {"material": "steel", "mass": 800, "surface_area": 3, "heat": 100, "coolant": "fresh-water"}
OUTSIDE = {"temperature": 295, "relative_humidity": 0.4}
CASES = {
    "thermal-grid": (
        {
            "size": [2, 1, 1],
            "cells": [2, 1, 2],
            "initial_temperature": 300,
            "initial_relative_humidity": 0.3,
            "faces": {
                "west": {"kind": "temperature", "temperature": 290},
                "east": {"kind": "weather", "absorptivity": 0.5},
                "south": {"kind": "fan", "origin": [1, 0], "size": [0.5, 0.5], **OUTSIDE},
                "top": {"kind": "vent", **OUTSIDE},
            },
            "equipment": {
                "a": {"origin": [0, 0, 0], "size": [1, 1, 1], "inlet": {"mass_flow": 1}, **SOLID}
            },
            "species": {
                "fuel": {"position": [2, 1, 1], "decay_rate": 0.1},
                "smoke": {"made_from": "fuel"},
            },
            "probes": {"middle": {"position": [1.5, 0.5, 0.5]}},
        },
        {
            "load_factor": (1, 2),
            "a.inlet.temperature": (280, 285),
            "south.volume_flow": (0.5, -0.3),
            "fuel.release": (1e-6, 2e-6),
            "air_temperature": 290,
            "wind_speed": 8,
            "sun.elevation": (0.3, 0.5),
            "sun.azimuth": 1,
            "sun.dni": 500,
        },
    ),
}
