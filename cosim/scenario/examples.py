"""The examples that ship with the package."""

from __future__ import annotations

import shutil
from pathlib import Path

from cosim.base.errors import InputError, suggest, writing

MAIN_FILE = "scenario.toml"


def _root() -> Path:
    beside_package = Path(__file__).parents[2]
    in_checkout = (beside_package / "pyproject.toml").is_file()
    return beside_package / ("scenarios" if in_checkout else "thermocosim_scenarios")


def example_files(*, studies: bool = False) -> dict[str, Path]:
    """Return each example's scenario, or else its studies, which are the files `study*.toml`.

    `ship/flow-steps.toml` is named `ship-flow-steps`.
    """
    files = sorted(_root().glob("*/*.toml"), key=lambda f: (f.parent, f.name != MAIN_FILE, f.name))
    return {
        file.parent.name + ("" if file.name == MAIN_FILE else f"-{file.stem}"): file
        for file in files
        if file.name.startswith("study") == studies
    }


def examples(*, studies: bool = False) -> dict[str, str]:
    """Return the name of each example scenario, or else study, with the first line of its file."""
    return {
        name: file.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
        for name, file in example_files(studies=studies).items()
    }


def copy_example(name: str, folder: str | Path | None = None) -> Path:
    """Copy an example to a folder, by default of its own name. Return its file's new path."""
    files = example_files() | example_files(studies=True)
    if name not in files:
        raise InputError(f"there is no example {name!r}. {suggest(name, files)}")
    source, target = files[name].parent, Path(name if folder is None else folder)
    copies = {
        path: target / path.relative_to(source)
        for path in sorted(source.rglob("*"))
        if path.is_file() and path.parent.name != "__pycache__"
    }
    for copy in copies.values():
        if copy.exists() or copy.is_symlink():
            raise InputError("exists already. Name another folder.", file=copy)
    with writing(target):
        for original, copy in copies.items():
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(original, copy)
    return target / files[name].name
