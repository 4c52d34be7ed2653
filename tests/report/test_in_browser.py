"""Each kind of report, used in Chromium as a reader would."""

import numpy as np
import pytest

import cosim
from grid_scenarios import box, grid
from racks import write_plant
from report_pages import part, row, traces

MARKUP = '</script><b>bold</b><img src="x.png"> &amp; <a href="x">$x$</a>'
MODELS = f"""
import numpy as np
from cosim.model import Geometry, Model, Output, OutputArray, Parameter

class Block(Model):
    pace = Parameter("1", default=1.0)
    base = Parameter("1", default=1.0)
    temperature = Output("K", {MARKUP!r}, headline=True)
    rise = Output("delta_K", "Above the start", headline=True)
    cost = Output("1", "Of running")
    field = OutputArray("K")
    relative_humidity = OutputArray("1")
    light = OutputArray("W")

    def setup(self):
        self.warnings.append({MARKUP!r})
        axes = {{name: (np.arange(2) + 0.5, "m") for name in "xyz"}}
        owner = np.array([-1] * 7 + [0]).reshape(2, 2, 2)
        details = {{"owner": owner, "owner_names": [{MARKUP!r}]}}
        for name in ("field", "relative_humidity"):
            setattr(self, name, np.zeros(8))
            self.redeclare(name, geometry=Geometry(axes, None, details))
        self.light = np.zeros(2)
        tubes = {{"tube_x": np.arange(2.0), "tube_z": np.zeros(2)}}
        self.redeclare("light", geometry=Geometry({{"x": (np.arange(2), "m")}}, None, tubes))

    def initialize(self, t):
        self.step(t, 0.0)

    def step(self, t, dt):
        t += dt
        assert self.pace * t >= -2, {MARKUP!r}
        self.rise = self.pace * t
        self.temperature = 300.0 + self.rise
        self.cost = self.base + (self.pace - 3.0) ** 2
        self.field[:] = 300.0 + self.rise * np.arange(8)
        self.relative_humidity[:2] = t / 8
        self.light[:] = t, 2 * t
"""
PACES = {"models.a.pace": {"range": [1, 5]}}


@pytest.fixture
def scenario(tmp_path):
    (tmp_path / "block.py").write_text(MODELS)
    run = {"stop": 10, "step": 1, "record_fields_every": 1}
    return cosim.Scenario(run=run, models={"a": {"type": "block.py:Block"}}, folder=tmp_path)


def move(place, slider, index):
    place.get_by_role("slider", name=slider, exact=True).fill(str(index))
    place.evaluate("() => new Promise(done => requestAnimationFrame(() => setTimeout(done)))")


def test_a_run_with_a_grid_and_tubes(opened, scenario):
    page = opened(cosim.run(scenario))
    outputs, cells, tubes = (part(page, title) for title in ("Outputs", "Grid: a", "Arrays"))
    assert row(outputs, "a.temperature")[1:] == ["36.85 °C", "26.85 °C", "36.85 °C", MARKUP]
    assert row(outputs, "a.rise")[1] == "10 K"
    assert traces(outputs)[0]["y"] == pytest.approx(26.85 + np.arange(11))
    assert part(page, "Time spent").locator("tbody tr").first.inner_text().split()[-2:] == [
        "10",
        "1",
    ]

    assert part(page, "Summary").locator(".alert").inner_text() == f"a: {MARKUP}"
    assert MARKUP in cells.locator(".annotation-text").all_text_contents()
    assert page.locator("main img, main a, td b, .alert b").count() == 0

    readout = cells.locator(".readout b")
    assert readout.all_inner_texts() == ["96.85 °C", MARKUP, "1.5, 1.5, 1.5 m", "2"]
    move(cells, "Time", 2)
    assert readout.all_inner_texts() == ["40.85 °C", MARKUP, "1.5, 1.5, 1.5 m", "0"]
    assert traces(cells)[0]["intensity"] == pytest.approx([40.85] * 24, abs=1e-3)
    across_z = np.array(traces(cells, 1)[0]["z"])
    assert across_z == pytest.approx(26.85 + 2 * np.array([[1, 5], [3, 7]]), abs=1e-3)
    move(tubes, "Time", 3)
    assert traces(tubes)[0]["marker"]["color"] == pytest.approx([3, 6], abs=1e-3)

    page.get_by_role("button", name="K", exact=True).dispatch_event("click")
    assert [row(outputs, name)[1] for name in ("a.temperature", "a.rise")] == ["310 K", "10 K"]
    page.get_by_role("searchbox").fill("RUNNING")
    outputs.get_by_role("checkbox").dispatch_event("click")
    assert traces(outputs.locator(".picked"))[0]["y"] == [5] * 11

    page.evaluate("Plotly.relayout(document.querySelector('.timed'), {'xaxis.range': [2, 4]})")
    spans = page.locator(".timed").evaluate_all("all => all.map(node => node.layout.xaxis.range)")
    assert spans == [[2, 4]] * 4


