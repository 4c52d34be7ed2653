"""A reactor's totals over all its vessels."""

from __future__ import annotations

from cosim.base.errors import InputError
from cosim.model import Algebraic, Input, Memory, Output, Parts, Setting, Structure, settings


class Share(Structure):
    """The other end of a vessel's `tally`."""

    volume = Input("m3", "Of the vessel's culture", default=None)
    footprint = Input("m2", "Of ground")
    algae = Input("kg", "In the vessel")
    grown = Input("kg", "Algae, net, since the start")
    harvested = Input("kg", "Algae since the start")
    water = Input("kg", "Fresh medium since the start")
    nitrate = Input("kg", "In the fresh medium")
    phosphate = Input("kg", "In the fresh medium")


class Productivity(Algebraic):
    """Adds up the vessels of a reactor. Productivity is all net growth over the time so far."""

    vessels = Setting(settings.list_of(settings.text), "A name for each `tally` to connect")
    shares = Parts(Share, from_scenario=False)
    concentration = Output("kg/m3", "Of algae, over all vessels", nominal=0.1, headline=True)
    volumetric_productivity = Output(
        "kg/(m3 s)", "For each volume of culture", nominal=1e-5, headline=True
    )
    areal_productivity = Output("kg/(m2 s)", "For each area of ground; 0 with none", nominal=1e-5)
    grown = Output("kg", "Algae, net, since the start")
    harvested = Output("kg", "Algae since the start", headline=True)
    water = Output("kg", "Fresh medium since the start")
    nitrate = Output("kg", "In the fresh medium")
    phosphate = Output("kg", "In the fresh medium")
    start = Memory(float)

    def setup(self) -> None:
        if not self.vessels or len(set(self.vessels)) < len(self.vessels):
            raise InputError('needs each name once, as in ["bank", "tank"].', place="vessels")
        self.shares.extend(Share().named(name) for name in self.vessels)

    def initialize(self, t: float) -> None:
        self.start = t

    def outputs(self, t: float) -> None:
        volume = footprint = algae = 0.0
        self.grown = self.harvested = self.water = self.nitrate = self.phosphate = 0.0
        for share in self.shares:
            volume += share.volume
            footprint += share.footprint
            algae += share.algae
            self.grown += share.grown
            self.harvested += share.harvested
            self.water += share.water
            self.nitrate += share.nitrate
            self.phosphate += share.phosphate
        pace = self.grown / (t - self.start) if t > self.start else 0.0
        self.concentration, self.volumetric_productivity = algae / volume, pace / volume
        self.areal_productivity = pace / footprint if footprint > 0.0 else 0.0
