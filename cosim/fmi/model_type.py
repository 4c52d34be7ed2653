"""The model type `fmu`, which chooses the class of the interface that a scenario uses."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cosim.base.errors import within
from cosim.fmi.co_simulation import CoSimulation
from cosim.fmi.description import MODEL_EXCHANGE
from cosim.fmi.fmu import Fmu
from cosim.fmi.model_exchange import ModelExchange
from cosim.fmi.package import open_package
from cosim.model.model import Model


class AnyFmu(Fmu):
    """An FMU of FMI 2 or 3, for Co-Simulation or Model Exchange.

    Its inputs and outputs keep the FMU's names and units. `cosim models FILE.fmu` lists them.
    """

    @classmethod
    def variant(cls, keys: Mapping[str, Any], folder: Path) -> type[Model]:
        own = cls()
        if "path" not in keys:
            return CoSimulation  # which reports that, or the key that was meant for it
        own.update_from(
            {key: keys[key] for key in ("path", "entry", "interface") if key in keys}, folder
        )
        with within("path"):
            description = open_package(own.path, own.entry).description
        with within("interface"):
            chosen = description.choose_interface(own.interface)
        return ModelExchange if chosen == MODEL_EXCHANGE else CoSimulation
