"""Joins a file's shells into one surface: bodies are united, and cavities cut out."""

from __future__ import annotations

from typing import Any

import numpy as np

from cosim.base.errors import InputError
from cosim_vem.shells import UNITE_THEM, Floats, Indices, enclosed_volume, place_of


def united(points: Floats, shells: list[Indices]) -> Floats:
    """Return the triangles round all that the shells fill, wound outward.

    A shell that lies inside a body, clear of its surface, is a cavity in it. Any other is a body,
    whether it stands apart, touches, overlaps, or lies in a cavity.
    """
    surfaces = [points[shell] for shell in shells]
    lower = np.array([surface.min(axis=(0, 1)) for surface in surfaces])
    upper = np.array([surface.max(axis=(0, 1)) for surface in surfaces])
    boxes_meet = (
        ((lower[:index] <= upper[index]) & (lower[index] <= upper[:index])).all(axis=1).any()
        for index in range(len(shells))
    )
    if not any(boxes_meet):
        return np.concatenate(surfaces)

    import manifold3d

    bodies: dict[int, Any] = {}
    for index in np.argsort([-enclosed_volume(surface) for surface in surfaces]).tolist():
        shell = _manifold(points, shells[index])
        around = ((lower < lower[index]) & (upper[index] < upper)).all(axis=1)
        for other in filter(bodies.__contains__, np.flatnonzero(around).tolist()):
            if (hollow := _hollowed(bodies[other], shell)) is not None:
                bodies[other] = hollow
                break
        else:
            bodies[index] = shell
    mesh = manifold3d.Manifold.batch_boolean([*bodies.values()], manifold3d.OpType.Add).to_mesh64()
    return np.asarray(np.asarray(mesh.vert_properties)[np.asarray(mesh.tri_verts), :3])


def _manifold(points: Floats, shell: Indices) -> Any:
    import manifold3d

    used, corners = np.unique(shell, return_inverse=True)
    mesh = manifold3d.Mesh64(points[used], corners.reshape(-1, 3).astype(np.uint64))
    body = manifold3d.Manifold(mesh)
    if body.is_empty():
        place = place_of(points[used[0]])
        raise InputError(f"the body at {place} cannot be joined to the others. {UNITE_THEM}")
    return body


def _hollowed(body: Any, shell: Any) -> Any:
    """Return the body less the shell, if that takes all its volume and leaves all its surface."""
    rest = body - shell
    taken = (body.volume() - rest.volume()) / shell.volume()
    left = (rest.surface_area() - body.surface_area()) / shell.surface_area()
    return rest if abs(taken - 1) < 1e-4 and abs(left - 1) < 1e-4 else None
