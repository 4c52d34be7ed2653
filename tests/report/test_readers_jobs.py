"""What an engineer opens a report for, done in Chromium with the mouse."""

import csv
import io
import itertools
import re
import shutil
import struct
import subprocess

import numpy as np
import pytest

import cosim
from grid_scenarios import box, grid
from report_pages import part, row, traces

pytestmark = pytest.mark.slow

HOUR = 3600.0


def cooled_plate(**changes):
    """A lump takes 1 kW for an hour and then 3 kW. A pumped loop passes that on to the sea."""
    models = {
        "load": {"type": "table", "interpolation": "hold", "points": [[0, "1 kW"], [HOUR, "3 kW"]]},
        "pump": {"type": "pump", "mass_flow": 0.5},
        "heater": {"type": "heater"},
        "cooler": {
            "type": "exchanger",
            "conductance": "400 W/K",
            "cold": {"fluid": "sea-water", "inlet": {"mass_flow": 2, "temperature": "10 degC"}},
        },
    }
    connections = {
        "heater.heat": "load.y",
        "heater.inlet": "pump.outlet",
        "cooler.hot.inlet": "heater.outlet",
        "pump.inlet": "cooler.hot.outlet",
    }
    limits = {"heater.outlet.temperature": {"below": "40 degC"}}
    plant = cosim.Scenario(
        run={"stop": 2 * HOUR}, models=models, connections=connections, limits=limits
    )
    return plant.with_changes(changes)


def lumps(rate):
    """Twelve lumps of 1 kJ/K that warm by `rate` K/s for 100 s, and then cool as fast."""
    node = {"heat_capacity": 1000, "initial_temperature": 300}
    points = [[0, 1000 * rate], [100, -1000 * rate]]
    models = {"load": {"type": "table", "interpolation": "hold", "points": points}}
    models |= {f"m{n}": {"type": "thermal-network", "nodes": {"core": node}} for n in range(12)}
    connections = {f"m{n}.core.heat_flow": "load.y" for n in range(12)}
    return cosim.Scenario(run={"stop": 200}, models=models, connections=connections)


def tick(page, *names):
    for name in names:
        page.get_by_role("searchbox").fill(name)
        page.get_by_role("checkbox", name=name, exact=True).check()
    return page.locator(".picked")


def point_at(plot, share):
    plot.scroll_into_view_if_needed()
    area = plot.locator(".nsewdrag").bounding_box()
    return area["x"] + share * area["width"], area["y"] + area["height"] / 2


def hover(plot, share):
    plot.page.mouse.move(*point_at(plot, share))
    time, *lines = plot.page.get_by_role("tooltip").inner_text().splitlines()
    pairs = (re.fullmatch(r"■ (.*): (\S+) .*", line).groups() for line in lines)
    return float(time.split()[0]), {name: float(value.replace(",", "")) for name, value in pairs}


def drag(plot, first, last):
    mouse = plot.page.mouse
    mouse.move(*point_at(plot, first))
    mouse.down()
    mouse.move(*point_at(plot, last), steps=4)
    mouse.up()


def saved(place, kind):
    with place.page.expect_download() as download:
        place.get_by_role("button", name=kind).first.click()
    return download.value


def saved_rows(place):
    return list(csv.reader(io.StringIO(saved(place, "CSV").path().read_text("utf-8-sig"))))


def test_two_variables_share_a_plot_a_hover_and_a_limit(opened):
    page = opened(cosim.run(cooled_plate()))
    names = "heater.outlet.temperature", "pump.outlet.temperature"
    plot = tick(page, *names).locator(".plot")
    assert plot.count() == 1
    _, values = hover(plot, 0.75)
    assert values[names[0]] - values[names[1]] == pytest.approx(3000 / (0.5 * 4186), abs=0.01)
    assert plot.evaluate("node => node.layout.shapes.map(line => line.y0)") == pytest.approx([40])


@pytest.mark.parametrize("run", [{}, {"run.step": 1000}], ids=["controlled", "fixed"])
def test_a_held_step_is_no_ramp(opened, run):
    plot = tick(opened(cosim.run(cooled_plate(**run))), "heater.heat_flow").locator(".plot")
    assert [hover(plot, share)[1]["heater.heat_flow"] for share in (0.49, 0.51)] == [1000, 3000]


