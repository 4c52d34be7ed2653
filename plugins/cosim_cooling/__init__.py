"""Cooling-water plant."""

from cosim.model import hookimpl


@hookimpl
def cosim_model_types() -> dict[str, str]:
    return {
        "chilled-water-loop": "cosim_cooling.loop:ChilledWaterLoop",
        "chiller": "cosim_cooling.chiller:Chiller",
        "exchanger": "cosim_cooling.exchanger:Exchanger",
        "mixer": "cosim_cooling.mixer:Mixer",
        "pipe": "cosim_cooling.pipe:Pipe",
        "pump": "cosim_cooling.pump:Pump",
        "shell-and-tube": "cosim_cooling.shell_and_tube:ShellAndTube",
        "splitter": "cosim_cooling.splitter:Splitter",
    }
