import itertools

import numpy as np
import pytest

from cosim.base.errors import InputError
from cosim_vem import stl
from cosim_vem.solid import Solid, read_solid
from stl_shapes import as_binary, as_text, box


def octahedron(radius):
    """The surface |x| + |y| + |z| = radius."""
    return np.array([np.diag(signs) for signs in itertools.product((-radius, radius), repeat=3)])


def centres(origin, size, cells):
    axes = [o + (np.arange(n) + 0.5) * s / n for o, s, n in zip(origin, size, cells, strict=True)]
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)


@pytest.fixture
def read(tmp_path):
    def write_and_read(content):
        (tmp_path / "part.stl").write_bytes(content)
        return read_solid(tmp_path / "part.stl")

    return write_and_read


@pytest.mark.parametrize("cells", [(1, 1, 1), (4, 4, 4), (7, 3, 7), (3, 2, 9)])
@pytest.mark.parametrize("origin, size", [((0, 0, 0), (1, 1, 1)), ((0.1, -7, 1e3), (0.7, 3, 0.3))])
def test_a_box_keeps_every_cell_though_rays_meet_its_diagonals(origin, size, cells):
    inside = Solid(box(origin, np.add(origin, size))).contains_centres(origin, size, cells)
    assert inside.shape == cells
    assert inside.dtype == bool
    assert inside.all()


@pytest.mark.parametrize("seed", range(4))
def test_rays_through_corners_and_edges_count_once_in_any_winding(seed):
    # Rays pass at whole x and z: through two tips, along the equator and over eight edges.
    random = np.random.default_rng(seed)
    triangles = np.array([random.permutation(each) for each in octahedron(3.0)])
    block = (-4.5, -4, -4.5), (9, 8, 9), (9, 8, 9)
    expected = np.abs(centres(*block)).sum(axis=-1) < 3
    assert np.array_equal(Solid(triangles).contains_centres(*block), expected)


def test_a_tilted_box_keeps_the_centres_between_its_faces():
    rotation, _ = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))
    block = (-2, -1, -3), (4, 3, 5), (17, 13, 19)  # cuts off part of the box
    expected = (np.abs(centres(*block) @ rotation.T) < (1, 2, 0.5)).all(axis=-1)
    tilted = Solid(box((-1, -2, -0.5), (1, 2, 0.5)) @ rotation)
    assert np.array_equal(tilted.contains_centres(*block), expected)


def test_centres_on_lower_faces_are_inside_and_on_upper_faces_outside():
    inside = Solid(box((0.5,) * 3, (2.5,) * 3)).contains_centres((0, 0, 0), (4, 4, 4), (4, 4, 4))
    assert inside[:2, :2, :2].all()
    assert inside.sum() == 8


def test_an_inner_shell_is_a_cavity(read):
    hollow = read(as_text(box(upper=(3, 3, 3))) + as_text(box((1, 1, 1), (2, 2, 2))))
    inside = hollow.contains_centres((0, 0, 0), (3, 3, 3), (3, 3, 3))
    assert np.argwhere(~inside).tolist() == [[1, 1, 1]]


def test_bodies_may_share_a_face(read):
    pair = read(as_binary(np.concatenate([box(), box((0, 1, 0), (1, 2, 1))])))
    assert pair.contains_centres((0, 0, 0), (1, 2, 1), (2, 3, 2)).all()


@pytest.mark.parametrize(
    "encode",
    [
        as_text,
        as_binary,
        lambda triangles: as_text(triangles).upper().replace(b"\n", b"\r\n"),
        lambda triangles: as_text(triangles, name="convés vertex 1 endsolid"),
        lambda triangles: as_text(triangles).replace(b"\n", b"\r"),
        lambda triangles: as_text(triangles).replace(b".", b","),
        lambda triangles: as_text(triangles).replace(b"normal 0", b"normal -1.#IND00"),
        lambda triangles: as_text(triangles).decode().encode("utf-16"),
        lambda triangles: as_text(triangles).decode().encode("utf-8-sig") + b"\0",
        lambda triangles: b"".join(as_text([each], "a face") for each in triangles),
        lambda triangles: as_binary(triangles) + bytes(100),
    ],
)
def test_each_format_gives_the_triangles_and_their_bounds(read, encode):
    triangles = box((-1, 0, 2), (3, 0.5, 4))
    part = read(encode(triangles))
    assert np.array_equal(part.triangles, triangles)
    assert part.lower.tolist() == [-1, 0, 2]
    assert part.upper.tolist() == [3, 0.5, 4]


def test_corners_that_differ_by_rounding_are_one(read):
    triangles = box() + np.random.default_rng(0).uniform(-1e-9, 1e-9, (12, 3, 3))
    assert read(as_text(triangles)).contains_centres((0, 0, 0), (1, 1, 1), (5, 5, 5)).all()


