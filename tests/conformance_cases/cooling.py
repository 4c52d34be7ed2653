WATER = {"inlet.mass_flow": (1.0, 2.0), "inlet.temperature": (300.0, 305.0)}
BRINE = {"specific_heat": 3000, "density": 1100, "viscosity": 2e-3, "species": ["salt", "air"]}
SALTY = {"species": [0.1, 0.001]}
SIDES = {f"hot.{name}": ramp for name, ramp in WATER.items()}
SIDES |= {"cold.inlet.mass_flow": (3, 1), "cold.inlet.temperature": 285}
CASES = {
    "pipe": (
        {
            "fluid": BRINE,
            "inlet": SALTY,
            "length": 2,
            "diameter": 0.04,
            "heat_loss_coefficient": 90,
        },
        {"surrounding_temperature": (280, 285), **WATER},
    ),
    "pump": (
        {"fluid": BRINE, "inlet": SALTY},
        {"mass_flow": (2, 3), "other_pressure_drop": 1e5, **WATER},
    ),
    "mixer": (
        {"fluid": BRINE, "inlets": {"inlet": SALTY, "other": SALTY}},
        {"other.mass_flow": 3, "other.temperature": 330, "other.pressure": 2e5, **WATER},
    ),
    "splitter": (
        {"fluid": BRINE, "inlet": SALTY, "outlets": ["a", "b", "c"], "rest": "c"},
        {"a.share": (0, 0.5), "b.share": 0.2, **WATER},
    ),
    "chiller": (
        {"condenser_fluid": "sea-water"},
        {"capacity": 1e5, "condenser_inlet.mass_flow": 3, **WATER},
    ),
    "exchanger": (
        {
            "arrangement": "cross-flow",
            "overall_coefficient": 400,
            "area": 10,
            "fouling": {"growth": 1e-6},
            "hot": {"mixed": True, "pressure_ratio": 0.97},
            "cold": {"pressure_drop": 1e4, "rated_mass_flow": 2},
        },
        {"hot.bypass": (0, 0.3), "fouling.resistance": 1e-4, **SIDES},
    ),
    "shell-and-tube": (
        {
            "in_tubes": "hot",
            "shell_diameter": 0.2,
            "baffle_spacing": 0.1,
            "tube_outer_diameter": 0.019,
            "tube_inner_diameter": 0.016,
            "pitch": 0.024,
            "hot": {"conductivity": 0.6, "target_temperature": 298},
            "cold": {"conductivity": 0.6},
        },
        {"tubes": (30, 40), **SIDES},
    ),
    "chilled-water-loop": (
        {"loads": {"a": {"weight": 1}, "b": {"weight": 3}}},
        {"mass_flow": (2, 3), "a.inlet.mass_flow": 1, "b.inlet.mass_flow": 2, **WATER},
    ),
}