def test_the_heat_is_followed_from_its_source_to_the_sea(opened):
    energy = part(opened(cosim.run(cooled_plate())), "Energy")
    links = {(a, b): float(amount) for a, b, amount in saved_rows(energy)[1:]}
    path = [
        "heater.heat_flow",
        "heater",
        "fresh-water of pump",
        "cooler",
        "Carried off by sea-water",
    ]
    assert links == pytest.approx(dict.fromkeys(itertools.pairwise(path), 4000 * HOUR))
    assert "Carried off by sea-water, 14.4 MJ" in energy.locator(".node-label").all_text_contents()


def test_an_item_shows_the_heat_that_it_gave_and_not_its_rating(opened):
    chips = {f"chip{n}": box(origin=(n / 8, 0, 0), size=(1 / 8, 1, 1), heat=100) for n in range(8)}
    results = cosim.run(grid(cells=[8, 1, 1], equipment=chips, load_factor=1.5))
    energy, heat = part(opened(results), "Energy"), 150 * results.time[-1]
    assert sum("more sources" in label for label in traces(energy)[0]["node"]["label"]) == 1
    energy.get_by_role("button", name="Draw every term").click()
    links = {source: float(amount) for source, _, amount in saved_rows(energy)[1:]}
    assert [links[f"g.{name}.heat"] for name in chips] == pytest.approx([heat] * 8)


def test_a_steady_plant_has_a_stream_table_and_its_powers(opened):
    """The figures are those of the CGAM problem's optimum (Valero and others, 1994)."""
    page = opened(cosim.steady("cgam"))
    titles, *rows = saved_rows(part(page, "Streams"))
    assert titles[3:6] == ["Flow [kg/s]", "Temperature [°C]", "Pressure [bar]"]
    states = {(one[0], one[1]): [float(cell) for cell in one[3:6]] for one in rows}
    assert len(states) == 9
    assert states["open inlet", "compressor.inlet"] == pytest.approx([99.456, 25, 1.013], rel=1e-3)
    assert states["open inlet", "boiler.water_inlet"] == pytest.approx([14, 25, 20])
    assert row(part(page, "Energy"), "turbine.power")[2:4] == ["", "59.69 MW"]


def test_the_zoomed_numbers_and_a_titled_picture_leave_the_page(opened):
    page = opened(cosim.run(lumps(0.1)))
    picked = tick(page, "m0.core.temperature")
    drag(picked.locator(".plot"), 0.55, 0.9)
    titles, *rows = saved_rows(picked)
    assert titles == ["Time [s]", "m0.core.temperature [°C]"]
    times, values = np.array(rows, float).T
    assert len(times) > 2 and times.min() > 105 and times.max() < 185
    assert values == pytest.approx(26.85 + 0.1 * (200 - times))

    page.evaluate("""() => {
        const toImage = Plotly.toImage;
        Plotly.toImage = (figure, size) => toImage(figure, { ...size, format: "svg" })
            .then((svg) => ((window.drawn = decodeURIComponent(svg)), toImage(figure, size)));
    }""")
    picture = saved(picked, "PNG")
    assert picture.suggested_filename == "m0.core.temperature.png"
    assert struct.unpack(">4s8xI", picture.path().read_bytes()[4:20])[1] >= 1800
    assert all(f">{text}<" in page.evaluate("drawn") for text in ("m0.core.temperature", "°C"))


def test_a_name_is_no_formula_in_a_spreadsheet(opened, tmp_path):
    paths = [tmp_path / "=1+1.h5", tmp_path / "a;@b.h5"]
    for path in paths:
        cosim.run(lumps(0.1), path)
    assert [one[:5] for one in saved_rows(part(opened(paths), "Outputs"))[0][1:]] == [
        "'=1+1",
        "a;'@b",
    ]


def test_a_circuit_is_followed_and_signals_are_apart(opened):
    plant = part(opened(cosim.run(cooled_plate())), "Plant")
    assert (plant.locator(".line.stream").count(), plant.locator(".line.signal").count()) == (3, 0)
    plant.locator("g", has_text="heater").click()
    assert [cells[0] for cells in saved_rows(plant)[1:]] == ["signal", "stream", "stream"]
    plant.get_by_label("Show").select_option("Signals")
    assert (plant.locator(".line.stream").count(), plant.locator(".line.signal").count()) == (0, 1)
    plant.get_by_label("Show").select_option("Circuit: fresh-water of pump")
    assert plant.locator("g text").all_text_contents() == ["pump", "heater", "cooler.hot"]
    assert [text[:9] for text in plant.locator(".label").all_text_contents()] == ["0.5 kg/s,"] * 3


