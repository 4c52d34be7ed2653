"""Equation numbers are those of E. Dilay, doctoral thesis, UFPR, 2013."""

import numpy as np
import pytest
import trimesh
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import cosim
from grid_scenarios import (
    AIR_CAPACITY,
    SIDES,
    STEEL,
    air_buoyancy,
    box,
    cooled,
    grid,
    held,
    natural_film,
)

SIGMA = 5.670374419e-8
SLAB = """
[models.slab]
type = "thermal-grid"
size = ["1 m", "0.2 m", "0.2 m"]
cells = [40, 2, 2]
initial_temperature = "300 K"
faces.default = { kind = "adiabatic" }
faces.west = { kind = "temperature", temperature = "300 K" }
equipment.bar = { origin = [0, 0, 0], size = [1, 0.2, 0.2], conductivity = 20, density = 8000, specific_heat = 500, heat = "100 W" }
"""  # noqa: E501


def test_a_heated_slab_follows_its_parabola_and_its_series(tmp_path):
    (path := tmp_path / "slab.toml").write_text(SLAB)
    rise = 100 / 0.04 / (2 * 20)  # q L^2 / (2 k)
    final = cosim.steady(path).final
    assert final["slab.max_temperature"] == pytest.approx(300 + rise, abs=1e-6)
    assert final["slab.bar.temperature"] == pytest.approx(300 + 2 / 3 * rise, abs=0.02)
    assert final["slab.west.heat_flow"] == pytest.approx(100)
    results = cosim.run(path, set={"run.stop": "24 h", "run.step": "2 h"})
    modes = (np.arange(200)[:, None] + 0.5) * np.pi
    left = (4 / modes**4 * np.exp(-(modes**2) * 20 / 4e6 * results.time)).sum(axis=0)
    assert results["slab.bar.temperature"] == pytest.approx(300 + rise * (2 / 3 - left), abs=0.02)


@pytest.mark.parametrize("axis", range(3))
def test_a_bar_of_two_materials_follows_its_series_resistance(axis):
    along = np.eye(3)[axis]
    wall = {"wall_thickness": "1 cm", "wall_conductivity": 2}
    bar = grid(
        cells=(1 + 9 * along).tolist(),
        equipment={
            "one": box(size=1 - 0.7 * along),
            "other": box(0.3 * along, 1 - 0.3 * along, conductivity=3),
        },
        faces={SIDES[2 * axis]: held(400), SIDES[2 * axis + 1]: cooled(300, 25, **wall)},
    )
    flow = 100 / (0.3 / 20 + 0.7 / 3 + 0.01 / 2 + 1 / 25)
    final = cosim.steady(bar).final
    assert final[f"g.{SIDES[2 * axis + 1]}.heat_flow"] == pytest.approx(flow, rel=1e-9)


def test_one_cell_follows_its_exponential_at_third_order():
    conductance, errors = 6 / (0.5 / 20 + 1 / 40), []
    for step in (4000, 2000, 1000):
        results = cosim.run(
            grid(
                {"stop": 40_000, "step": step},
                accuracy=0.1,
                equipment={"a": box(heat=6e3)},
                faces={"default": cooled(300, 40)},
            )
        )
        exact = 300 - 6e3 / conductance * np.expm1(-results.time * conductance / 4e6)
        errors.append(abs(results["g.a.temperature"] - exact).max())
    assert -np.diff(np.log2(errors)) == pytest.approx(3, abs=0.1)
    assert errors[-1] < 1e-4


@pytest.mark.parametrize("side", SIDES)
def test_the_sun_heats_only_the_faces_that_look_at_it(side):
    size, skin = np.array([2, 4, 6]), {"default": cooled(300, 0, absorptivity=0.5)}
    items = {"a": box(size=size, conductivity=1e-9)}
    results = cosim.run(
        grid(size=size, cells=[2, 2, 2], equipment=items, faces=skin, sun={side: 800})
    )
    axis, end = divmod(SIDES.index(side), 2)
    rise = np.moveaxis(results["g.temperature"][-1], axis, 0) - 300
    assert rise[end] == pytest.approx(0.5 * 800 * 100 / (4e6 * size[axis] / 2), rel=1e-6)
    assert rise[1 - end] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("wind", [0, 20])
