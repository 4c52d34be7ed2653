"""The names that `cosim.model` offers."""

from cosim.kernel.structure import Array, Part, Parts, Structure
from cosim.kernel.variables import (
    ENERGY,
    MASS,
    Bound,
    Crossing,
    CrossingArray,
    Data,
    DataArray,
    Geometry,
    Input,
    InputArray,
    Memory,
    MemoryArray,
    Output,
    OutputArray,
    Parameter,
    State,
    StateArray,
    Work,
    WorkArray,
)
from cosim.model import settings
from cosim.model.capabilities import Capabilities
from cosim.model.circuit import Circuit
from cosim.model.connectors import Connector, HeatBoundary, HeatPort
from cosim.model.exergy import Capacity, Entropy, Fuel, Heat, Matter, Power
from cosim.model.inlet import Inlet
from cosim.model.model import Algebraic, Kernel, Model, course
from cosim.model.ode import Ode
from cosim.model.outlet import Outlet
from cosim.model.plugins import hookimpl, hookspec
from cosim.model.settings import File, Setting
from cosim.model.streams import Fluid
from cosim.numerics.interpolation import interpolate
