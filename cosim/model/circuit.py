"""What a pump knows of the way downstream: the pressure drops that it must overcome."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cosim.kernel.structure import Structure
from cosim.kernel.variables import Data, DataArray, InputArray, WorkArray
from cosim.model.outlet import Outlet

NO_DROP = -1
_AJAR = 1e-4  # of the largest flow


def openness(flow: float, largest_flow: float) -> float:
    """Return 1 for a branch that carries flow and 0 for a closed one, with no jump between."""
    return min(flow / (_AJAR * largest_flow), 1.0) if min(flow, largest_flow) > 0.0 else 0.0


class Circuit(Structure):
    """The streams from some outlets on, up to where they leave the plant or get a new pressure.

    The engine traces and connects it at load. A pump so learns its head from the flows alone,
    where a pressure passed round a closed circuit would depend on itself.
    """

    flows = InputArray("kg/s", "At each branch and each drop; the engine connects it")
    drops = InputArray("Pa", "Each pressure drop; the engine connects it")

    # A station is a branch or a drop. Each stands after all that lie downstream of it.
    drop_of_station = DataArray(np.int64)
    first_followers = DataArray(np.int64)  # of each station, of the start, and one past the last
    followers = DataArray(np.int64)
    needs = WorkArray()
    holds_no_heat = Data(bool)  # what leaves the pump comes back to it at once

    starts: Sequence[Outlet] = ()

    def start_at(self, outlets: Sequence[Outlet]) -> None:
        """Name the outlets that the pump feeds, in `setup`."""
        self.starts = outlets
        self.lay_out([], [[]])

    def lay_out(self, has_drop: Sequence[bool], followers: Sequence[Sequence[int]]) -> None:
        """Take the stations. The last list of followers is the start's."""
        self.flows = self.needs = np.zeros(len(has_drop))
        self.drops = np.zeros(sum(has_drop))
        self.drop_of_station = np.where(has_drop, np.cumsum(has_drop) - 1, NO_DROP)
        self.first_followers = np.cumsum([0, *map(len, followers)])
        self.followers = np.array([station for each in followers for station in each])

    def pressure_drop(self) -> float:
        """Return the drop along the hardest open path, in Pa. Valves throttle the other paths."""
        largest_flow = 0.0
        for flow in self.flows:
            largest_flow = max(largest_flow, flow)
        for station, drop in enumerate(self.drop_of_station):
            need = self.need_after(station) + (0.0 if drop == NO_DROP else self.drops[drop])
            self.needs[station] = need * openness(self.flows[station], largest_flow)
        return self.need_after(len(self.flows))

    def need_after(self, station: int) -> float:
        most = 0.0
        for index in range(self.first_followers[station], self.first_followers[station + 1]):
            most = max(most, self.needs[self.followers[index]])
        return most
