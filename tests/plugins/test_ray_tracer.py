import math

import numpy as np
import pytest
from pytest import approx

import cosim
from cosim.base.errors import InputError
from shading import DIAMETER, Tracer, ray_test

BANK = {"columns": 14, "rows": 53}


def light(**keys):
    models = {"light": {"type": "solar-ray-tracer", **keys}}
    results = cosim.run(cosim.Scenario(run={"stop": 1, "step": 1}, models=models))
    return results["light.power"][-1].ravel(), results["light.photon_flux"][-1].ravel()


def scattered(count):
    cells = np.random.default_rng(1).permutation(400)[:count]
    jitter = np.random.default_rng(2).uniform(0, 0.04, (count, 2))
    return (0.1 * np.column_stack(np.divmod(cells, 20)) + jitter).tolist()


def test_one_of_two_tubes_shades_the_other():
    lit = Tracer(columns=2, horizontal_pitch=0.15).lit(math.radians(15))
    assert lit == approx([0.647048, 1.0], abs=1e-6)


@pytest.mark.parametrize(
    ("degrees", "transmittance", "total"),
    [(10, 0, 134.39983), (30, 0, 128.67854), (60, 0, 92.30555), (90, 0, 14), (30, 0.5, 244.95007)],
)
def test_the_bank_takes_the_light_of_its_shadow(degrees, transmittance, total):
    assert Tracer(transmittance, **BANK).lit(math.radians(degrees)).sum() == approx(total, abs=1e-5)


@pytest.mark.parametrize("transmittance", [0.0, 0.6])
@pytest.mark.parametrize(
    "keys",
    [
        {"columns": 5, "rows": 9},
        {"columns": 5, "rows": 9, "arrangement": "staggered", "vertical_pitch": 0.04},
        {"columns": 4, "rows": 4, "horizontal_pitch": 0.06, "vertical_pitch": 0.06},
        {"positions": scattered(60)},
    ],
)
def test_rays_give_the_same_shadows(keys, transmittance):
    tracer = Tracer(transmittance, **keys)
    for angle in np.radians([1e-7, 10, 45, 90, 117, 171]):
        rays = ray_test(tracer.x, tracer.z, angle, transmittance)
        assert tracer.lit(angle) == approx(rays, abs=1e-3)


@pytest.mark.parametrize("transmittance", [0.0, 0.6])
@pytest.mark.parametrize("pitches", [(0.06, 0.06), (0.08, 0.2), (0.12, 0.12), (0.5, 0.13)])
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (7, 12), (160, 3)])
def test_an_in_line_bank_is_lit_as_the_same_tubes_in_a_list(shape, pitches, transmittance):
    keys = ("columns", "rows", "horizontal_pitch", "vertical_pitch")
    bank = Tracer(transmittance, **dict(zip(keys, shape + pitches, strict=True)))
    listed = Tracer(transmittance, positions=np.column_stack([bank.x, bank.z]).tolist())
    for angle in np.radians([1e-7, 0.2, *range(3, 180, 3), 179.9]):
        np.testing.assert_allclose(bank.lit(angle), listed.lit(angle), atol=1e-11)


@pytest.mark.parametrize("is_listed", [False, True])
@pytest.mark.parametrize("rows", [300, 5000])
def test_a_deep_stack_dims_the_beam_tube_by_tube(rows, is_listed):
    keys = {"positions": [[0, -0.15 * row] for row in range(rows)]} if is_listed else {"rows": rows}
    tracer, passing, angle = Tracer(0.999, **keys), 0.999, math.pi / 2 - 0.6 / rows
    assert tracer.lit(math.pi / 2) == approx(passing ** np.arange(rows), abs=1e-9)
    # The k-th tube above leaves the share k * shift of the width free.
    shift, above = 0.15 * math.cos(angle) / DIAMETER, np.arange(rows)
    free = np.minimum(above * shift, 1.0)
    passed = np.append(0.0, np.cumsum(np.diff(free) * passing ** above[:-1]))
    assert tracer.lit(angle) == approx(passed + (1 - free) * passing**above, abs=1e-9)


