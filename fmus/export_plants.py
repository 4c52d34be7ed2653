"""Exports the shipped plants, each as FMI 2 and as FMI 3.

python fmus/export_plants.py FOLDER [PLATFORM ...]
"""

import sys
from pathlib import Path

import cosim

PLANTS = ("ship", "pin-fin")


def export_plants(folder, platforms=None):
    """Write `<folder>/fmi<version>/<plant>.fmu`, and yield each path."""
    for version in (2, 3):
        own = Path(folder, f"fmi{version}")
        own.mkdir(parents=True, exist_ok=True)
        for plant in PLANTS:
            yield cosim.export_plant(plant, own / f"{plant}.fmu", fmi=version, platforms=platforms)


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1].startswith("-"):
        sys.exit(__doc__)
    for path in export_plants(sys.argv[1], sys.argv[2:]):
        print(path, flush=True)
