"""A grid's keys, ports and working arrays."""

from __future__ import annotations

import math

from cosim.model import (
    ENERGY,
    Bound,
    Data,
    DataArray,
    Entropy,
    File,
    Input,
    Ode,
    Output,
    OutputArray,
    Parameter,
    Part,
    Parts,
    Setting,
    StateArray,
    WorkArray,
    settings,
)
from cosim.model.migrations import Pinned
from cosim.model.table_keys import column_units
from cosim_vem.airflow import Airflow
from cosim_vem.block import METRES, NO_OFFSET, SAME_AXES, read_axes
from cosim_vem.contacts import Contact
from cosim_vem.equipment import CELLS, Equipment, extent, point
from cosim_vem.exterior import Faces
from cosim_vem.fins import Fins
from cosim_vem.grid_system import GridSystem
from cosim_vem.humidity import Humidity
from cosim_vem.interior import Interior
from cosim_vem.planes import Grading
from cosim_vem.probes import Probe
from cosim_vem.radiation import Radiation
from cosim_vem.sky import Sun
from cosim_vem.species import Species

_SATURATED = 1.0 + 1e-9  # air that starts saturated is no breach


class GridVariables(Ode):
    migrations = (Pinned("planes follow the boxes", {"mesh": "uniform"}),)

    cells = Setting(settings.list_of(settings.count, 3), "Along x, y and z, at least")
    mesh = Setting(
        settings.choice("fitted", "uniform"),
        "`fitted` adds a plane on each face of a box; `uniform` rounds each box to equal cells",
        default="fitted",
    )
    least_cells = Setting(settings.count, "Between two neighbouring faces", default=1)
    smallest_cell = Setting(
        settings.quantity("m", above=0.0), "Next to a face, for graded cells", default=None
    )
    growth = Setting(settings.quantity("1", above=1.0), "Of graded cells", default=Grading().growth)
    size = Setting(extent, "Of the block; by default the geometry's bounding box", default=None)
    origin = Setting(
        point, "The block's lowest corner; by default 0, or the geometry's", default=None
    )
    geometry = File("A closed STL; the cells inside it are kept", default=None)
    geometry_unit = Setting(settings.choice(*METRES), "Of the STL's numbers", default="m")
    geometry_axes = Setting(
        read_axes, "The STL's axes that become x, y and z; a minus reverses one", default=SAME_AXES
    )
    geometry_offset = Setting(point, "Where the STL's own origin lies", default=NO_OFFSET)
    waterline = Setting(settings.quantity("m"), "The z below which faces are wet", default=None)
    equipment_table = File(
        "A CSV file with name, x, y, z, size_x, size_y, size_z and any other keys of an item",
        default=None,
    )
    equipment_sheet = Setting(settings.text, "Of a workbook that has several", default=None)
    equipment_units = Setting(column_units, "In place of those in the header", default=None)
    faces = Parts(Faces, "A condition on exterior faces")
    equipment = Parts(Equipment, "A solid box; its keys go over the table's")
    contacts = Parts(Contact, "A resistance between two items")
    fins = Parts(Fins, "A heat sink's plates, on an item")
    species = Parts(Species, "A gas that the air carries")
    probes = Parts(Probe, "A point to report")
    mixing = Setting(
        settings.choice("all", "unstable"),
        "Which layers of air mix; `unstable` leaves warm air on top",
        default="all",
    )
    initial_temperature = Parameter("K", "Of every cell", above=0.0)
    initial_relative_humidity = Parameter(
        "1", "Giving it turns humidity on", default=None, at_least=0.0, at_most=1.0
    )
    accuracy = Parameter("1", Ode.accuracy.description, default=1e-4, at_least=1e-13, at_most=0.1)

    load_factor = Input("1", "Multiplies every item's heat", default=1.0)
    air_temperature = Input("K", "Outside `weather` faces", default=None)
    sea_temperature = Input("K", "Outside `sea` faces", default=None)
    wind_speed = Input("m/s", "Along `weather` faces", at_least=0.0)
    wind_direction = Input("rad", "That it comes from, clockwise from north", default=1.5 * math.pi)
    heading = Input("rad", "Of the grid's y axis, clockwise from north")
    sun = Part(Sun)

    temperature = StateArray("K", "Of each cell", output=True)
    max_temperature = Output("K", "Of the hottest cell", depends_on=(), headline=True)
    mean_air_temperature = Output("K", "Over all cells of air", depends_on=())
    heat_generation = Output("W", "Of all equipment", headline=True)
    heat_loss = Output("W", "Through all walls, less the sun absorbed", headline=True)
    vented_heat_flow = Output(
        "W",
        "Net, out through fans and vents",
        loses=ENERGY,
        exergy=Entropy("vented_entropy", wanted="counts_entropy"),
        headline=True,
    )
    outlet_temperature = Output("K", "Of all air that leaves, mixed", headline=True)
    air_speed = OutputArray("m/s", "That fans drive in each cell")
    relative_humidity = OutputArray("1", "Of each cell; 0 in a solid", depends_on=())
    max_relative_humidity = Output(
        "1",
        "Of any cell",
        depends_on=(),
        valid=[Bound(_SATURATED, True, "water would condense in the air")],
        headline=True,
    )
    max_surface_humidity = Output(
        "1",
        "Of air at the temperature of any solid or wall that it touches",
        valid=[Bound(_SATURATED, True, "water would condense on a solid or a wall")],
        headline=True,
    )
    vented_entropy = Output("W/K", hidden=True)
    stored_in_air = Output("J", stores=ENERGY, exergy=CELLS, hidden=True)

    settles_at_once = True
    linear_system = Part(GridSystem, from_scenario=False)
    interior = Part(Interior, from_scenario=False)
    radiation = Part(Radiation, from_scenario=False)
    airflow = Part(Airflow, from_scenario=False)
    humidity = Part(Humidity, from_scenario=False)
    lengths = DataArray()  # of the block
    counts_entropy = Data(bool)
    total_air_capacity = Data(float)
    air_capacities = DataArray()  # 0 for a solid
    inverse_capacities = DataArray()
    slopes = WorkArray()