def test_view_factors_to_the_sky_match_the_closed_forms():
    y = 0.15 / DIAMETER
    mutual = (math.sqrt(y * y - 1) + math.asin(1 / y) - y) / math.pi
    assert Tracer().sky_views() == approx([0.5])
    beside = Tracer(columns=2, horizontal_pitch=0.15).sky_views()
    assert beside == approx(0.5 - mutual / 2, abs=1e-5)
    assert Tracer(rows=2).sky_views() == approx([0.5, 0.5 - mutual], abs=1e-5)
    assert Tracer(0.55, rows=2).sky_views() == approx([0.5, 0.5 - 0.45 * mutual], abs=1e-5)
    views = Tracer(**BANK).sky_views()
    assert views.sum() == approx(50.52, abs=5e-3)
    assert views[[0, 7 * 53 + 26]] == approx([0.4661, 0.0060], abs=5e-5)


def test_the_sky_table_is_close_to_the_mean_over_all_beams():
    tracer = Tracer(0.55, **BANK)
    exact = sum(tracer.lit(math.pi * (k + 0.5) / 720) for k in range(720)) / 1440
    assert tracer.sky_views() == approx(exact, rel=0.025)  # the bound that the manual states


def test_heat_sees_opaque_tubes_and_photons_pass_through():
    sun = {"elevation": "90 deg", "dni": 800}
    power, photons = light(rows=2, translucent=True, algae=2e-4, sun=sun)
    passing = 0.81 * math.exp(-82.4 * 0.2 * math.pi * 0.05 / 4)
    assert power == approx([0.06 * 5 * 800, 0], abs=1e-9)
    assert photons == approx(2e-6 * 0.9 * 800 * np.array([1, passing]))


def test_only_the_beam_across_the_tubes_counts():
    def power(axis, elevation):
        sun = {"elevation": elevation, "azimuth": "120 deg", "dni": 1000}
        return light(columns=2, horizontal_pitch=0.15, azimuth=axis, sun=sun)[0] / 300

    assert power("30 deg", "15 deg") == approx([0.647048, 1], abs=1e-6)
    assert power("210 deg", "15 deg") == approx([1, 0.647048], abs=1e-6)
    assert power("120 deg", "30 deg") == approx([0.5, 0.5])
    assert power("120 deg", 1e-300) == approx([0, 0], abs=1e-12)
    assert not power("30 deg", "-1 deg").any()


def test_a_lamp_gives_each_tube_the_angle_that_it_fills():
    lamps = {"left": {"position": [-0.2, 0], "power": "30 W"}}
    keys = {"columns": 2, "horizontal_pitch": 0.1, "translucent": True, "algae": 0}
    power, photons = light(lamps=lamps, **keys)
    near, far = (30 * math.asin(0.03 / distance) / math.pi for distance in (0.2, 0.3))
    assert power == approx([near, 0])
    assert photons == approx(4.6e-6 * 0.9 / 0.3 * np.array([near, 0.81 * far]))


def test_a_ring_of_tubes_takes_all_of_a_lamps_light():
    ring = [[0.06 * math.cos(k * math.pi / 3), 0.06 * math.sin(k * math.pi / 3)] for k in range(6)]
    power, _ = light(positions=ring, lamps={"core": {"position": [0, 0], "power": 30}})
    assert power == approx([5] * 6)


def test_a_table_places_the_tubes(tmp_path):
    (path := tmp_path / "tubes.csv").write_text("X [mm];Z [mm]\n0;0\n150;0\n")
    sun = {"elevation": "15 deg", "azimuth": "90 deg", "dni": 1000}
    assert light(positions_table=str(path), sun=sun)[0] == approx([194.1143, 300])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"rows": 2, "vertical_pitch": "5 cm"}, "vertical_pitch: .* overlap"),
        ({"positions": [[0, 0], [0.03, 0.03]]}, "overlap"),
        ({"positions": [[0, 0]], "rows": 2}, "only one of"),
        ({"rows": 10**9}, "the limit is"),
        ({"translucent": True}, "algae: needs a value"),
        ({"inner_diameter": 0.07}, "at most outer_diameter"),
        ({"lamps": {"a": {"position": [0, 0.01], "power": 1}}}, "inside tube 0"),
    ],
)
def test_bad_input_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        light(**keys)
