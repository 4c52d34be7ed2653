"""Runs the examples in the docs.

A page's blocks run in order, in one namespace and one empty folder. A block whose fence names a
file, as in ```csv load.csv, is written there first, for the blocks after it. A page may also read
`out.h5`, an archive of a heated box.
"""

import re
import sys
import tomllib
from pathlib import Path
from types import ModuleType

import pytest

import cosim
from box_scenario import BOX

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r"^```(\w+) *(\S*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def is_whole_scenario(document):
    return "extends" in document or ("models" in document and "stop" in document.get("run", {}))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    text = page.read_text(encoding="utf-8")
    assert text.count("```") % 2 == 0
    monkeypatch.chdir(tmp_path)
    if '"out.h5"' in text:
        cosim.run(BOX, "out.h5")
    module = ModuleType("page")
    monkeypatch.setitem(sys.modules, "page", module)
    for block in BLOCK.finditer(text):
        language, name, content = block.groups()
        if name:
            Path(name).write_text(content, encoding="utf-8")
        if language == "python":
            padding = "\n" * text.count(
                "\n", 0, block.start(3)
            )  # so that errors name the page's line
            exec(compile(padding + content, page, "exec"), vars(module))
        elif language == "toml" and is_whole_scenario(tomllib.loads(content)):
            file = Path(name or "example.toml")
            file.write_text(content, encoding="utf-8")
            assert cosim.run(file).status == "finished"


def test_the_command_page_lists_the_whole_python_api():
    text = (ROOT / "docs" / "details" / "commands.md").read_text(encoding="utf-8")
    assert [name for name in cosim.__all__ if f"`cosim.{name}" not in text] == []
