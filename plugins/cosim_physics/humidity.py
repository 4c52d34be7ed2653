"""Water vapour in air at one atmosphere."""

from __future__ import annotations

import math

# kg/kg per Pa of dilute vapour: the ratio of the molar masses, over the pressure
FRACTION_PER_PASCAL = 18.015 / 28.965 / 101325.0


def saturation_pressure(temperature: float) -> float:
    """Return the pressure in Pa of vapour over liquid water, at a temperature in K.

    p = 611.21 exp((18.678 - t/234.5) t/(257.14 + t)), with t in degC. This is A. L. Buck's fit of
    1996, as Wikipedia's "Arden Buck equation" gives it. It is made for -80 to 50 degC.
    """
    t = max(temperature, 100.0) - 273.15  # the fit has a pole at 16 K, where a solver may probe
    return 611.21 * math.exp((18.678 - t / 234.5) * t / (257.14 + t))


def saturation_fraction(temperature: float) -> float:
    """Return the mass fraction of vapour at a relative humidity of 1."""
    return FRACTION_PER_PASCAL * saturation_pressure(temperature)