@pytest.mark.parametrize(
    "content, cause",
    [
        (b"", "empty"),
        (as_text([]), "no triangles"),
        (as_binary([]), "no triangles"),
        (b"name,heat\n", "not an STL"),
        (as_binary(box())[:-1], "truncated.* 683 bytes.* 684"),
        (as_binary(box()) + b"\0more", "too long"),
        (as_text(box())[:-40], "truncated"),
        (as_text(box()) + as_text(box())[:-40], "truncated"),
        (as_text(box()).replace(b"vertex 0.0 ", b"vertex ", 1), "three numbers"),
        (as_text(box()).replace(b"vertex 0.0 0.0 0.0\n", b"", 1), "three vertices"),
        (as_text(box()).replace(b"1.0", b"1;0"), "three numbers"),
        (as_text(box(upper=(np.nan, 1, 1))), "triangle 3 .* not finite"),
        (as_binary(box(upper=(np.inf, 1, 1))), "triangle 3 .* not finite"),
        (as_binary(box())[:80] + b"\xff" * 4 + bytes(600), "truncated"),
        (as_binary(octahedron(1.0)[[0, 0]]), "encloses no space"),
        (as_binary(box(upper=(1, 0, 1))), "flat along y"),
        (as_binary(box()[:-1]), r"open: 3 edges.* from \(0, 0, 1\) to \(0, 1, 1\)"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_refused_with_its_cause(read, content, cause):
    with pytest.raises(InputError, match=rf"part\.stl: .*{cause}"):
        read(content)


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"absent\.stl: there is no such file"):
        read_solid(tmp_path / "absent.stl")
    with pytest.raises(InputError, match="is a folder"):
        read_solid(tmp_path)


def test_a_file_over_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(stl, "MAX_FILE_BYTES", 500)
    with pytest.raises(InputError, match=r"limit of 0\.0005 MB"):
        read(as_binary(box()))


def scrambled(triangles, random):
    """The same triangles, each in any winding."""
    return np.array([random.permutation(each) for each in triangles])


CUBE = (0, 0, 0), (6, 6, 6)
CAVITY = (1, 1, 1), (5, 5, 5)
ASSEMBLIES = {  # each box, and whether it fills or empties its space
    "apart": [((0, 0, 0), (1, 2, 3), True), ((3, 3, 3), (6, 6, 6), True)],
    "overlapping": [((0, 0, 0), (4, 4, 4), True), ((2, 1, 3), (6, 6, 6), True)],
    "one on another": [((0, 0, 0), (6, 6, 2), True), ((1, 1, 2), (3, 3, 6), True)],
    "sharing an edge": [((0, 0, 0), (3, 3, 6), True), ((3, 3, 0), (6, 6, 6), True)],
    "repeated": [(*CUBE, True), (*CUBE, True)],
    "flush inside": [(*CUBE, True), ((2, 2, 0), (4, 4, 3), True)],
    "U": [((0, 0, 0), (6, 6, 2), True), ((0, 0, 0), (2, 6, 6), True), ((4, 0, 0), (6, 6, 6), True)],
    "hollow": [(*CUBE, True), (*CAVITY, False)],
    "two cavities": [(*CUBE, True), ((1, 1, 1), (2, 5, 5), False), ((3, 1, 1), (5, 5, 5), False)],
    "island": [(*CUBE, True), (*CAVITY, False), ((2, 2, 2), (4, 4, 4), True)],
    "on a cavity's floor": [(*CUBE, True), (*CAVITY, False), ((2, 2, 1), (4, 4, 3), True)],
    "through a wall": [(*CUBE, True), (*CAVITY, False), ((-1, 2, 2), (3, 3, 3), True)],
}


@pytest.mark.parametrize("encode", [as_text, as_binary])
@pytest.mark.parametrize("name", ASSEMBLIES)
def test_bodies_unite_and_gaps_stay_in_any_winding(read, name, encode):
    random, block = np.random.default_rng(0), ((-1, -1, -1), (8, 8, 8), (8, 8, 8))
    expected, points = np.zeros(block[2], bool), centres(*block)
    for lower, upper, fills in ASSEMBLIES[name]:
        expected[((lower < points) & (points < upper)).all(axis=-1)] = fills
    bodies = [box(lower, upper) for lower, upper, _ in reversed(ASSEMBLIES[name])]
    part = read(encode(scrambled(np.concatenate(bodies), random)))
    assert np.array_equal(part.contains_centres(*block), expected)
    assert part.volume == pytest.approx(expected.sum(), rel=1e-12)


@pytest.mark.parametrize("seed", range(12))
def test_touching_cubes_keep_their_volume_with_their_triangles_in_any_order(read, seed):
    random = np.random.default_rng(seed)
    filled = random.random((3, 4, 2)) < 0.6
    # Mirroring a cube changes the diagonals of its faces.
    cubes = [(box() - 0.5) * random.choice([-1, 1], 3) + 0.5 + cell for cell in np.argwhere(filled)]
    part = read(as_binary(scrambled(random.permutation(np.concatenate(cubes)), random)))
    assert np.array_equal(part.contains_centres((0, 0, 0), filled.shape, filled.shape), filled)
    assert part.volume == pytest.approx(filled.sum(), rel=1e-12)


def test_a_slanted_overlap_has_its_exact_volume(read):
    # The octahedron's upper half stands clear of the slab.
    part = read(as_text(octahedron(3.0)) + as_text(box((-4, -4, -4), (4, 4, 0))))
    assert part.volume == pytest.approx(8 * 8 * 4 + 2 / 3 * 3**3, rel=1e-12)


def test_corners_merge_wherever_their_rounding_falls(read):
    random = np.random.default_rng(0)
    parts = [
        box(corner, corner + 0.5)
        for corner in random.random((300, 3)) * 0.4 + np.arange(300)[:, None]
    ]
    triangles = np.concatenate(parts) + random.uniform(-1e-5, 1e-5, (3600, 3, 3))
    assert read(as_text(triangles)).volume == pytest.approx(300 / 8, rel=1e-4)


def test_shuffled_bodies_that_overlap_face_on_face_are_refused(read):
    triangles = np.concatenate([box(), box(upper=(1, 1, 2))])
    with pytest.raises(InputError, match=r"bodies that meet at \(.*cannot be told apart"):
        read(as_binary(np.random.default_rng(0).permutation(triangles)))