def test_faces_below_the_waterline_meet_the_sea_and_the_rest_the_weather(wind):
    hull = grid(
        cells=[1, 1, 4],
        equipment={"a": box()},
        waterline=0.25,
        faces={"wet": {"kind": "sea"}, "default": {"kind": "weather", "emissivity": 0.9}},
        air_temperature=280,
        sea_temperature=290,
        wind_speed=wind,
    )
    results = cosim.run(hull)
    forced = 0.0263 * 0.037 * 0.707 ** (1 / 3) * ((wind / 1.589e-5) ** 0.8 - 23550)
    dry = max(natural_film(1, air_buoyancy(300, 280)), forced)
    wet = natural_film(1, 1.5e-4 * 10, 0.596, 1.19e-6, 8.2)

    def conductance(film, sides):
        return sides / (1 / film + 0.5 / 20) + 1 / (1 / film + 0.125 / 20)

    def lost(resistance):
        def balance(surface):
            radiated = 0.9 * SIGMA * (surface**4 - 280**4)
            return (300 - surface) / resistance - dry * (surface - 280) - radiated

        return (300 - brentq(balance, 280, 300)) / resistance

    assert results["g.wet.heat_flow"][0] == pytest.approx(10 * conductance(wet, 1))
    assert results["g.default.heat_flow"][0] == pytest.approx(3 * lost(0.5 / 20) + lost(0.125 / 20))


def test_a_single_air_cell_warms_through_its_inner_film():
    def rate(t, air):
        return 6 * natural_film(1, air_buoyancy(air, 320)) * (320 - air) / AIR_CAPACITY

    results = cosim.run(grid(faces={"default": held(320)}, accuracy=1e-7))
    exact = solve_ivp(rate, (0, 100), [300], t_eval=results.time, rtol=1e-10, atol=1e-10)
    assert results["g.max_temperature"] == pytest.approx(exact.y[0], abs=1e-4)


def test_two_layers_of_air_mix_at_the_buoyant_speed():
    results = cosim.steady(grid(cells=[1, 1, 2], faces={"bottom": held(330), "top": held(290)}))
    low, high = results["g.temperature"].ravel()
    speed = np.sqrt(9.81 * air_buoyancy(low, high) * 0.5 / 0.707)
    flow = (AIR_CAPACITY * speed / 2 + 0.0263 / 0.5) * (low - high)
    assert results.final["g.top.heat_flow"] == pytest.approx(flow, rel=1e-6)


def test_with_unstable_mixing_warm_air_stays_on_top_and_rises_from_below():
    def layers(bottom, top):
        faces = {"bottom": held(bottom), "top": held(top)}
        results = cosim.steady(grid(cells=[1, 1, 2], faces=faces, mixing="unstable"))
        return *results["g.temperature"].ravel(), results.final["g.top.heat_flow"]

    low, high, flow = layers(290, 330)
    assert flow == pytest.approx(0.0263 / 0.5 * (low - high), rel=1e-6)
    low, high, flow = layers(330, 290)
    speed = np.sqrt(9.81 * air_buoyancy(low, high) * 0.5 / 0.707)
    assert flow == pytest.approx((AIR_CAPACITY * speed / 2 + 0.0263 / 0.5) * (low - high), rel=1e-6)


def test_a_solid_gives_its_heat_to_the_air_through_its_real_area():
    item = box(size=[0.5, 1, 1], heat=200, area_factor=3)
    results = cosim.steady(grid(cells=[2, 1, 1], equipment={"a": item}, faces={"east": held(300)}))
    air = brentq(lambda t: natural_film(1, air_buoyancy(t, 300)) * (t - 300) - 200, 300, 600)

    def excess(t):
        return 3 * (t - air) / (1 / natural_film(1, air_buoyancy(t, air)) + 0.25 / 20) - 200

    assert results["g.temperature"].ravel() == pytest.approx([brentq(excess, air, 600), air])


def test_uniform_air_with_no_heat_stays_as_it_is():
    results = cosim.run(grid(cells=[3, 4, 5], faces={"default": held(300)}))
    assert (results["g.temperature"] == 300).all()


@pytest.mark.parametrize("cells", [[2, 1, 1], [3, 3, 3], [7, 5, 11]])
@pytest.mark.parametrize(("coolant", "specific_heat"), [("fresh-water", 4180), ("sea-water", 3990)])
def test_heat_mass_and_coolant_keep_their_totals_on_any_mesh(cells, coolant, specific_heat):
    water = {"coolant": coolant, "inlet": {"mass_flow": 0.5, "temperature": 290}}
    item = box([0.1, 0.2, 0.3], [0.3, 0.5, 0.4], heat="20 kW", area_factor=0, **water)
    results = cosim.run(grid(cells=cells, equipment={"a": item}, load_factor=2, accuracy=1e-7))
    rate = 0.5 * specific_heat
    settled = 290 + 40e3 / rate
    exact = settled + (300 - settled) * np.exp(-rate * results.time / (4e6 * 0.06))
    assert results["g.a.outlet.temperature"] == pytest.approx(exact, abs=1e-4)
    assert results.energy_imbalance < 1e-9


