"""What was released keeps working. docs/public-names.txt lists it."""

import ast
import re
from pathlib import Path

import pytest

from public_surface import offered

LIST = Path(__file__).parents[2] / "docs" / "public-names.txt"


@pytest.fixture(scope="module")
def names():
    lines = LIST.read_text(encoding="utf-8").splitlines()
    return {line for line in lines if line and not line.startswith("#")}, set(offered())


def test_no_listed_name_has_disappeared(names):
    listed, present = names
    assert sorted(listed - present) == []


def test_a_new_name_is_listed_on_purpose(names):
    """A class has members for the engine's use too, so only those in the list are public."""
    listed, present = names
    assert sorted(name for name in present - listed if not name.startswith("member ")) == []


def test_the_built_in_plugins_import_only_what_is_documented(names):
    documented = {line.removeprefix("python ") for line in names[0]}
    for row in (LIST.parent / "details" / "plugin-helpers.md").read_text("utf-8").splitlines():
        if row.startswith("| `"):
            module, *helpers = re.findall(r"`(\S+)`", "".join(row.split("|")[1:3]))
            documented |= {f"{module}.{helper}" for helper in helpers}
    imported = {
        f"{node.module}.{alias.name}"
        for file in (LIST.parents[1] / "plugins").rglob("*.py")
        for node in ast.walk(ast.parse(file.read_bytes()))
        if isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] == "cosim"
        for alias in node.names
    }
    assert sorted(imported - documented) == []
