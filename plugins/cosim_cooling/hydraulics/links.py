"""The links of a hydraulic network. Each gives the solver its law, and shows its results."""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cosim.base.errors import InputError
from cosim.base.units import parse_unit
from cosim.model import (
    ENERGY,
    Bound,
    Data,
    Fluid,
    Heat,
    Inlet,
    Input,
    Model,
    Outlet,
    Output,
    Parameter,
    Part,
    Power,
    Setting,
    Structure,
    Work,
    settings,
)
from cosim.model.streams import ATMOSPHERE
from cosim_cooling.conduit import MAX_CELLS, check_roughness, hide_unused_loss
from cosim_cooling.hydraulics import solver
from cosim_cooling.hydraulics.nodes import BOILING, GRAVITY
from cosim_cooling.hydraulics.pump_curve import read_curve
from cosim_cooling.properties import temperature_bounds
from cosim_cooling.wall import Wall, read_wall

Law = tuple[float, float, float, float, float, float]

_KV_DENSITY, _KV_DROP = 1000.0, 1e5  # kg/m3 and Pa, at which a valve passes its Kv
_LINEAR, _EQUAL_PERCENTAGE, _QUICK_OPENING = range(3)
_SEAT = 0.02  # of the stroke, over which a characteristic closes in a straight line
_DIAMETERS_PER_CELL, _USUAL_CELLS = 25.0, (2, 20)
_LOAD_RESIDENCE = 0.2  # s at the rated flow
_RUNNING = 0.05  # of the rated speed
_LEAST_PUMP_FLOW = 0.01  # of the curve's last


def _optional(unit: str | None, description: str) -> Parameter:
    return Parameter(unit, description, default=0.0, above=0.0)


class Link(Structure):
    between = Setting(
        settings.list_of(settings.text, 2), "Two nodes; a flow from the first is positive"
    )
    check_valve = Setting(settings.flag, "It passes no flow from the second", default=False)
    mass_flow = Output("kg/s", "From the first node to the second")
    pressure_drop = Output("Pa", "From the first node to the second")

    number = Data(int)
    first_cell = Data(int)  # of its own liquid
    cell_count = Data(int)

    kind = Data(int, solver.QUADRATIC)

    def set_up(self, fluid: Fluid) -> None:
        """Check its keys, and choose `cell_count`."""

    def hydraulic_inputs(self) -> list[str]:
        return []


class Rated(Link):
    """Its drop grows as the square of its flow."""

    rated_flow = Parameter(None, "A mass flow or a volume flow", above=0.0)
    rated_pressure_drop = Parameter("Pa", "At that flow", above=0.0)
    rated_density = Data(float)
    flow_to_mass = Data(float)

    def set_up(self, fluid: Fluid) -> None:
        unit = self.declaration("rated_flow").parsed_unit or parse_unit("kg/s")
        is_volume = unit.dimension == parse_unit("m3/s").dimension
        if not is_volume and unit.dimension != parse_unit("kg/s").dimension:
            raise InputError(f"is in {unit.text}, which is no flow.", place="rated_flow")
        self.redeclare("rated_flow", unit=unit)
        self.rated_density, self.flow_to_mass = fluid.density, fluid.density if is_volume else 1.0

    def usual_flow(self) -> float:
        return self.rated_flow * self.flow_to_mass

    def law(self, lift: float, density: float) -> Law:
        resistance = (
            self.rated_pressure_drop * (self.rated_density / density) / self.usual_flow() ** 2
        )
        return lift, resistance, 0.0, 0.0, 0.0, 0.0


class Load(Rated):
    heat = Input("W", "Into the liquid", gains=ENERGY, exergy=Heat("outlet_temperature"))
    volume = _optional("m3", "Of its liquid, well mixed; by default 0.2 s of the rated flow")
    outlet_temperature = Output("K", "Of the liquid that leaves it", depends_on=(), headline=True)
    vapour_margin = Output("Pa", "The lower pressure less the vapour's", valid=[BOILING])

    def set_up(self, fluid: Fluid) -> None:
        super().set_up(fluid)
        self.cell_count = 1
        self.redeclare("outlet_temperature", valid=temperature_bounds(fluid))

    def mass(self, density: float) -> float:
        return density * self.volume if self.volume else _LOAD_RESIDENCE * self.usual_flow()


