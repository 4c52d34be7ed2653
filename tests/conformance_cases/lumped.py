CASES = {
    "cold-plate": (
        {"conductance": 500},
        {"wall.temperature": (290, 340), "inlet.mass_flow": (0, 0.4), "inlet.temperature": 300},
    ),
    "power-converter": (
        {"efficiency": 0.9, "idle_loss": 5},
        {"load": (0, 900), "body.temperature": (300, 320)},
    ),
    "thermal-network": (
        {
            "nodes": {"core": {"heat_capacity": 50, "initial_temperature": 400}},
            "boundaries": {"air": {}},
            "links": {"skin": {"between": ["core", "air"], "emissivity": 0.9, "area": 1}},
        },
        {"core.heat_flow": (0, 90), "air.temperature": (290, 300)},
    ),
}
TUBE = {"diameter": 0.05, "length": 2}
REGIMES = {
    "thermal-network with films and flows": (
        {
            "nodes": {
                "pond": {
                    "heat_capacity": 5e4,
                    "initial_temperature": 310,
                    "sun": {"area": 1, "absorptivity": 0.8},
                }
            },
            "boundaries": {"air": {}, "mains": {}},
            "links": {
                "surface": {
                    "between": ["pond", "air"],
                    "series": {"wind": {"kind": "plate-flow", "area": 1, "length": 1}},
                    "evaporation": {"relative_humidity": 0.5},
                },
                "side": {
                    "between": ["pond", "air"],
                    "series": {"calm": {"kind": "upper-face", "area": 1, "length": 1}},
                },
                "coil": {
                    "between": ["pond", "mains"],
                    "series": {
                        "inside": {"kind": "tube-flow", "fluid": "fresh-water", **TUBE},
                        "outside": {"kind": "cross-flow", **TUBE},
                    },
                },
            },
            "flows": {"supply": {"between": ["mains", "pond"]}},
        },
        {
            "pond.sun.irradiance": (0, 800),
            "air.temperature": 295,
            "mains.temperature": 288,
            "surface.wind.speed": (1, 3),
            "coil.inside.speed": 1,
            "coil.outside.speed": 2,
            "supply.mass_flow": 0.01,
        },
    ),
    "cold-plate of steam": (
        {"fluid": "steam", "conductance": 500},
        {"wall.temperature": 350, "inlet.mass_flow": 0.1, "inlet.temperature": 420},
    ),
}