@pytest.mark.slow
def test_like_breaches_share_a_line_that_lists_them_all(opened, scenario):
    hot = {"below": "305.5 K"}
    limits = {"a.temperature": hot, "b.temperature": hot, "a.cost": {"below": 2}}
    changes = {"models.b": {"type": "block.py:Block", "pace": 2}}
    changes |= {f'limits."{name}"': limit for name, limit in limits.items()}
    lines = part(opened(cosim.run(scenario, set=changes)), "Summary").locator("details")
    assert lines.count() == 2
    both = lines.filter(has_text="2 breaches")
    assert "The worst, b.temperature, reaches 46.85 °C" in both.inner_text()
    both.locator("summary").click()
    assert row(both, "a.temperature")[:3] == ["a.temperature", "32.35 °C", "36.85 °C"]


@pytest.mark.slow
def test_units_suit_the_values(opened):
    formulas = {"power": "2 [MW] * time / [year]", "cost": "90 [$/h]", "wait": "3 [h]"}
    models = {"f": {"type": "formula", "formulas": formulas}}
    page = opened(
        cosim.run(cosim.Scenario(run={"stop": "6 year", "step": "3 year"}, models=models))
    )
    outputs = part(page, "Outputs")
    assert [row(outputs, f"f.{name}")[1] for name in formulas] == ["12 MW", "90 $/h", "3 h"]
    assert traces(outputs)[0]["x"] == pytest.approx([0, 36, 72])
    assert traces(outputs)[0]["y"] == pytest.approx([0, 6, 12])
    assert {"MW", "Time [month]"} <= set(outputs.locator("svg text").all_text_contents())


@pytest.mark.slow
def test_runs_are_overlaid_with_what_differs(opened, scenario, tmp_path):
    paths = [tmp_path / "slow.h5", tmp_path / "<i>fast &amp;.h5"]
    for pace, path in enumerate(paths, start=1):
        cosim.run(scenario, path, set={"models.a.pace": pace})
    page = opened(paths)
    assert part(page, "What differs").locator("td").all_inner_texts() == ["models.a.pace", "1", "2"]
    assert [trace["y"][-1] for trace in traces(part(page, "Outputs"), 1)] == [10, 20]
    assert page.locator(".legendtext").all_text_contents()[:2] == ["slow", "<i>fast &amp;"]
    assert page.title() == "slow · <i>fast &amp;"


@pytest.mark.slow
def test_a_failed_run_shows_its_cause_and_its_rows(opened, scenario):
    with pytest.raises(cosim.RunError) as failure:
        cosim.run(scenario, set={"models.a.pace": -1})
    page = opened(failure.value.results)
    assert MARKUP in part(page, "Summary").locator(".alert.bad").inner_text()
    assert traces(part(page, "Outputs"), 1)[0]["y"] == [0, -1, -2]


def study(scenario, kind, vary=PACES, **keys):
    return cosim.study({"scenario": scenario, "kind": kind, "vary": vary, **keys}, workers=1)


@pytest.mark.slow
def test_a_sweep(opened, scenario):
    vary = {"models.a.pace": {"values": [1, 2, 3, -1]}}
    page = opened(study(scenario, "sweep", vary, outputs=["a.rise", "a.cost"]))
    summary = part(page, "Summary")
    assert summary.inner_text().count(MARKUP) == 2  # the model's warning, and the cause of failure
    assert "models.a.pace = -1" in summary.locator("details").text_content()
    assert traces(part(page, "Response"))[0]["y"][1:] == [10, 20, 30]
    page.get_by_label("Up", exact=True).select_option("a.cost")
    assert traces(part(page, "Response"))[0]["y"][1:] == [5, 2, 1]


@pytest.mark.slow
def test_a_fit(opened, scenario, tmp_path):
    (tmp_path / "log.csv").write_text("time,a.rise [K]\n2,4.1\n5,9.9\n10,20\n")
    page = opened(study(scenario, "calibrate", measurements=str(tmp_path / "log.csv")))
    curves = {trace["name"]: trace["y"] for trace in traces(part(page, "Fit"))}
    assert curves["measured"] == [4.1, 9.9, 20]
    assert curves["model"] == pytest.approx(np.array([2, 5, 10]) * 257.7 / 129, rel=1e-4)


@pytest.mark.slow
def test_an_optimum_and_a_front(opened, scenario):
    page = opened(study(scenario, "optimize", objective={"minimize": "a.cost"}, budget=60))
    assert traces(part(page, "Search"))[-1]["y"][-1] == pytest.approx(1, abs=1e-3)
    both = [{"minimize": "a.rise"}, {"minimize": "a.cost"}]
    page = opened(study(scenario, "optimize", objective=both, budget=100))
    front = traces(part(page, "Pareto front"))[2]
    assert len(front["x"]) > 2
    assert front["y"] == pytest.approx(1 + (np.array(front["x"]) / 10 - 3) ** 2)