class Return(Inlet):
    """A model that gives only a temperature, as many FMUs do, is taken to return the whole flow."""

    has_flow = Data(bool, True)
    has_pressure = Data(bool)

    def check_connections(self, model: Model, place: Any, lines: Mapping[str, str]) -> None:
        if not lines:
            name = f"{model.name}.{place.prefix.rstrip('.')}"
            raise InputError(
                f'nothing comes back to it. Connect a model, as in "{name}" = "chiller.outlet". '
                "For a plain resistance, use `loads` with no heat.",
                place=f"models.{model.name}.{place.key.removesuffix('.inlet.')}",
            )
        self.has_flow, self.has_pressure = "mass_flow" in lines, "pressure" in lines
        super().check_connections(model, place, lines)


class Branch(Rated):
    outlet = Part(Outlet, "To the model in the branch", from_scenario=False)
    inlet = Part(Return, "From that model", from_scenario=False)
    reverse_flow = Output(
        "1",
        "Over the rated flow; it passes the model by",
        valid=[Bound(1e-3, True, "the flow runs backward through a one-way model")],
    )
    unrated_drop = Output(
        "Pa",
        "That the model loses beyond the branch's own drop",
        valid=[Bound(100.0, True, "its model loses more pressure than its rated_pressure_drop")],
    )


class Valve(Link):
    kvs = Parameter("m3/s", "Of water at 1 bar, when it is open", above=0.0)
    characteristic = Setting(
        settings.choice("linear", "equal-percentage", "quick-opening"),
        "Kv over Kvs is x, rangeability^(x - 1), or the root of x",
        default="linear",
    )
    rangeability = Parameter("1", "Of an equal-percentage valve", default=50.0, above=1.0)
    stroke_time = Parameter(
        "s", "From shut to open; with 0 it moves at once", default=0.0, at_least=0.0
    )
    opening = Input("1", "Asked for, from 0 to 1", default=1.0, at_least=0.0, at_most=1.0)
    position = Output("1", "The opening that it has")
    shape = Data(int)
    drive = Data(int, -1)  # its number among the positions that are states

    def set_up(self, fluid: Fluid) -> None:
        self.shape = ("linear", "equal-percentage", "quick-opening").index(self.characteristic)
        self.redeclare("position", depends_on=["opening"])

    def update_from(self, given: Any, folder: Path) -> None:
        _require_unit_of_kvs(given)
        super().update_from(given, folder)

    def hydraulic_inputs(self) -> list[str]:
        return ["opening"]

    def law(self, lift: float, density: float) -> Law:
        position = min(max(self.position, 0.0), 1.0)
        share, past_seat = position, max(position, _SEAT)
        if self.shape == _EQUAL_PERCENTAGE:
            share = math.pow(self.rangeability, past_seat - 1.0) * position / past_seat
        elif self.shape == _QUICK_OPENING:
            share = position / math.sqrt(past_seat)
        return lift, _kv_resistance(self.kvs * _leaking(share), density), 0.0, 0.0, 0.0, 0.0


class CheckValve(Link):
    check_valve = Setting(settings.flag, "Always", default=True)
    kvs = Parameter("m3/s", "Of water at 1 bar", above=0.0)
    cracking_pressure = Parameter("Pa", "That opens it", default=0.0, at_least=0.0)

    def update_from(self, given: Any, folder: Path) -> None:
        _require_unit_of_kvs(given)
        super().update_from(given, folder)

    def law(self, lift: float, density: float) -> Law:
        return lift + self.cracking_pressure, _kv_resistance(self.kvs, density), 0.0, 0.0, 0.0, 0.0


