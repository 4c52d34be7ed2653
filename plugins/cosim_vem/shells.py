"""Sorts loose triangles into closed shells that are wound outward."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from cosim.base.errors import InputError

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

MAX_PIECES = 10_000
UNITE_THEM = "Unite the bodies in the CAD tool and export them again."
_WELD_SHARE = 1e-6  # of the largest coordinate, which is what sets an exporter's rounding
_MAX_COPIES = 16  # of one corner, that are looked at from each of them


def enclosed_volume(triangles: Floats) -> float:
    """Return the volume inside a closed surface by Gauss's theorem; negative if wound inward."""
    a, b, c = (triangles - triangles[0, 0]).transpose(1, 0, 2)
    return float(np.einsum("ij,ij", a, np.cross(b, c)) / 6)


def place_of(point: Floats) -> str:
    return "({:g}, {:g}, {:g})".format(*point)


def closed_shells(triangles: Floats) -> tuple[Floats, list[Indices]]:
    """Return the distinct points, and each shell as its triangles' three indices into them.

    The file's own winding is not used. Shells that enclose nothing are left out.
    """
    for axis, length in zip("xyz", np.ptp(triangles, axis=(0, 1)), strict=True):
        if length == 0:
            raise InputError(f"the surface is flat along {axis}. Export a closed body.")
    points, corners = _welded(triangles)
    shell_of, patch_of, flipped = _connect(points, corners)
    corners = np.where(flipped[:, None], corners[:, ::-1], corners)
    order = np.argsort(shell_of, kind="stable")
    shells = []
    for members in np.split(order, np.flatnonzero(np.diff(shell_of[order])) + 1):
        shell = _wound_outward(points, corners[members], patch_of[members])
        if enclosed_volume(points[shell]) > 1e-12 * np.ptp(points[shell], axis=(0, 1)).max() ** 3:
            shells.append(shell)
    if not shells:
        raise InputError("the surface encloses no space. Export a closed body.")
    return points, shells


def _welded(triangles: Floats) -> tuple[Floats, Indices]:
    """Merge equal corners, then those that an exporter rounded apart. Refuse an open surface."""
    from scipy.spatial import KDTree

    every = triangles.reshape(-1, 3)
    order = np.lexsort(every.T[::-1])
    is_new = np.append(True, np.diff(every[order], axis=0).any(axis=1))
    points, corners = every[order[is_new]], np.empty(len(every), np.intp)
    corners[order] = np.cumsum(is_new) - 1
    faces = _proper(corners)
    if len(loose := np.unique(_loose_edges(faces, len(points)))):
        reach = _WELD_SHARE * np.abs(points).max()
        _, near = KDTree(points[loose]).query(points[loose], _MAX_COPIES, 0, 2, reach)
        own, rank = np.nonzero(near < len(loose))
        cluster = _components(len(loose), own, near[own, rank])
        merged = np.arange(len(points))
        merged[loose] = loose[np.unique(cluster, return_index=True)[1]][cluster]
        faces = _proper(merged[corners])
        if len(edges := _loose_edges(faces, len(points))):
            start, end = map(place_of, points[edges[0]])
            raise InputError(
                f"the surface is open: {len(edges)} edges have an unpaired triangle. "
                f"There is a hole at the edge from {start} to {end}. "
                "Close the surface, remove repeated triangles and export it again."
            )
    if not len(faces):
        raise InputError("no triangle has three different corners. Export it with more digits.")
    return points, faces


def _proper(corners: Indices) -> Indices:
    faces = corners.reshape(-1, 3)
    return np.asarray(faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)])


def _edges(faces: Indices, point_count: int) -> tuple[Indices, NDArray[np.bool_]]:
    """Return a key for each triangle's three edges, and whether it runs to the higher index."""
    start, end = faces.ravel(), np.roll(faces, -1, axis=1).ravel()
    return np.minimum(start, end) * point_count + np.maximum(start, end), start < end


def _loose_edges(faces: Indices, point_count: int) -> Indices:
    keys, uses = np.unique(_edges(faces, point_count)[0], return_counts=True)
    return np.column_stack(np.divmod(keys[uses % 2 == 1], point_count))


def _components(count: int, first: Indices, second: Indices) -> Indices:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    links = coo_array((np.ones(len(first), bool), (first, second)), shape=(count, count))
    return np.asarray(connected_components(links, directed=False)[1], np.intp)


