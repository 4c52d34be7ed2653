"""The gallery: a schematic and a plot of each example, taken from the example's own report."""

import shutil
import tempfile
import warnings
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

import cosim
from cosim.scenario.examples import example_files

# The first of these that a report has
_SCHEMATICS = (".panel:has(.space)", "svg.diagram")
_PLOTS = (".panel:has(.timed)", 'section[aria-label="Energy"] .panel', ".matches table")


def write_gallery(folder: Path, draws: bool) -> None:
    folder.mkdir()
    files, about = example_files(), cosim.examples()
    verbs = _draw(list(files), folder) if draws else {}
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
                f"`cosim {verbs.get(name, 'run')} {name} --report`",
                about[name].replace(" See README.md.", ""),
            ]
            pictures = {"schematic": "The plant", "plot": "Its results"} if draws else {}
            blocks += [
                f"![{text}]({name}-{kind}.png){{ loading=lazy }}" for kind, text in pictures.items()
            ]
    (folder / "README.md").write_text("\n\n".join(blocks) + "\n", encoding="utf-8")


def _solved(name: str) -> tuple[str, cosim.Results]:
    """Return the command that suits an example, and its results. Flat curves would say little."""
    with warnings.catch_warnings(action="ignore", category=cosim.CosimWarning):
        results = cosim.run(name)
        shown = [results[key] for key in results.summary["headline"] if key in results]
        if any(np.ptp(values) > 1e-6 * abs(values).max() for values in shown):
            return "run", results
        return "steady", cosim.steady(name)


def _draw(names: list[str], folder: Path) -> dict[str, str]:
    from playwright.sync_api import sync_playwright

    verbs = {}
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as scratch:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--enable-unsafe-swiftshader"]
        )
        page = browser.new_page(viewport={"width": 1050, "height": 900}, offline=True)
        for name in names:
            print(f"Drawing {name}", flush=True)
            verbs[name], results = _solved(name)
            page.goto(cosim.write_report(results, Path(scratch, f"{name}.html")).as_uri())
            page.wait_for_selector("main[aria-busy=false]")
            page.add_style_tag(content="header { position: static } .tools { display: none }")
            _first(page, _PLOTS).screenshot(path=folder / f"{name}-plot.png")
            if page.locator(".diagram g").count() == 1:  # opens a lone sub-assembly
                page.locator(".diagram g").click()
                if page.get_by_role("option", name="Everything").count():
                    page.get_by_label("Show", exact=True).select_option("Everything")
            if schematic := _first(page, _SCHEMATICS):
                schematic.screenshot(path=folder / f"{name}-schematic.png")
            else:
                _draw_network(
                    *results.scenario["models"].values(), folder / f"{name}-schematic.png"
                )
    return verbs


def _first(page: Any, selectors: tuple[str, ...]) -> Any:
    found = (page.locator(one).first for one in selectors if page.locator(one).count())
    return next(found, None)


def _draw_network(network: dict[str, Any], path: Path) -> None:
    """Draw a lone thermal network, which a report does not: its nodes, and its boundaries below."""
    from matplotlib.figure import Figure

    figure = Figure((8, 2.6))
    axes = figure.add_axes(
        (0, 0, 1, 1), xlim=(0, 1), ylim=(-0.3, 1.3), frameon=False, xticks=[], yticks=[]
    )
    places = {}
    for height, (kind, colour) in enumerate((("boundaries", "white"), ("nodes", "#eef4fa"))):
        for number, name in enumerate(names := network.get(kind, {})):
            places[name] = (number + 0.5) / len(names), height
            outline = {"boxstyle": "round,pad=0.5", "facecolor": colour, "edgecolor": "#1668a8"}
            axes.text(*places[name], name, ha="center", va="center", bbox=outline)
    for link in network["links"].values():
        axes.plot(
            *zip(*map(places.get, link["between"]), strict=True), color="#e9a16b", linewidth=3
        )
    figure.savefig(path)