@pytest.mark.slow
def test_a_search_spans_its_feasible_cases_until_a_double_click(opened, scenario):
    keys = {
        "objective": {"minimize": "a.cost"},
        "constraints": [{"output": "a.cost", "below": 1.5}],
    }
    results = study(scenario, "optimize", budget=60, **keys)
    plot = part(opened(results), "Search").locator(".plot")
    top = plot.evaluate("node => node.layout.yaxis.range[1]")
    assert top < 1.6
    assert f"Off the scale: {sum(results['a.cost'] > top)}." in plot.text_content()
    plot.locator(".nsewdrag").dblclick(force=True)
    shows_all = "most => document.querySelector('.plot').layout.yaxis.range[1] >= most"
    plot.page.wait_for_function(shows_all, arg=float(results["a.cost"].max()), timeout=20_000)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "first"),
    [({}, -10), ({"method": "morris", "samples": 4}, 40), ({"method": "sobol", "samples": 64}, 1)],
)
def test_sensitivities(opened, scenario, keys, first):
    vary = {"models.a.base": {"range": [0, 2]}, **PACES}
    scenario = scenario.with_changes({"models.a.pace": 2, "models.a.base": 1})
    page = opened(study(scenario, "sensitivity", vary, outputs=["a.rise"], **keys))
    bars = traces(part(page, "Sensitivity"))[0]
    assert bars["hovertext"] == ["models.a.pace", "models.a.base"]
    assert bars["x"] == pytest.approx([first, 0], rel=0.1)


@pytest.mark.slow
def test_a_steady_state_has_tables_and_its_accounts(opened):
    results = cosim.steady("cgam-exergy")
    page = opened(results)
    assert page.locator(".timed").count() == 0
    page.get_by_label("Show").select_option("Everything")
    assert page.locator(".diagram g").count() == len(results.scenario["models"])
    assert sum(traces(part(page, "Exergy"))[0]["x"]) == pytest.approx(
        results.exergy["destroyed"] / 1e6
    )
    ledger = part(page, "Ledger")
    assert row(ledger, "turbine") and not row(ledger, "preheater")
    assert "no net gain or loss, in preheater, boiler." in ledger.inner_text()
    page.locator(".diagram g", has_text="turbine").first.click()
    assert part(page, "Outputs").locator("td").first.inner_text().startswith("turbine.")


@pytest.mark.slow
def test_a_real_grid_names_its_equipment(opened):
    chip = box(size=(0.5, 1, 1), heat=100)
    page = opened(cosim.run(grid(cells=[4, 1, 1], equipment={"chip": chip})))
    assert part(page, "Grid: g").locator(".readout b").nth(1).inner_text() == "chip"


@pytest.mark.slow
@pytest.mark.parametrize("example", ["ship", "photobioreactor-year"])
def test_the_largest_examples_stay_small(opened, tmp_path, example):
    page = opened(cosim.run(example))
    assert page.locator(".timed").count() > 2
    assert (tmp_path / "report.html").stat().st_size < 15e6


def test_a_linear_model(opened):
    """One lump of 900 J/K that loses 5 W/K has the gain 0.2 K/W and the time constant 180 s."""
    network = {
        "type": "thermal-network",
        "nodes": {"core": {"heat_capacity": 900, "initial_temperature": 300}},
        "boundaries": {"air": {"temperature": 290}},
        "links": {"skin": {"between": ["core", "air"], "conductance": 5}},
    }
    plant = cosim.Scenario(models={"a": network})
    page = opened(cosim.linearize(plant, "a.core.heat_flow", "a.core.temperature"))
    assert row(part(page, "Slowest modes"), "a.core")[0] == "180 s"
    plots = part(page, "From a.core.heat_flow to a.core.temperature")
    step, gain, phase = (traces(plots, index)[0] for index in range(3))
    assert step["y"] == pytest.approx(-0.2 * np.expm1(-np.array(step["x"]) / 3), abs=1e-6)
    exact = 0.2 / (1 + 180j * np.array(gain["x"]))
    assert gain["y"] == pytest.approx(abs(exact), rel=1e-6)
    assert phase["y"] == pytest.approx(np.degrees(np.angle(exact)), abs=1e-4)


def test_the_diagram_folds_copies_and_opens_a_sub_assembly(opened, tmp_path):
    page = opened([cosim.run(write_plant(tmp_path), set={"case": "tropical"})])
    boxes = page.locator(".diagram g")
    assert boxes.locator("text").all_text_contents()[:2] == [
        "rack[*]",
        "3 \N{MULTIPLICATION SIGN} sub-assembly",
    ]
    assert page.locator(".diagram g.breached title").all_text_contents() == ["rack[*]"]
    boxes.first.click()
    assert boxes.locator("title").all_text_contents() == ["rack[*].box", "room"]


def test_a_network_is_drawn_with_its_pumps_on_their_curves(opened):
    results = cosim.run("chiller-plant", set={"run.stop": 600})
    part = opened([results]).locator('section[aria-label="Network chilled"]')
    flow = results.final["chilled.lead.mass_flow"]
    assert f"pump, {flow:.3g} kg/s" in part.locator("svg.diagram text").all_text_contents()
    assert part.locator(".plot").first.evaluate("node => node.data.at(-1).x[0]") == pytest.approx(
        flow
    )
