import re
import runpy
from pathlib import Path

import pytest

import cosim

PAGES = [
    Path(__file__).parents[2] / "docs" / "models" / f"{name}.md"
    for name in ("signals", "networks", "grid", "cooling", "exchangers")
]
MANUAL = "".join(page.read_text(encoding="utf-8") for page in PAGES)
BLOCKS = re.findall(r"```toml\n(.*?)```", MANUAL, re.DOTALL)


@pytest.mark.parametrize("name", cosim.examples())
def test_an_example_runs_and_conserves_energy(name):
    results = cosim.run(name, set={"run.stop": "1 d"} if name.startswith("photobioreactor") else {})
    assert results.status == "finished"
    assert results.energy_imbalance < 1e-6


def printed_by_script(example, folder, capsys):
    runpy.run_path(str(cosim.copy_example(example, folder).with_name("compare.py")))
    return [line.split() for line in capsys.readouterr().out.splitlines()[1:]]


def test_the_fins_script_shows_the_error_of_five_lumps(tmp_path, capsys):
    rows = printed_by_script("pin-fin", tmp_path, capsys)
    assert max(abs(float(row[-1])) for row in rows) == pytest.approx(0.0068)


@pytest.mark.slow
def test_the_ships_script_prints_the_figures_in_its_readme(tmp_path, capsys):
    rows = printed_by_script("ship", tmp_path, capsys)
    readme = (tmp_path / "README.md").read_text(encoding="utf-8")
    quoted = re.findall(r"^\|[^|]+\| ([\d.]+) \| [\d.]+ \|", readme, re.MULTILINE)
    assert [float(row[-2]) for row in rows] == pytest.approx(list(map(float, quoted)), abs=0.21)


@pytest.mark.parametrize("text", BLOCKS, ids=range(len(BLOCKS)))
def test_a_scenario_in_the_manual_runs_cleanly(tmp_path, text):
    (path := tmp_path / "scenario.toml").write_text(text, encoding="utf-8")
    results = cosim.run(path)
    assert (results.status, results.warnings, results.breaches) == ("finished", [], [])
