"""Sets a grid up: its mesh, and the place of each item, face, species and probe in it."""

from __future__ import annotations

import math

import numpy as np

from cosim.base.errors import InputError, within
from cosim.model import Geometry
from cosim_vem import placement
from cosim_vem.block import lay_block
from cosim_vem.coverage import share_out
from cosim_vem.exterior import FAN, SEA_WATER, VENT, WEATHER
from cosim_vem.grid_variables import GridVariables
from cosim_vem.mesh import Mesh
from cosim_vem.species import link_reactions


def lay_out(grid: GridVariables) -> None:
    mesh = _mesh(grid)
    owners = np.full(math.prod(mesh.shape), placement.OUTSIDE, np.int32)
    owners[mesh.positions] = mesh.owners
    details = {
        "owner": owners.reshape(mesh.shape),
        "owner_names": [item.name for item in grid.equipment],
        "spacing": mesh.spacing,
    }
    axes = {name: (mesh.centres(axis), "m") for axis, name in enumerate("xyz")}
    grid.redeclare("temperature", geometry=Geometry(axes, mesh.positions, details))
    _place_faces(grid, mesh)
    _place_in_air(grid, mesh, Geometry(axes, mesh.positions, {"spacing": mesh.spacing}))
    grid.interior.lay_out(mesh, grid.linear_system, 1 + len(grid.species))
    grid.interior.mixes_stable_layers = grid.mixing == "all"
    _place_equipment(grid, mesh)
    _declare_dependencies(grid)
    grid.lengths, grid.cell_volume = mesh.spacing * mesh.shape, float(mesh.spacing.prod())
    grid.temperature = grid.conductivities = grid.slopes = np.zeros(mesh.count)
    grid.air_capacities = grid.inverse_capacities = np.zeros(mesh.count)


def _mesh(grid: GridVariables) -> Mesh:
    placing = grid.geometry_unit, grid.geometry_axes, grid.geometry_offset
    block = lay_block(grid.cells, grid.origin, grid.size, grid.geometry, *placing)
    boxes = {item.name: (item.origin, item.size) for item in grid.equipment}
    with within("equipment"):
        placed = placement.place_equipment(block.inside, block.origin, block.size, boxes)
    grid.warnings += block.warnings + placed.warnings
    return Mesh(placed.owner, block.origin, block.size)


def _place_equipment(grid: GridVariables, mesh: Mesh) -> None:
    areas = mesh.areas(grid.interior.film_sides)
    starts = np.searchsorted(grid.interior.film_owners, np.arange(len(grid.equipment) + 1))
    owned = mesh.cells_of_owners(len(grid.equipment))
    for index, item in enumerate(grid.equipment):
        item.first_film, item.last_film = first, last = starts[index : index + 2]
        with within(f"equipment.{item.name}"):
            item.place(owned[index], areas[first:last].sum())
        if item.surface_area and not item.meshed_surface:
            grid.warnings.append(
                f"'{item.name}' touches no air, so its surface_area has no effect."
            )
        if item.group:
            grid.groups.setdefault(item.group, {})[item.name] = abs(item.heat)


def _place_faces(grid: GridVariables, mesh: Mesh) -> None:
    openings = []
    covers = share_out(mesh, grid.faces, grid.waterline)
    for faces, cover in zip(grid.faces, covers, strict=True):
        with within(f"faces.{faces.name}"):
            faces.place(mesh, *cover, "initial_relative_humidity" in grid.given)
        if faces.condition in (FAN, VENT):
            openings.append((faces, cover))
    grid.airflow.interior, grid.sun.irradiances = grid.interior, np.zeros(6)
    grid.warnings += grid.airflow.lay_out(mesh, openings)
    if grid.sun.given and not any(faces.absorptivity for faces in grid.faces):
        grid.warnings.append("the sun has no effect, because no face has an absorptivity.")
    conditions = {faces.condition for faces in grid.faces}
    for name, condition in (("air_temperature", WEATHER), ("sea_temperature", SEA_WATER)):
        if condition not in conditions:
            grid.redeclare(name, default=0.0)


def _place_in_air(grid: GridVariables, mesh: Mesh, geometry: Geometry) -> None:
    """Set up species and probes, and hide the outputs of what the scenario does not use."""
    has_fans, is_humid = bool(grid.airflow.fans), "initial_relative_humidity" in grid.given
    has_air = bool((mesh.owners == placement.AIR).any())
    if is_humid:
        if not has_air:
            cause = "needs air, but equipment fills the grid."
            raise InputError(cause, place="initial_relative_humidity")
        grid.humidity.choose_carrier(grid.species, has_fans)
    for species in grid.species:
        with within(f"species.{species.name}"):
            species.place(mesh, geometry, has_fans)
    link_reactions(grid.species)
    for probe in grid.probes:
        with within(f"probes.{probe.name}"):
            probe.place(mesh)
        probe.redeclare("relative_humidity", hidden=not is_humid)
    grid.air_speed = np.zeros(mesh.count * has_fans)
    grid.relative_humidity = np.zeros(mesh.count * is_humid)
    for is_used, field, *others in (
        (has_fans, "air_speed", "vented_heat_flow", "outlet_temperature"),
        (is_humid, "relative_humidity", "max_relative_humidity", "max_surface_humidity"),
    ):
        grid.redeclare(field, geometry=geometry)
        for name in () if is_used else (field, *others):
            grid.redeclare(name, hidden=True, headline=False, loses=None)
    grid.redeclare("mean_air_temperature", hidden=not has_air)


def _declare_dependencies(grid: GridVariables) -> None:
    flows = [f".{fan.name}.volume_flow" for fan in grid.airflow.fans]
    outside = [f".{opening.name}.temperature" for opening in grid.airflow.openings]
    for faces in grid.faces:
        faces.redeclare("heat_flow", depends_on=faces.inputs_used() + flows)
    walls = [name for faces in grid.faces for name in faces.inputs_used()] + flows
    for name, inputs in (
        ("heat_generation", ["load_factor", *(f"{i.name}.heat" for i in grid.equipment)]),
        ("heat_loss", walls),
        ("max_surface_humidity", walls),
        ("vented_heat_flow", flows + outside),
        ("outlet_temperature", flows),
        ("air_speed", flows),
    ):
        grid.redeclare(name, depends_on=inputs)
