"""One set + doStep + get of a small plant in the C host: a native FMU against a Python one."""

import os
import statistics
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).resolve().parents[1] / "fmus"))
sys.path.append(str(Path(__file__).resolve().parents[1] / "fmus/host"))

import cosim
from c_host import HEAT_FLOW, ROOM, TEMPERATURE, Unpacked, build_host, rows_by_label
from timing import print_heading, print_table

STEPS, REPEATS, TARGET = 20_000, 5, 30
# The last change is late, so that the results are compared in a transient.
RUN = (1.0, STEPS, [TEMPERATURE], [(0, HEAT_FLOW, 2000), (STEPS - 50, HEAT_FLOW, 500)])


def with_python():
    """PythonFMU's library does not link Python, and would not find this environment's packages."""
    library = Path(*sysconfig.get_config_vars("LIBDIR", "INSTSONAME"))
    if ".so" not in library.suffixes or not library.exists():
        sys.exit("This benchmark needs Linux, and a Python with a shared library.")
    return os.environ | {"LD_PRELOAD": str(library), "PYTHONPATH": os.pathsep.join(sys.path)}


def timed(host, plant, environment):
    command = [host, *plant.arguments("time", *RUN)]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    rows = rows_by_label(done.stdout)
    # PythonFMU may abort its host at exit, so the rows decide and the status does not.
    if "last" not in rows:
        sys.exit(f"The host failed on {plant.fmu.name}:\n{done.stderr}")
    return rows["seconds"].item(), rows["last"]


def main():
    environments = {"native": None, "python": with_python()}
    times, results = {name: [] for name in environments}, {}
    with tempfile.TemporaryDirectory() as folder:
        host, native, python = build_host(folder), Path(folder, "a.fmu"), Path(folder, "b.fmu")
        plants = {
            "native": Unpacked(cosim.export_plant(ROOM, native, platforms=["linux"])),
            "python": Unpacked(cosim.export_plant(ROOM, python, runtime="python")),
        }
        for _ in range(REPEATS):
            for name, plant in plants.items():
                seconds, results[name] = timed(host, plant, environments[name])
                times[name].append(seconds)
    np.testing.assert_allclose(results["native"], results["python"], rtol=1e-12)
    medians = {name: statistics.median(own) for name, own in times.items()}
    print_heading(f"A room as an FMU in the C host, {STEPS} steps")
    print_table(
        ["Runtime", "µs for set + doStep + get", "Last temperature, K"],
        [(name, f"{1e6 * medians[name]:.2f}", results[name][0, 1]) for name in plants],
    )
    ratio = medians["python"] / medians["native"]
    print(f"The native FMU is {ratio:.0f} times faster. The target is at least {TARGET}.")


if __name__ == "__main__":
    main()