def test_runs_are_compared_by_their_peaks_and_at_one_time(opened, tmp_path):
    cosim.run(lumps(0.1), tmp_path / "a.h5", set={"run.step": 25})
    cosim.run(lumps(0.3), tmp_path / "b.h5", set={"run.step": 7})
    outputs = part(opened([tmp_path / "a.h5", tmp_path / "b.h5"]), "Outputs")
    assert row(outputs, "m0.core.temperature")[1:4] == ["36.85 °C", "56.85 °C", "+20 K"]
    assert outputs.locator(".plot").count() == 10
    assert re.search(r"10 of 1\d plots are shown", outputs.inner_text())
    outputs.get_by_role("button", name="Show more").click()
    plot = outputs.locator(".panel", has_text="m11.core.temperature").locator(".plot")
    time, values = hover(plot, 0.2)
    assert values == pytest.approx({"a": 26.85 + 0.1 * time, "b": 26.85 + 0.3 * time}, abs=1e-3)
    outputs.get_by_label("Plot", exact=True).select_option("their change from the first")
    time, values = hover(plot, 0.2)
    assert values == pytest.approx({"b less a": 0.2 * time}, abs=1e-3)


def test_reset_undoes_a_zoom_that_has_outlived_a_redraw(opened):
    page = opened(cosim.run(lumps(0.1)))
    drag(page.locator(".timed").first, 0.2, 0.4)
    page.get_by_role("button", name="K", exact=True).click()
    spans = "all => all.map(node => node.layout.xaxis.range[1])"
    assert max(page.locator(".timed").evaluate_all(spans)) < 100
    page.get_by_role("button", name="Reset").first.click()
    assert set(page.locator(".timed").evaluate_all(spans)) == {200}


def test_the_first_breach_and_the_worst_keep_their_own_names(opened):
    changes = {"models.m1.nodes.core.initial_temperature": 304}
    changes |= {"models.m0.nodes.core.heat_capacity": 500}
    changes |= {'limits."m?.core.temperature"': {"below": "305 K"}}
    text = part(opened(cosim.run(lumps(0.1), set=changes)), "Summary").inner_text()
    assert "The worst, m0.core.temperature, reaches 46.85 °C." in text
    assert "The first, m1.core.temperature, begins at 10 s." in text


@pytest.fixture
def block(opened):
    chip = box(size=(0.5, 0.5, 0.5), heat=100)
    return opened(cosim.run(grid(cells=[4, 4, 4], equipment={"chip": chip})))


def test_a_slice_has_a_colour_bar_and_a_time_and_the_page_scrolls_past_the_3d_view(block):
    across = part(block, "Grid: g").locator(".panel").nth(1)
    assert re.search(r"g\.temperature at \S+ \w+, z = ", across.locator("h3").inner_text())
    assert across.locator(".colorbar").text_content().endswith("°C")
    block.locator(".space").hover()
    top = block.evaluate("scrollY")
    block.mouse.wheel(0, 200)
    block.wait_for_function("top => scrollY > top", arg=top, timeout=10_000)


def test_a_print_fits_a4_and_has_the_3d_view(block, tmp_path):
    if not shutil.which("pdftotext"):
        pytest.skip("poppler-utils is missing; .ci/install-host-tools installs it")
    from PIL import Image

    block.wait_for_selector("img.paper", state="attached")
    block.pdf(path=tmp_path / "paper.pdf", prefer_css_page_size=True)
    words = subprocess.check_output(
        ["pdftotext", "-bbox", "paper.pdf", "-"], cwd=tmp_path, text=True
    )
    assert round(float(re.search(r'<page width="([\d.]+)"', words)[1])) == 595
    # Each plot's last tick lies at its right edge, and a plot that is cut off would lose it.
    assert max(map(float, re.findall(r'xMax="([\d.]+)"', words))) < 565
    assert words.count(">°C<") >= 4  # the colour bars, at the right of the four views
    subprocess.run(["pdfimages", "-png", "paper.pdf", "image"], cwd=tmp_path, check=True)
    images = [Image.open(path) for path in tmp_path.glob("image*")]
    view = max((one for one in images if one.mode == "RGB"), key=lambda one: one.width)
    assert view.width > 500 and len(view.getcolors(1 << 24)) > 100
