"""Power plant: turbomachines, burners and boilers."""

from cosim.model import hookimpl


@hookimpl
def cosim_model_types() -> dict[str, str]:
    return {
        "boiler": "cosim_plant.boiler:Boiler",
        "combustor": "cosim_plant.combustor:Combustor",
        "compressor": "cosim_plant.turbomachines:Compressor",
        "deaerator": "cosim_plant.deaerator:Deaerator",
        "displacement-compressor": "cosim_plant.displacement:DisplacementCompressor",
        "dryer": "cosim_plant.dryer:Dryer",
        "expansion-valve": "cosim_plant.valve:ExpansionValve",
        "heat-recovery-steam-generator": "cosim_plant.steam_generator:SteamGenerator",
        "turbine": "cosim_plant.turbomachines:Turbine",
        "valve": "cosim_plant.valve:Valve",
    }