@pytest.mark.parametrize(("unit", "scale"), [("m", 1), ("mm", 1000)])
def test_an_stl_keeps_the_cells_inside_it_and_exposes_their_faces(tmp_path, unit, scale):
    trimesh.creation.cylinder(scale, scale, sections=256).export(tmp_path / "can.stl")
    skin = {"default": cooled(300, 0, absorptivity=1)}
    keys = {"geometry": "can.stl", "geometry_unit": unit, "faces": skin, "sun": {"top": 1}}
    results = cosim.run(grid(folder=tmp_path, cells=[10, 10, 2], **keys))
    centres = np.linspace(-0.9, 0.9, 10)
    inside = np.hypot(*np.ix_(centres, centres)) < 1
    assert (np.isfinite(results["g.temperature"][0, :, :, 1]) == inside).all()
    assert results["g.heat_loss"] == pytest.approx(-inside.sum() * 0.2**2)


HEADER, ROW = "name,x,y,z,size_x,size_y,size_z", "pump,0,0,0,1,1,1"


def from_table(folder, text, encoding="utf-8", **items):
    (folder / "items.csv").write_text(text, encoding, newline="")
    return grid(folder=folder, equipment_table="items.csv", equipment={"default": STEEL, **items})


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (f"{HEADER},heat\n{ROW},2500\n", "utf-8"),
        (f"{HEADER},heat [kW],note\r\n{ROW},2.5,née 1\r\n,,,,,,,,\r\n", "utf-8-sig"),
        ("Name;X;Y;Z;Size X [cm];Size Y;Size Z;Heat (kW)\npump;0;0;0;100;1;1;2,5\n", "cp1252"),
        (f"{HEADER},heat,density\n{ROW},2500,\n".replace(",", "\t"), "utf-16"),
    ],
)
def test_the_equipment_table_is_read_as_people_save_it(tmp_path, text, encoding):
    final = cosim.run(from_table(tmp_path, text, encoding)).final
    assert final["g.pump.temperature"] == pytest.approx(300 + 2500 * 100 / 4e6, abs=1e-9)


def test_an_items_own_keys_go_over_the_table(tmp_path):
    own = {"heat": 40, "initial_temperature": 350}
    final = cosim.run(from_table(tmp_path, f"{HEADER},heat\n{ROW},9\n", pump=own)).final
    assert final["g.pump.temperature"] == pytest.approx(350.001, abs=1e-9)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{HEADER},haet\n{ROW},1\n", "Did you mean 'heat'"),
        (f"{HEADER},power [kW]\n{ROW},1\n", "no column 'heat'"),
        (f"{HEADER},heat [kg]\n{ROW},1\n", "line 2, heat.*different dimensions"),
        (f"{HEADER}\n{ROW}\n{ROW}\n", "line 3: an earlier row"),
        (f"{HEADER}\n,0,0,0,1,1,1\n", "line 2: the item needs a name"),
        ("name,x,y,z\npump,0,0,0\n", "needs a column 'size_x'"),
    ],
)
def test_a_bad_equipment_table_is_refused(tmp_path, text, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.run(from_table(tmp_path, text))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"cells": [0, 1, 1]}, "at least 1"),
        ({"cells": [1000, 1000, 1000]}, "over the limit"),
        ({"geometry": "absent.stl"}, "no file"),
        ({"faces": {"wets": held(300)}}, "unknown face"),
        ({"faces": {"top": {"kind": "temperature"}}}, "top.temperature: needs a value"),
        ({"faces": {"top": {"kind": "weather"}}}, "air_temperature: needs a value"),
        ({"faces": {"top": held(300) | {"emissivity": 1}}}, "no effect on a temperature face"),
        ({"waterline": 0.5}, "go together"),
        ({"equipment": {"a": box(), "b": box()}}, "overlap"),
        ({"equipment": {"a": box(group="wet")}}, "coolant: is missing"),
        ({"equipment": {"a": box(density=-1)}}, "density: .*must be above 0"),
    ],
)
def test_a_bad_grid_is_refused(keys, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.run(grid(**keys))


def test_a_sun_that_nothing_absorbs_is_warned_of():
    (warning,) = cosim.run(grid(sun={"top": 800}, faces={"top": cooled(300, 5)})).warnings
    assert "absorptivity" in str(warning)
