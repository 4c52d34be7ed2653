"""Weather from formulas: a cloudless sky, and a day from a forecast."""

from __future__ import annotations

import math

from cosim.base.errors import InputError
from cosim.model import Data, Parameter, Setting, Structure, settings
from cosim_solar.sun import DAY, HOUR, TURN

FORECAST_NOON = 14.0 * HOUR
_PEAKS = {"clear": (780.0, 930.0), "some": (380.0, 620.0), "overcast": (80.0, 200.0)}  # W/m2


class ClearSky(Structure):
    """dni = solar_constant transmittance^(1 / sin(elevation)), in W/m2.

    Equation 3.51 of E. Dilay, doctoral thesis, UFPR, 2013. Diffuse light is 30 % of what the beam
    loses.
    """

    transmittance = Parameter("1", "Of the air, straight up", default=0.7, above=0.0, at_most=1.0)
    solar_constant = Parameter("W/m2", "Above the air", default=1361.0, at_least=0.0)
    mean_temperature = Parameter("K", "Of the air", default=293.0)
    temperature_swing = Parameter(
        "delta_K", "Above the mean at 15:00 solar time", default=10.0, at_least=0.0
    )
    wind_speed = Parameter("m/s", "The same all day", default=0.0, at_least=0.0)
    relative_humidity = Parameter("1", "The same all day", default=0.5, at_least=0.0, at_most=1.0)

    def light(self, upward: float) -> tuple[float, float]:
        """Return dni and dhi in W/m2, from the sine of the sun's elevation."""
        if upward <= 0.0:
            return 0.0, 0.0
        passing = self.transmittance ** (1.0 / upward)
        return self.solar_constant * passing, 0.3 * (1.0 - passing) * self.solar_constant * upward

    def temperature(self, since_noon: float) -> float:
        phase = TURN * (since_noon - 3.0 * HOUR) / DAY
        return self.mean_temperature + self.temperature_swing * math.cos(phase)


class Forecast(Structure):
    """Rosa (2011), eqs. 39 to 41: parabolas that peak at 14:00."""

    min_temperature = Parameter("K", "Of the air, until sunrise", default=None)
    max_temperature = Parameter("K", "Of the air, at 14:00", default=None)
    sunrise = Parameter("s", "After midnight", default=None, at_least=4 * HOUR, at_most=12 * HOUR)
    clouds = Setting(settings.choice(*_PEAKS), "The forecast's class", default="clear")
    case = Setting(
        settings.choice("hot", "cool"),
        "`hot` is bright for its class and humid; `cool` is dim and dry",
        default="hot",
    )
    peak_irradiance = Parameter("W/m2", "By default from the class", default=None, at_least=0.0)
    wind_speed = Parameter("m/s", "By default from max_temperature", default=None, at_least=0.0)

    drying = Data(float)  # W/m2 that take the relative humidity down by 1

    def complete(self) -> None:
        for key in ("min_temperature", "max_temperature", "sunrise"):
            if key not in self.given:
                raise InputError("is missing.", place=key)
        if self.max_temperature < self.min_temperature:
            raise InputError("must be at least min_temperature.", place="max_temperature")
        is_hot = self.case == "hot"
        self.drying = 2500.0 if is_hot else 1000.0
        if "peak_irradiance" not in self.given:
            self.peak_irradiance = _PEAKS[self.clouds][is_hot]
        if "wind_speed" not in self.given:
            warmest = round(self.max_temperature - 273.15, 9)
            self.wind_speed = 2.0 if warmest > 28.0 else 0.5 if warmest < 18.0 else 1.25

    def irradiance(self, since_noon: float) -> float:
        return self.peak_irradiance * _arch(since_noon, FORECAST_NOON - self.sunrise)

    def temperature(self, since_noon: float) -> float:
        reach = FORECAST_NOON - self.sunrise
        if since_noon > 0.0:
            reach = HOUR * (6.0 if reach < 5.5 * HOUR else 10.0 if reach > 6.5 * HOUR else 8.0)
        rise = self.max_temperature - self.min_temperature
        return self.min_temperature + rise * _arch(since_noon, reach)

    def humidity(self, irradiance: float) -> float:
        return max(0.95 - irradiance / self.drying, 0.0)


def _arch(since_noon: float, reach: float) -> float:
    return max(1.0 - (since_noon / reach) ** 2, 0.0)
