"""The one call behind `cosim export`."""

from __future__ import annotations

import copy
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from cosim.base.errors import InputError, within
from cosim.base.notices import warn
from cosim.base.saving import replacing, require_writable
from cosim.export.interface import interface_of, start_values
from cosim.export.native import PLATFORMS, native_fmu, require_native
from cosim.export.python_runtime.building import python_fmu, require_binaries
from cosim.export.python_runtime.scenario import PackedScenario
from cosim.export.ssp import ssp_of
from cosim.master.design import with_solved_design
from cosim.master.engine import Progress
from cosim.model.settings import choice
from cosim.scenario.document import Scenario
from cosim.system.system import Source, load_system, require_no_input


def export_plant(
    scenario: Source,
    output: str | os.PathLike[str],
    *,
    fmi: int = 2,
    runtime: str = "native",
    platforms: Sequence[str] | None = None,
    set: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> Path:
    """Write a scenario as one FMU, or, if `output` ends in .ssp, as one FMU a model.

    `platforms` takes "linux", "windows" and "macos"; by default all three.
    """
    path, tell = Path(output), progress or (lambda what, fraction: None)
    with within("fmi"):
        choice("2", "3")(str(fmi))
    with within("runtime"):
        choice("native", "python")(runtime)
    with within("platform"):
        asked = [platforms] if isinstance(platforms, str) else platforms or PLATFORMS
        chosen = sorted({choice(*PLATFORMS)(platform) for platform in asked})
    if path.suffix.lower() not in (".fmu", ".ssp"):
        raise InputError("must end in .fmu or .ssp.", file=path)
    require_writable(path)
    is_ssp = path.suffix.lower() == ".ssp"
    if runtime == "python":
        if is_ssp or fmi != 2:
            raise InputError("the Python runtime gives one FMU of FMI 2 only.")
        require_binaries(chosen)
    document = scenario if isinstance(scenario, Scenario) else Scenario.load(scenario)
    system = with_solved_design(load_system(document.with_changes(set or {}).without("exergy")))
    require_no_input(path, system)
    if runtime == "native":
        require_native(system)
    # A native FMU holds the memory from before the start, so a copy makes the trial start.
    starts = start_values(copy.deepcopy(system) if runtime == "native" else system, progress)
    if runtime == "python":
        packed = PackedScenario(system)
        content = python_fmu(interface_of(system, starts), packed, chosen, tell)
    elif is_ssp:
        content = ssp_of(system, starts, lambda interface: native_fmu(interface, fmi, chosen, tell))
    else:
        content = native_fmu(interface_of(system, starts), fmi, chosen, tell)
    with replacing(path) as draft:
        draft.write_bytes(content)
    warn(system.warnings)
    return path
