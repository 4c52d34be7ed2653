"""What error control must know of a pipe's contents before they reach the outlet.

A front arrives as an event, so no step holds a jump. A short parcel bounds the step, so no pulse
or burst of waves passes unseen. Distances are from the outlet, in shares of the pipe's mass.
"""

from __future__ import annotations

import math

from cosim.model import Memory, Part, Structure
from cosim_cooling.parcels import SIZE, Parcels

_NEAR = 1e-11  # of the pipe, so that rounding does not decide whether a front has arrived
_TICK = 1e-9  # s
_PARCELS_IN_STEP = 4.0
_LEEWAY = 3.0  # on the reach, for a flow that rises faster than foreseen


class Fronts(Structure):
    contents = Part(Parcels, owned=False)
    passed = Memory(int)  # the parcel that starts with the last front announced
    ahead = Memory(int)  # and with the next one, if it is above `passed`
    distance = Memory(float)  # to that front
    is_overrun = Memory(bool)  # the front has left, but the outlet shows it only after the event
    room = Memory(float)  # how much more the last step could have moved, as a share

    def restart(self) -> None:
        self.passed = self.ahead = 0
        self.distance, self.is_overrun, self.room = 0.0, False, 1.0

    def is_ahead(self) -> bool:
        return self.ahead > self.passed

    def margin(self) -> float:
        return min(self.room, self.distance) if self.is_ahead() else self.room

    def reach(self) -> float:
        """Return how far a step may move the contents. The newest parcel is still the inlet's."""
        contents, reach, depth = self.contents, math.inf, 0.0
        for number in range(contents.head, contents.tail - 1):
            size = contents.parcel(number)[SIZE]
            # Nothing past a front can leave before its event.
            if depth >= reach or (self.is_ahead() and number == self.ahead):
                break
            if number >= self.passed:
                reach = min(reach, depth + _PARCELS_IN_STEP * size)
            depth += contents.remaining if number == contents.head else size
        return reach

    def join_newest(self) -> None:
        """Join the newest parcels, but not across an announced front."""
        contents = self.contents
        contents.join_newest(max(self.ahead, self.passed) < contents.tail - 1)

    def follow(self, moved: float) -> None:
        """Take note of a step whose inflow has just been queued."""
        newest = self.contents.tail - 1
        if not self.is_ahead() and self.contents.starts_with_front(newest):
            self.ahead, self.distance = newest, 1.0
        self.distance -= moved

    def bound(self, moved: float) -> None:
        """Set the room of a step that is about to move this much."""
        self.room = min(_LEEWAY * self.reach() / moved - 1.0, 1.0)

    def overruns(self) -> bool:
        """Say whether the parcel that has just become the head starts with the front ahead."""
        if not self.is_ahead() or self.contents.head != self.ahead:
            return False
        self.is_overrun, self.distance = True, min(self.distance, 0.0)
        return True

    def let_pass(self, speed: float) -> None:
        """Announce the fronts that have arrived, at a speed in pipefuls a second."""
        contents = self.contents
        self.room = self.room if self.room > 0.0 else 1.0
        while self.is_ahead() and self.distance <= _NEAR + speed * _TICK:
            self.passed, self.is_overrun = self.ahead, False
            for number in range(self.passed + 1, contents.tail):
                self.distance += contents.parcel(number - 1)[SIZE]
                if contents.starts_with_front(number):
                    self.ahead = number
                    break

    def place_of_outlet(self) -> tuple[int, float]:
        """Return the parcel that the outlet shows, and the fraction of its time."""
        contents = self.contents
        if self.passed > contents.head:
            return self.passed, 0.0
        is_before_front = self.is_ahead() and self.ahead == contents.head + 1
        if contents.remaining < _NEAR and contents.head + 1 < contents.tail and not is_before_front:
            return contents.head + 1, 0.0
        return contents.head, contents.fraction_leaving(contents.remaining)
