"""Cooling-water plant."""

from cosim.model import hookimpl


@hookimpl
def cosim_model_types() -> dict[str, str]:
    return {
        "chilled-water-loop": "cosim_cooling.loop:ChilledWaterLoop",
        "chiller": "cosim_cooling.chiller:Chiller",
        "sea-water-exchanger": "cosim_cooling.exchanger:SeaWaterExchanger",
    }
