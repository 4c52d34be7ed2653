"""Links whose coefficients follow signals and temperatures."""

from __future__ import annotations

from cosim.base.errors import InputError, within
from cosim.model import Data, Input, Part, Parts, Setting, Work, settings
from cosim_lumped.evaporation import Evaporation
from cosim_lumped.layers import FILM, Layer
from cosim_lumped.parts import ThermalLink
from cosim_physics.convection import AIR
from cosim_physics.evaporation import mass_transfer_per_film

_DRIVABLE = ("conductance", "film_coefficient", "emissivity")
_CONDUCTANCE, _FILM_COEFFICIENT, _EMISSIVITY = range(1, 4)
_NATURAL_SLOPE = 1.3  # heat grows as dT to the power of 5/4 to 4/3


class VaryingLink(ThermalLink):
    """Its heat paths act in parallel, and `series` is one of them."""

    series = Parts(Layer, "Resistances in series, from the first end to the second")
    evaporation = Part(Evaporation)
    driven = Setting(settings.choice(*_DRIVABLE), "Makes this key an input", default=None)
    factor = Input("1", "Multiplies every path", default=1.0, at_least=0.0)
    signal = Input(None, hidden=True)  # takes the place of the driven parameter
    signal.settable = False

    driven_code = Data(int)
    is_nonlinear = Data(bool)
    extra_slope = Work(float)  # W/K, by which the heat's slope exceeds the conductance

    def check(self) -> None:
        given = self.given - {"driven", "factor"} | ({self.driven} if self.driven else set())
        if "series" in given and not self.series:
            raise InputError("needs at least one layer.", place="series")
        self.check_paths(given, {"series": (), "evaporation": () if self.series else ("area",)})
        for layer in self.series:
            with within(f"series.{layer.name}"):
                layer.check()
        self.is_nonlinear = any(layer.is_natural() for layer in self.series)
        if self.driven:
            self.drive(self.driven)
        wet = self.evaporation
        wet.present = wet.is_wet = "evaporation" in given
        wet.by_analogy = "mass_transfer_coefficient" not in wet.given
        if wet.is_wet:
            with within("evaporation"):
                self.check_wet_surface(given)

    def drive(self, key: str) -> None:
        declared, value = self.declaration(key), getattr(self, key)
        shared = ("unit", "description", "at_least", "at_most")
        changes = {name: getattr(declared, name) for name in shared}
        default = value if key in self.given else None
        self.redeclare("signal", label=key, hidden=False, default=default, **changes)
        self.redeclare(key, hidden=True)
        self.signal, self.driven_code = value, 1 + _DRIVABLE.index(key)
        setattr(self, key, 0.0)

    def check_wet_surface(self, given: frozenset[str]) -> None:
        wet = self.evaporation
        if self.series and not (self.series[-1].code >= FILM and self.series[-1].is_in_gas()):
            raise InputError("the last layer of the series must be a film of air.")
        if wet.by_analogy and not self.series and "film_coefficient" not in given:
            raise InputError("give mass_transfer_coefficient, or give the link a film.")
        if not wet.by_analogy and "diffusivity" in wet.given:
            raise InputError("has no effect with mass_transfer_coefficient.", place="diffusivity")

    def own_inputs(self) -> list[str]:
        names = [f"{layer.name}.speed" for layer in self.series if layer.is_forced()]
        return [*names, "factor", *[self.driven] * bool(self.driven)]

    def share_dependencies(self) -> None:
        """Give the outputs of its parts the inputs that its heat flow depends on."""
        inputs = self.declaration("heat_flow").depends_on
        for layer in self.series:
            for name in ("actual_film_coefficient", "reynolds", "rayleigh"):
                layer.redeclare(name, depends_on=inputs)
        for name in ("mass_flow", "heat_flow", "water_temperature"):
            self.evaporation.redeclare(name, depends_on=[*inputs, "relative_humidity"])

    def driven_part(self, code: int) -> float:
        return self.signal if self.driven_code == code else 0.0

    def present_conductance(self, first: float, second: float) -> float:
        conductance = self.fixed_conductance() + self.driven_part(_CONDUCTANCE)
        conductance += self.driven_part(_FILM_COEFFICIENT) * self.area
        self.extra_slope = 0.0
        if len(self.series):
            conductance += self.series_conductance(first, second)
        return self.factor * conductance

    def present_radiating_area(self) -> float:
        return self.factor * self.radiating_area(self.emissivity + self.driven_part(_EMISSIVITY))

    def series_conductance(self, first: float, second: float) -> float:
        total = 0.0
        for layer in self.series:
            layer.conduct(first, second)
            total += 1.0 / max(layer.conductance, 1e-100)
        if not self.is_nonlinear:
            return 1.0 / total
        # A natural film depends on its share of the difference. Each pass halves the error or more.
        for _ in range(60 if len(self.series) > 1 else 0):
            flow, side, before, total = (first - second) / total, first, total, 0.0
            for layer in self.series:
                next_side = side - flow / max(layer.conductance, 1e-100)
                if layer.is_natural():
                    layer.conduct(side, next_side)
                side = next_side
                total += 1.0 / max(layer.conductance, 1e-100)
            if abs(total - before) <= 1e-13 * total:
                break
        tangent = 0.0
        for layer in self.series:
            growth = _NATURAL_SLOPE if layer.is_natural() else 1.0
            tangent += 1.0 / max(growth * layer.conductance, 1e-100)
        self.extra_slope = self.factor * (1.0 / tangent - 1.0 / total)
        return 1.0 / total

    def evaporate(self, water: float, air: float) -> None:
        wet, area, fluid = self.evaporation, self.area, AIR
        film = self.film_coefficient + self.driven_part(_FILM_COEFFICIENT)
        if len(self.series):
            last = self.series[len(self.series) - 1]
            film, area, fluid = last.actual_film_coefficient, last.surface(), last.medium()
        coefficient = wet.mass_transfer_coefficient
        if wet.by_analogy:
            coefficient = film * mass_transfer_per_film(fluid, wet.diffusivity)
        wet.evaporate(self.factor * coefficient * area, water, air)
