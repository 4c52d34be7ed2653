"""A 2 kJ/K box, heated by 100 W and cooled through 4 W/K, in a scenario with every section."""

import math
import shutil
from pathlib import Path

BOX = Path(__file__).parent / "scenario" / "box" / "scenario.toml"


def box_temperature(t, conductance=4.0, ambient=293.15):
    settled = ambient + 100.0 / conductance
    return settled + (293.15 - settled) * math.exp(-t * conductance / 2000.0)


def edited_box(folder, old="", new=""):
    """Copy the scenario to a folder as `box.toml`, with one piece of its text replaced."""
    text = BOX.read_text()
    assert old in text
    shutil.copy(BOX.with_name("load.csv"), folder)
    (folder / "box.toml").write_text(text.replace(old, new, 1), encoding="utf-8")
    return folder / "box.toml"
