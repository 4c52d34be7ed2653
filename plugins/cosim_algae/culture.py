"""What the vessels of one reactor share: the strain, the medium and the harvest."""

from __future__ import annotations

import math

from cosim.model import Array, DataArray, Parameter, Part, Structure
from cosim_algae.chemistry import (
    ALGAE,
    ALKALINITY,
    ALKALINITY_MASS,
    CARBON_IN_CO2,
    CO2,
    IRON,
    NAMES,
    NITRATE,
    NITRATE_MASS,
    NITROGEN_IN_NITRATE,
    OXYGEN,
    PHOSPHATE,
    POTASSIUM,
    SPECIES,
)
from cosim_algae.laws import DilayLaw

ELEMENTS = ("carbon", "nitrogen")
BOOKED = (*NAMES, *ELEMENTS)


def _fraction(default: float, description: str = "Mass fraction") -> Parameter:
    return Parameter("1", description, default=default, at_least=0.0, at_most=0.2)


class Recipe(Structure):
    """The culture at the start. Fresh medium is the same, without the algae."""

    algae = _fraction(1e-4, "Mass fraction at the start; 1e-3 is 1 g/L")
    co2 = _fraction(1.7e-7, "Mass fraction; with alkalinity, of all inorganic carbon as CO2")
    oxygen = _fraction(0.0)
    nitrate = _fraction(34.78e-6)
    phosphate = _fraction(57.05e-6)
    potassium = _fraction(104.28e-6)
    iron = _fraction(0.81e-6)
    alkalinity = Parameter("mol/m3", "0 is unbuffered water", default=0.0, at_least=0.0)
    temperature = Parameter("K", "At the start, and of fresh medium", default=293.0, above=0.0)


class Harvest(Structure):
    """At regular times, fresh medium replaces a share of every element."""

    share = Parameter("1", "Replaced each time", default=0.0, at_least=0.0, at_most=1.0)
    every = Parameter("s", "The time between two", default=86400.0, at_least=1.0)
    start = Parameter("s", "The time of the first harvest", default=86400.0)

    def time_of(self, number: float) -> float:
        if self.share == 0.0:
            return math.inf
        return round((self.start + number * self.every) * 1e6) / 1e6  # on a tick of the clock


class Culture(Structure):
    strain = Part(DilayLaw, "The rate law and its constants")
    medium = Part(Recipe, "The composition")
    harvest = Part(Harvest, "In batches")

    yields = DataArray()  # of each species, for each mass of algae made
    fresh = DataArray()  # mass fractions

    def tabulate(self, density: float) -> None:
        strain, medium, yields, fresh = self.strain, self.medium, self.yields, self.fresh
        yields[ALGAE], fresh[ALGAE] = 1.0, 0.0
        yields[CO2], fresh[CO2] = -strain.co2_use, medium.co2
        yields[OXYGEN], fresh[OXYGEN] = strain.oxygen_yield, medium.oxygen
        yields[NITRATE], fresh[NITRATE] = -strain.nitrate_use, medium.nitrate
        yields[PHOSPHATE], fresh[PHOSPHATE] = -strain.phosphate_use, medium.phosphate
        yields[POTASSIUM], fresh[POTASSIUM] = -strain.potassium_use, medium.potassium
        yields[IRON], fresh[IRON] = -strain.iron_use, medium.iron
        fresh[ALKALINITY] = medium.alkalinity * ALKALINITY_MASS / density
        # A mole of nitrate taken up leaves a mole of alkalinity.
        left = strain.nitrate_use * ALKALINITY_MASS / NITRATE_MASS
        yields[ALKALINITY] = left if medium.alkalinity > 0.0 else 0.0

    def elements_in(self, algae: float, co2: float, nitrate: float) -> tuple[float, float]:
        """Return the carbon and the nitrogen in these amounts."""
        carbon = co2 + self.strain.co2_use * algae
        nitrogen = nitrate + self.strain.nitrate_use * algae
        return CARBON_IN_CO2 * carbon, NITROGEN_IN_NITRATE * nitrogen

    def add_elements(self, amounts: Array) -> None:
        """Complete an array that has one entry for each of BOOKED."""
        elements = self.elements_in(amounts[ALGAE], amounts[CO2], amounts[NITRATE])
        amounts[SPECIES], amounts[SPECIES + 1] = elements
