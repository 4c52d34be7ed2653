WATER = {"inlet.mass_flow": (1.0, 2.0), "inlet.temperature": (300.0, 305.0)}
BRINE = {"specific_heat": 3000, "density": 1100, "viscosity": 2e-3, "species": ["salt", "air"]}
SALTY = {"species": [0.1, 0.001]}
SIDES = {f"hot.{name}": ramp for name, ramp in WATER.items()}
SIDES |= {"cold.inlet.mass_flow": (3, 1), "cold.inlet.temperature": 285}


def returning(**flows):
    """Return the inputs of a loop's branches."""
    inputs = {f"{name}.inlet.mass_flow": flow for name, flow in flows.items()}
    return inputs | {f"{name}.inlet.temperature": 308 + flow for name, flow in flows.items()}


CASES = {
    "cooling-coil": (
        {"air_inlet": {"relative_humidity": 0.6}},
        {"conductance": 1500, "air_inlet.mass_flow": (1, 1.2), "air_inlet.temperature": 303}
        | {"inlet.mass_flow": 1, "inlet.temperature": (280, 282)},
    ),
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
        {
            "capacity": 1e5,
            "condenser_inlet.mass_flow": 3,
            "condenser_inlet.temperature": 290,
            **WATER,
        },
    ),
    "exchanger": (
        {
            "arrangement": "cross-flow",
            "overall_coefficient": 400,
            "area": 10,
            "fouling": {"growth_rate": 1e-6},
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
        {"tube_count": (30, 40), **SIDES},
    ),
    "chilled-water-loop": (
        {"loads": {"a": {"weight": 1}, "b": {"weight": 3}}},
        {"mass_flow": (2, 3), **returning(a=1, b=2), **WATER},
    ),
}
KERN = CASES["shell-and-tube"][0]
REGIMES = {
    "chiller of fixed duty": ({"control": "fixed-duty"}, {"capacity": 1e4, **WATER}),
    "exchanger by effectiveness": ({"effectiveness": 0.6, "arrangement": "parallel"}, SIDES),
    "exchanger by its outlet": (
        {"overall_coefficient": 400, "hot": {"target_temperature": 298}},
        SIDES,
    ),
    "exchanger of steam and air": (
        {
            "conductance": 300,
            "hot": {"fluid": "air", "pressure_ratio": 0.97},
            "cold": {"fluid": "steam", "pressure_drop": 1e3},
        },
        SIDES | {"hot.inlet.temperature": (600, 700), "cold.inlet.mass_flow": 0.1},
    ),
    "shell-and-tube by its length": (
        KERN | {"tube_length": 2, "hot": {"conductivity": 0.6}},
        SIDES,
    ),
    "pump of real water": ({"fluid": "water", "pressure": 5e6}, {"mass_flow": 2, **WATER}),
    "chilled-water-loop with dedicated cooling": (
        {"loads": {"a": {"dedicated": {"cop": 3}}, "b": {"dedicated": {"conductance": 2e3}}}},
        CASES["chilled-water-loop"][1] | {"other_pressure_drop": 1e5},
    ),
    "chilled-water-loop with cross-connections": (
        {"loads": {"a": {}}, "served_by": ["left"], "serves": ["right"]},
        {
            "mass_flow": 2,
            "left.share": 0.5,
            "right.weight": 0.5,
            **returning(a=1, left=1, right=1),
            **WATER,
        },
    ),
}

_WARM = {"inlet.mass_flow": (1, 2), "inlet.temperature": (310, 315)}
_BARE = {"heat_loss_coefficient": 100, "surrounding_temperature": 290}
_RATED = {"rated_flow": 2, "rated_inlet_temperature": 308, "rated_outlet_temperature": 303}
CASES |= {
    "hydraulic-network": (
        {
            "nodes": {"a": {"vessel": {"volume": 0.1, "pressure": 3e5}}},
            "pumps": {
                "p": {"between": ["a", "b"], "curve": [["2 kg/s", "1 bar"]], "efficiency": 0.7}
            },
            "pipes": {
                "m": {"between": ["b", "c"], "length": 20, "diameter": 0.05, "cells": 3} | _BARE
            },
            "loads": {"l": {"between": ["c", "a"], "rated_flow": 2, "rated_pressure_drop": 5e4}},
            "leaks": {"h": {"at": "c", "diameter": 0.002}},
        },
        {"p.speed": (1, 0.8), "l.heat": 1e4},
    ),
    "heater": ({"heat": 1e4}, _WARM),
    "variable-chiller": ({"capacity": 1e5, "cop": 4, "condenser_temperature": 300}, _WARM),
    "heat-pump": ({"capacity": 1e4, "cop": 4, "source_temperature": 275, "setpoint": 320}, _WARM),
    "dry-cooler": (_RATED | {"rated_air_temperature": 298, "air_temperature": 295}, _WARM),
    "cooling-tower": (
        _RATED | {"rated_wet_bulb_temperature": 298, "wet_bulb_temperature": 295},
        _WARM,
    ),
    "latent-store": ({"mass": 10, "conductance": 500, "initial_solid_share": 0.5}, _WARM),
    "stratified-tank": (
        {"volume": 0.1, "height": 1, "layers": 4},
        {"top_inlet.mass_flow": (1, 2), "top_inlet.temperature": 330},
    ),
}
