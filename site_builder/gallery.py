"""The gallery: a schematic and a plot of each example, taken from the example's own report."""

import shutil
import tempfile
import warnings
from itertools import groupby
from pathlib import Path
from typing import Any

import cosim
from cosim.scenario.examples import example_files

_SANKEY = 'section[aria-label="Energy"] .panel'
# The first of these that a report has
_SCHEMATICS = (".panel:has(.space)", "svg.diagram", _SANKEY)
_PLOTS = (".panel:has(.timed)", _SANKEY, ".matches table")


def write_gallery(folder: Path, draws: bool) -> None:
    folder.mkdir()
    files, about = example_files(), cosim.examples()
    if draws:
        _draw(list(files), folder)
    blocks = [
        "# Gallery",
        "Every example runs by its name. `cosim examples NAME` copies one out for you to edit.",
    ]
    for family, names in groupby(files, lambda name: files[name].parent):
        blocks.append(f"## {family.name}")
        if (family / "README.md").exists():
            blocks.append(f"[Assumptions and checks](../../scenarios/{family.name}/README.md)")
        for name in names:
            blocks += [
                f"`cosim {_verb(name)} {name} --report`",
                about[name].replace(" See README.md.", ""),
            ]
            pictures = {"schematic": "The plant", "plot": "Its results"} if draws else {}
            blocks += [
                f"![{text}]({name}-{kind}.png){{ loading=lazy }}" for kind, text in pictures.items()
            ]
    (folder / "README.md").write_text("\n\n".join(blocks) + "\n", encoding="utf-8")


def _verb(name: str) -> str:
    return "run" if "stop" in cosim.Scenario.load(name).sections.get("run", {}) else "steady"


def _draw(names: list[str], folder: Path) -> None:
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as scratch:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--enable-unsafe-swiftshader"]
        )
        page = browser.new_page(viewport={"width": 1050, "height": 900}, offline=True)
        for name in names:
            print(f"Drawing {name}", flush=True)
            with warnings.catch_warnings(action="ignore", category=cosim.CosimWarning):
                results = getattr(cosim, _verb(name))(name)
            page.goto(cosim.write_report(results, Path(scratch, f"{name}.html")).as_uri())
            page.wait_for_selector("main[aria-busy=false]")
            page.add_style_tag(content="header { position: static } .tools { display: none }")
            schematic = _capture(page, _SCHEMATICS, folder / f"{name}-schematic.png")
            _capture(page, [one for one in _PLOTS if one != schematic], folder / f"{name}-plot.png")


def _capture(page: Any, selectors: Any, path: Path) -> str:
    selector = next(one for one in selectors if page.locator(one).count())
    page.locator(selector).first.screenshot(path=path)
    return str(selector)
