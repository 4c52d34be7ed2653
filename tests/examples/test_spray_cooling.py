"""Printed figures are from J. M. C. Rosa, master's thesis, Universidade de Coimbra, 2011."""

import re
import runpy

import numpy as np
import pytest

import cosim

CULTURE, TUBES = "reactor.culture.temperature", "models.reactor.links.tubes"
INSIDE, OUTSIDE = (
    "reactor.tubes.inside.actual_film_coefficient",
    "reactor.tubes.outside.actual_film_coefficient",
)
AREA = np.pi * 0.06 * 750


def in_constant_weather(wind=2.0, changes=(), stop=1):
    """Run the dry reactor from 287.15 K, in air at 297.15 K and a sun of 600 W/m2."""
    cut = ("air.temperature", "culture.sun.irradiance", "tubes.outside.speed")
    changes = dict(changes) | {
        **{f"connections.reactor.{name}": [] for name in cut},
        "models.reactor.boundaries.air.temperature": 297.15,
        "models.reactor.nodes.culture.sun.irradiance": 600,
        f"{TUBES}.series.outside.speed": wind,
        "run.stop": stop,
    }
    return cosim.run("spray-cooling-dry", set=changes)


def overall(results):
    return results["reactor.tubes.heat_flow"][0] / (AREA * (287.15 - 297.15))


def peak(results):
    return results[CULTURE].max() - 273.15


def percent_changes(measure):
    return [100 * (measure(scale) / measure(1.0) - 1) for scale in (0.9, 1.1)]


def test_the_reactor_follows_its_exponential_in_constant_weather():
    results = in_constant_weather(1.25, stop="8 h")
    end = 297.15 + 0.95 * 25 * 600 / (11.022 * AREA)
    exact = end + (287.15 - end) * np.exp(-results.time / 6707)
    assert results[CULTURE] == pytest.approx(exact, abs=2e-3)


def test_the_films_have_the_values_of_their_formulas():
    results = in_constant_weather()
    found = results.final[INSIDE], results.final[OUTSIDE], overall(results)
    assert found == pytest.approx([2973.3, 20.453, 13.047], rel=5e-5)


@pytest.mark.parametrize(
    ("key", "value", "output", "printed"),
    [
        ("density", 1000, INSIDE, [-8.1, 7.9]),
        ("speed", 1.06, INSIDE, [-8.1, 7.9]),
        ("viscosity", 1e-3, INSIDE, [5.4, -4.6]),
        ("specific_heat", 4180, INSIDE, [-3.1, 2.9]),
        ("air.kinematic_viscosity", 1.51e-5, OUTSIDE, [6.0, -5.1]),
        ("air.viscosity", 1.82e-5, OUTSIDE, [-4.1, 3.9]),
        ("air.specific_heat", 1010, OUTSIDE, [-4.1, 3.9]),
        ("air.conductivity", 0.026, OUTSIDE, [-6.2, 5.9]),
    ],
)
def test_a_film_is_as_sensitive_as_printed(key, value, output, printed):
    def film(scale):
        return in_constant_weather(changes={f"parameters.{key}": scale * value}).final[output]

    assert percent_changes(film) == pytest.approx(printed, abs=0.1)


def test_the_outer_film_follows_the_wind_as_printed():
    changes = percent_changes(lambda scale: in_constant_weather(2 * scale).final[OUTSIDE])
    assert changes == pytest.approx([-5.6, 5.4], abs=0.1)


@pytest.mark.parametrize(
    ("key", "value", "printed"),
    [  # a film is in proportion to the length that its layer is given
        ("inside.length", 750, [-0.1, 0.1]),
        ("outside.length", 750, [-6.4, 5.9]),
        ("wall.conductivity", 0.2, [-4.0, 3.6]),
    ],
)
def test_the_overall_coefficient_is_as_sensitive_as_printed(key, value, printed):
    def coefficient(scale):
        return overall(in_constant_weather(changes={f"{TUBES}.series.{key}": scale * value}))

    assert percent_changes(coefficient) == pytest.approx(printed, abs=0.3)


def test_the_peak_follows_sun_convection_and_volume_in_the_printed_order():
    def changes(key, value):
        return percent_changes(lambda s: peak(cosim.run("spray-cooling-dry", set={key: s * value})))

    sun = changes("parameters.sunlit_area", 25)
    convection = changes("parameters.tube_length", 750)
    volume = changes("parameters.volume", 2.5)
    assert -sun[0] > convection[0] > volume[0] > 0
    assert sun[1] > -convection[1] > -volume[1] > 0


@pytest.mark.parametrize(
    ("example", "dry", "sprayed", "evaporated"),
    [("spray-cooling", 36.25, 26.86, 56.9), ("spray-cooling-cool", 34.15, 24.80, 104.2)],
)
def test_the_day_matches_a_separate_program_of_the_same_equations(
    example, dry, sprayed, evaporated
):
    never, always = (cosim.run(example, set={"parameters.setpoint": limit}) for limit in (400, 200))
    assert [peak(never), peak(always)] == pytest.approx([dry, sprayed], abs=0.05)
    assert never.time[never[CULTURE].argmax()] / 60 == pytest.approx(15 * 60 + 52, abs=3)
    assert always.final["evaporated.y"] == pytest.approx(evaporated, rel=0.01)
    assert always.final["water_used.y"] == pytest.approx(0.2 * 86400)


def test_the_thermostat_holds_the_top_of_its_band():
    results = cosim.run("spray-cooling")
    assert peak(results) == pytest.approx(28.5, abs=0.05)
    assert (results.breaches, results.warnings) == ([], [])


def test_the_duties_are_the_integrals_of_their_formulas():
    results = cosim.run("spray-cooling-duty")
    sun, air = 0.95 * 25 * results["weather.ghi"], results["weather.air_temperature"]
    for name, edge, sign in (("heat_added", 293.15, -1), ("heat_removed", 303.15, 1)):
        duty = np.maximum(0, sign * (sun - 11.022 * AREA * (edge - air)))
        assert results.final[f"{name}.y"] == pytest.approx(
            np.trapezoid(duty, results.time), rel=1e-3
        )


def test_the_script_prints_the_figures_in_the_readme(tmp_path, capsys):
    runpy.run_path(str(cosim.copy_example("spray-cooling", tmp_path).with_name("compare.py")))
    rows = [line.split() for line in capsys.readouterr().out.splitlines()[1:]]
    readme = (tmp_path / "README.md").read_text(encoding="utf-8")
    quoted = re.findall(
        r"^\|[^|]+\|[^|]+\| ([\d.]+) \| ([\d.]+) \| ([\d.]+) \|", readme, re.MULTILINE
    )
    assert np.array([row[-3:] for row in rows[:6]], float) == pytest.approx(
        np.array(quoted, float), rel=0.01
    )
