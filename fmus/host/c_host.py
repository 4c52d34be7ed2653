"""Builds host.c, and runs an FMU in it by the names of its variables."""

import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import fmpy
import numpy as np

from c_compiler import FLAGS, FMI_HEADERS, compiler

ROOM = Path(__file__).with_name("room.toml")
HEAT_FLOW, TEMPERATURE = "room.air.heat_flow", "room.air.temperature"


def build_host(folder, *, windows=False):
    program = Path(folder, "host.exe" if windows else "host")
    for_windows = [sys.executable, "-m", "ziglang", "cc", "-target", "x86_64-windows-gnu"]
    command = [*(for_windows if windows else compiler()), *FLAGS, "-I", FMI_HEADERS]
    command += [Path(__file__).with_name("host.c"), "-o", program, *([] if windows else ["-ldl"])]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"Cannot compile the host:\n{done.stderr}")
    return program


class Unpacked:
    """An FMI 2 file, unpacked beside itself."""

    def __init__(self, fmu):
        self.fmu, self.folder = Path(fmu), Path(fmu).resolve().with_suffix("")
        fmpy.extract(self.fmu, self.folder)
        self.description = fmpy.read_model_description(self.folder)
        self.variables = {x.name: x for x in self.description.modelVariables}

    def library(self, *, windows=False):
        name = self.description.coSimulation.modelIdentifier
        return self.folder / "binaries" / (f"win64/{name}.dll" if windows else f"linux64/{name}.so")

    def arguments(self, mode, step, steps, outputs, schedule, *, windows=False):
        """Return the host's arguments. `schedule` holds (time, input, value), in order of time."""
        references = {name: x.valueReference for name, x in self.variables.items()}
        return [
            mode,
            str(self.library(windows=windows)),
            self.description.guid,
            (self.folder / "resources").as_uri(),
            str(step),
            str(steps),
            ",".join(str(references[name]) for name in outputs),
            *(f"{time}:{references[name]}={value}" for time, name, value in schedule),
        ]


def rows_by_label(printed):
    rows = defaultdict(list)
    for label, *numbers in map(str.split, printed.splitlines()):
        rows[label].append([float(number) for number in numbers])
    return {label: np.array(own) for label, own in rows.items()}


def run_host(*command, environment=None):
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    if done.returncode:
        raise RuntimeError(f"The host exited with {done.returncode}:\n{done.stderr}")
    return rows_by_label(done.stdout)
