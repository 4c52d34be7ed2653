"""Keeps an output from replacing a file that its scenario reads."""

from __future__ import annotations

import os
from pathlib import Path

from cosim.base.saving import require_other_file
from cosim.system.named_files import files_named
from cosim.system.system import System


def require_no_input(output: str | os.PathLike[str] | None, system: System) -> None:
    if output is not None and os.path.lexists(output):
        scenario = system.scenario
        named = files_named(system.sections, scenario.folder)
        require_other_file(Path(output), {*scenario.sources, *system.declared_files(), *named})
