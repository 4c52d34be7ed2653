AIR = {"specific_heat": 1004, "heat_capacity_ratio": 1.4}
GAS = {"specific_heat": 1170, "heat_capacity_ratio": 1.33}
HOT = {"inlet.mass_flow": (1, 2), "inlet.temperature": (800, 900), "inlet.pressure": (8e5, 9e5)}
FEED = {"water_inlet.mass_flow": 0.1, "water_inlet.temperature": 300, "water_inlet.pressure": 2e6}
WATER = {"secondary.inlet.mass_flow": 10, "secondary.inlet.temperature": 290}
VESSELS = ("generator", "condenser", "evaporator", "absorber")
CASES = {
    "compressor": (
        {"fluid": "air", "polytropic": True},
        {"efficiency": 0.8, "pressure_ratio": (2, 3), **HOT},
    ),
    "turbine": ({"fluid": "steam", "target_pressure": 2e3}, {"efficiency": (0.9, 0.95), **HOT}),
    "combustor": (
        {"fluid": AIR, "outlet_fluid": GAS, "heating_value": 5e7, "target_temperature": 1400},
        {"pressure_ratio": 0.95, **HOT},
    ),
    "heat-recovery-steam-generator": ({"fluid": GAS}, {"approach": 10, **FEED, **HOT}),
    "displacement-compressor": (
        {"fluid": "air", "displacement": 0.1},
        {"efficiency": 0.8, "speed": (1, 0.5), "target_pressure": 3e5, "inlet.temperature": 300},
    ),
    "boiler": (
        {"fluid": "water", "heating_value": 4e7, "fuel_exergy": 4.2e7},
        {
            "efficiency": (0.8, 0.9),
            "inlet.mass_flow": (1, 2),
            "inlet.temperature": 350,
            "inlet.pressure": 1e6,
        },
    ),
    "deaerator": (
        {"fluid": "water"},
        {"inlet.mass_flow": (1, 2), "inlet.temperature": 320, "inlet.pressure": 6e5}
        | {
            "steam_inlet.mass_flow": 0.1,
            "steam_inlet.temperature": 480,
            "steam_inlet.pressure": 5e5,
        },
    ),
    "absorption-chiller": (
        {"solution_flow": 0.05} | {f"{name}_conductance": 1500 for name in VESSELS},
        {f"{name}.inlet.mass_flow": 0.8 for name in ("hot", "cooling", "chilled")}
        | {
            "hot.inlet.temperature": (355, 360),
            "cooling.inlet.temperature": 300,
            "chilled.inlet.temperature": 288,
        },
    ),
    "condenser": (
        {"fluid": "steam", "conductance": 2e4},
        {"inlet.mass_flow": (0.05, 0.1), "inlet.temperature": 500, "inlet.pressure": 8e5, **WATER},
    ),
    "evaporator": (
        {"fluid": "R134a", "pinch": 4},
        {
            "inlet.mass_flow": (0.1, 0.2),
            "inlet.temperature": 300,
            "inlet.pressure": 1e6,
            "superheat": 5,
            **WATER,
        },
    ),
    "expansion-valve": (
        {"fluid": "R134a", "kvs": 1e-4},
        {"target_pressure": (2e5, 3e5), "inlet.pressure": 1e6}
        | {"inlet.mass_flow": 0.1, "inlet.temperature": 300},
    ),
    "dryer": (
        {"solid_fluid": {"dry_specific_heat": 1300}, "diameter": 1e-3, "density": 700}
        | {"air_inlet": {"moisture": 0.02}, "solid_inlet": {"moisture": 1}},
        {"residence_time": (1, 2), "slip_velocity": 3}
        | {"air_inlet.mass_flow": 1, "air_inlet.temperature": (450, 480)}
        | {"solid_inlet.mass_flow": 0.05, "solid_inlet.temperature": 300},
    ),
    "valve": ({"fluid": "steam"}, {"pressure_drop": (1e5, 2e5), **HOT}),
}
REGIMES = {
    "compressor of an ideal gas": (
        {"fluid": AIR, "polytropic": True},
        {"efficiency": 0.8, "pressure_ratio": 3, **HOT},
    ),
    "combustor by its fuel": (
        {"fluid": "air", "heating_value": 5e7},
        {"fuel_mass_flow": 0.02, **HOT},
    ),
    "combustor as a heater": ({"fluid": AIR}, {"heat_input": 1e5, **HOT}),
    "turbine of an ideal gas": (
        {"fluid": GAS, "heat_capacity_ratio": 1.3},
        {"efficiency": 0.9, "pressure_ratio": 4, **HOT},
    ),
    "valve to a pressure": ({"fluid": AIR, "target_pressure": 2e5}, HOT),
}