def _require_unit_of_kvs(given: Any) -> None:
    bare = given.get("kvs") if isinstance(given, Mapping) else None
    if isinstance(bare, int | float) and bare >= 0.1:  # 360 m3/h
        cause = (
            f'{bare:g} has no unit, so it would be in m3/s. Write "{bare:g} m3/h" if that is meant.'
        )
        raise InputError(cause, place="kvs")


def _leaking(share: float) -> float:
    return solver.LEAK + (1.0 - solver.LEAK) * share


def _kv_resistance(kv: float, density: float) -> float:
    return _KV_DROP / (_KV_DENSITY * density * kv * kv)


class Leak(Structure):
    """A sharp-edged hole: m = Cd A sqrt(2 rho dp). It draws nothing in."""

    at = Setting(settings.text, "A node")
    area = _optional("m2", "Of the hole")
    diameter = _optional("m", "In place of the area")
    discharge_coefficient = Parameter("1", "Cd", default=0.61, above=0.0, at_most=1.0)
    outside_pressure = Parameter("Pa", "Absolute", default=ATMOSPHERE, at_least=0.0)
    opening = Input("1", "Multiplies the area", default=1.0, at_least=0.0, at_most=1.0)
    mass_flow = Output("kg/s", "Out of the network", headline=True)
    number = Data(int)
    node = Data(int)

    def capacity(self) -> float:
        area = self.area if self.area else 0.25 * math.pi * self.diameter * self.diameter
        return self.discharge_coefficient * area

    def law(self, density: float) -> Law:
        effective = self.capacity() * self.opening
        resistance = 0.5 / (density * effective**2) if self.opening > solver.LEAK else math.inf
        return 0.0, resistance, 0.0, 0.0, 0.0, 0.0


class Pump(Link):
    curve = Setting(read_curve, "At the rated speed; one point is taken as the duty point")
    efficiency = Parameter(
        "1",
        "With it, the electric power is found and warms the liquid",
        default=0.0,
        above=0.0,
        at_most=1.0,
    )
    speed = Input("1", "Over the rated speed", default=1.0, at_least=0.0, at_most=3.0)
    pressure_rise = Output("Pa", "From the first node to the second")
    hydraulic_power = Output("W", "Volume flow times the rise that it makes")
    electric_power = Output("W", "With an efficiency", gains=ENERGY, exergy=Power())
    shortfall = Output(
        "1",
        "Of its flow below its curve's, over the curve's last flow",
        valid=[Bound(1e-6, True, "the pump runs dead-headed, or below its curve's first flow")],
    )
    overrun = Output(
        "1",
        "Of its flow past its curve's, over the curve's last flow",
        valid=[Bound(1e-3, True, "the pump runs off the end of its curve")],
    )
    first_segment = Data(int)
    least_flow = Data(float)
    most_flow = Data(float)
    shut_off = Data(float)
    is_by_mass = Data(bool)
    is_head = Data(bool)
    kind = Data(int, solver.PUMP)

    def set_up(self, fluid: Fluid) -> None:
        flows, rises, self.is_by_mass, self.is_head = self.curve
        self.least_flow, self.most_flow = max(flows[0], _LEAST_PUMP_FLOW * flows[-1]), flows[-1]
        self.shut_off = rises[0]
        self.redeclare("mass_flow", headline=True)
        self.redeclare("electric_power", hidden="efficiency" not in self.given)

    def hydraulic_inputs(self) -> list[str]:
        return ["speed"]

    def per_mass_flow(self, density: float) -> float:
        return 1.0 if self.is_by_mass else 1.0 / density

    def law(self, lift: float, density: float) -> Law:
        to_pressure = density * GRAVITY if self.is_head else 1.0
        least_slope = 1e-7 * self.shut_off / self.most_flow
        return (
            lift,
            self.speed,
            self.per_mass_flow(density),
            to_pressure,
            float(self.first_segment),
            least_slope,
        )

    def show(self, lift: float, density: float) -> None:
        self.pressure_rise = -self.pressure_drop
        running = min(self.speed / _RUNNING, 1.0)
        made = running * max(self.pressure_rise + lift, 0.0)
        self.hydraulic_power = made * max(self.mass_flow, 0.0) / density
        self.electric_power = self.hydraulic_power / self.efficiency if self.efficiency else 0.0
        flow = self.mass_flow * self.per_mass_flow(density)
        self.shortfall = running * max(self.speed * self.least_flow - flow, 0.0) / self.most_flow
        self.overrun = running * max(flow / self.most_flow - self.speed, 0.0)


