"""Runs an FMU in ecos, and prints rows as host.c does.

python ecos_host.py FMU STEP STEPS OUTPUT,OUTPUT,... [TIME:INPUT=VALUE ...]
"""

import re
import sys
from pathlib import Path

from ecospy import EcosLib, EcosSimulation, EcosSimulationStructure


def main(fmu, step, steps, outputs, *schedule):
    EcosLib.set_log_level("off")
    changes = [re.split("[:=]", change) for change in schedule]
    with EcosSimulationStructure() as structure:
        structure.add_model("plant", Path(fmu))
        with EcosSimulation(float(step), structure=structure) as simulation:
            simulation.init()
            for index in range(int(steps)):
                while changes and float(changes[0][0]) <= index * float(step):
                    _, name, value = changes.pop(0)
                    simulation.set_real(f"plant::{name}", float(value))
                time = simulation.step()
                print(
                    "run", time, *(simulation.get_real(f"plant::{x}") for x in outputs.split(","))
                )
            simulation.terminate()


if __name__ == "__main__":
    main(*sys.argv[1:])
