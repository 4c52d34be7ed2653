"""Cooling-water plant."""

from cosim.model import hookimpl


@hookimpl
def cosim_model_types() -> dict[str, str]:
    return {
        "chilled-water-loop": "cosim_cooling.loop:ChilledWaterLoop",
        "chiller": "cosim_cooling.chiller:Chiller",
        "absorption-chiller": "cosim_cooling.absorption:AbsorptionChiller",
        "condenser": "cosim_cooling.phase_change:Condenser",
        "evaporator": "cosim_cooling.phase_change:Evaporator",
        "cooling-coil": "cosim_cooling.coil:CoolingCoil",
        "cooling-tower": "cosim_cooling.heat_rejection:CoolingTower",
        "dry-cooler": "cosim_cooling.heat_rejection:DryCooler",
        "heat-pump": "cosim_cooling.compression:HeatPump",
        "heater": "cosim_cooling.heater:Heater",
        "latent-store": "cosim_cooling.latent_store:LatentStore",
        "stratified-tank": "cosim_cooling.stratified_tank:StratifiedTank",
        "variable-chiller": "cosim_cooling.compression:VariableChiller",
        "exchanger": "cosim_cooling.exchanger:Exchanger",
        "hydraulic-network": "cosim_cooling.hydraulics.network:HydraulicNetwork",
        "mixer": "cosim_cooling.mixer:Mixer",
        "pipe": "cosim_cooling.pipe:Pipe",
        "pump": "cosim_cooling.pump:Pump",
        "shell-and-tube": "cosim_cooling.shell_and_tube:ShellAndTube",
        "splitter": "cosim_cooling.splitter:Splitter",
    }