class Loss(Structure):
    """The drop is (K + B Re^n) rho v^2/2, in place of friction."""

    K = Parameter("1", "The constant part", default=0.0, at_least=0.0)
    B = Parameter("1", "The factor of Re^n", default=0.0, at_least=0.0)
    n = Parameter("1", "The exponent", default=-1.0, at_least=-1.9, at_most=0.0)


class Pipe(Link):
    length = Parameter("m", "Along its axis", above=0.0)
    diameter = _optional("m", "Inside, of a round pipe")
    hydraulic_diameter = _optional("m", "With an area, in place of the diameter")
    area = _optional("m2", "Of its section")
    roughness = Parameter("m", "Of the wall; by default steel's", default=4.5e-5, at_least=0.0)
    minor_losses = Parameter("1", "The sum of K of its fittings", default=0.0, at_least=0.0)
    loss = Part(Loss, "A measured law for the whole link")
    wall = Setting(read_wall, "Which stores heat", default=None)
    cells = Setting(settings.count, "By default one for 25 diameters, from 2 to 20", default=None)
    initial_temperature = Parameter("K", "By default the network's", default=0.0, at_least=0.0)
    heat = Input("W", "Into the liquid, along its length", gains=ENERGY, exergy=Heat("temperature"))
    heat_loss_coefficient = Parameter("W/(m K)", "For each metre", default=0.0, at_least=0.0)
    surrounding_temperature = Input("K", "With heat_loss_coefficient", default=None)
    temperature = Output("K", "Of its contents, if they were mixed", depends_on=())
    heat_loss = Output(
        "W",
        "To the surroundings",
        loses=ENERGY,
        exergy=Heat("surrounding_temperature"),
        depends_on=["surrounding_temperature"],
    )
    metal = Part(Wall, from_scenario=False)
    has_loss = Data(bool)
    warmth = Work(float)  # the mean over its cells

    def set_up(self, fluid: Fluid) -> None:
        sizes = self.given & {"diameter", "hydraulic_diameter", "area"}
        if sizes not in ({"diameter"}, {"hydraulic_diameter", "area"}):
            raise InputError("needs either `diameter`, or `hydraulic_diameter` and `area`.")
        check_roughness(self.roughness, self.bore())
        self.has_loss = self.loss.present = "loss" in self.given
        self.kind = solver.POWER_LAW if self.has_loss else solver.FRICTION
        if self.has_loss and not (self.loss.K or self.loss.B):
            raise InputError("needs K or B above 0.", place="loss")
        hide_unused_loss(self)
        fewest, most = _USUAL_CELLS
        self.cell_count = self.cells or min(
            max(round(self.length / self.bore() / _DIAMETERS_PER_CELL), fewest), most
        )
        if self.cell_count > MAX_CELLS:
            raise InputError(f"must be at most {MAX_CELLS:,}.", place="cells")
        self.redeclare("temperature", valid=temperature_bounds(fluid))

    def bore(self) -> float:
        return self.diameter + self.hydraulic_diameter

    def section(self) -> float:
        return self.area + 0.25 * math.pi * self.diameter * self.diameter

    def perimeter(self) -> float:
        return 4.0 * self.section() / self.bore()

    def law(self, lift: float, density: float, viscosity: float) -> Law:
        bore, area = self.bore(), self.section()
        to_reynolds, factor = bore / (area * viscosity), viscosity / (2.0 * density * area * bore)
        if self.has_loss:
            return (
                lift,
                to_reynolds,
                factor,
                self.minor_losses + self.loss.K,
                self.loss.B,
                self.loss.n,
            )
        return (
            lift,
            to_reynolds,
            factor,
            self.minor_losses,
            self.length / bore,
            self.roughness / bore,
        )