def _connect(points: Floats, faces: Indices) -> tuple[Indices, Indices, NDArray[np.bool_]]:
    """Return each triangle's shell, its patch, and whether to flip it to agree with its patch.

    A patch hangs together by edges with only two triangles. Most shells are one patch.
    """
    count = len(faces)
    keys, rising = _edges(faces, len(points))
    order = np.argsort(keys, kind="stable")
    keys, rising, face = keys[order], rising[order], order // 3
    # Exporters write one body after another, so a body ends where no edge is left unpaired.
    opened, closed = (np.bincount(face[start::2], minlength=count) for start in (0, 1))
    body = np.cumsum(np.append(False, np.cumsum(opened - closed)[:-1] == 0))
    joined = (keys[1:] == keys[:-1]) & (body[face[1:]] == body[face[:-1]])

    pair = np.flatnonzero(joined & ~np.append(False, joined[:-1]) & ~np.append(joined[1:], False))
    # Each triangle has a node for either winding. Two that agree run their edge in opposite ways.
    first, second = face[pair], face[pair + 1] + count * (rising[pair] == rising[pair + 1])
    ends = np.append(first, first + count), np.append(second, (second + count) % (2 * count))
    kept, turned = _components(2 * count, *ends).reshape(2, count)
    if (kept == turned).any():
        place = place_of(points[faces[np.argmax(kept == turned), 0]])
        raise InputError(f"the surface through {place} crosses itself. {UNITE_THEM}")
    patch = np.minimum(kept, turned)
    if (pieces := len(np.unique(patch))) > MAX_PIECES:
        raise InputError(
            f"the surface has {pieces:,} pieces, over the limit of {MAX_PIECES:,}. "
            "Export only the outer shape."
        )
    # A patch that is closed by itself is a shell, even if it shares an edge with another.
    edge = np.cumsum(np.append(0, ~joined))
    sides, uses = np.unique(edge * (2 * count) + patch[face], return_counts=True)
    is_open = np.isin(patch, sides[uses % 2 == 1] % (2 * count))[face]
    edge, bordering = edge[is_open], patch[face[is_open]]
    meet = edge[1:] == edge[:-1]
    shell = _components(2 * count, bordering[:-1][meet], bordering[1:][meet])[patch]
    return shell, patch, turned < kept


def _wound_outward(points: Floats, faces: Indices, patch: Indices) -> Indices:
    triangles, patches = points[faces], np.unique(patch)
    if len(patches) == 1:
        return faces if enclosed_volume(triangles) > 0 else faces[:, ::-1]
    inward = [each for each in patches if _faces_inward(triangles, patch, each)]
    faces = np.where(np.isin(patch, inward)[:, None], faces[:, ::-1], faces)
    keys, rising = _edges(faces, len(points))
    edges, which = np.unique(keys, return_inverse=True)
    if len(odd := edges[np.bincount(which, 2.0 * rising - 1) != 0]):
        raise _tangled(points[odd[0] // len(points)])
    return faces


def _tangled(point: Floats) -> InputError:
    return InputError(
        f"the bodies that meet at {place_of(point)} cannot be told apart. {UNITE_THEM}"
    )


def _faces_inward(triangles: Floats, patch: Indices, own: int) -> bool:
    """Tell whether a ray from the front of a patch leaves the shell an odd number of times."""
    corner, u, v = triangles[:, 0], *(triangles[:, 1:] - triangles[:, :1]).transpose(1, 0, 2)
    normals = np.cross(u, v)
    areas = np.linalg.norm(normals, axis=1)
    probe = np.argmax(np.where(patch == own, areas, -1.0))
    with np.errstate(divide="ignore", invalid="ignore"):
        # Odd numbers keep the ray off the edges of regular shapes.
        direction = normals[probe] / areas[probe] + (0.0137071, 0.0291503, -0.0419267)
        w = corner[probe] + 0.3183099 * u[probe] + 0.2718282 * v[probe] - corner
        across, facing = np.cross(w, direction), -normals @ direction
        s, t, distance = (
            np.einsum("ij,ij->i", *factors) / facing
            for factors in ((v, across), (u, -across), (w, normals))
        )
        hit = (s >= 0) & (t >= 0) & (s + t <= 1)
    on_it = np.abs(distance) < _WELD_SHARE * np.sqrt(areas[probe])
    stacked, beyond = (np.count_nonzero(hit & where) for where in (on_it, ~on_it & (distance > 0)))
    if stacked > 2 or (stacked == 2 and beyond % 2 == 0):  # both face one way: the bodies overlap
        raise _tangled(corner[probe])
    # Patches that lie on each other are taken as a hair apart along a fixed direction.
    upward = normals[probe] @ (0.5772157, 0.6931472, 0.4342945) > 0
    ahead = np.where(on_it, patch > own if upward else patch < own, distance > 0)
    return bool(np.count_nonzero(hit & ahead) % 2)
