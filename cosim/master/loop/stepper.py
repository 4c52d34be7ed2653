"""One coupled step of the whole plant, with its bookkeeping. A rollback undoes all of it."""

from __future__ import annotations

from cosim.kernel.structure import Part, Structure
from cosim.kernel.variables import Data
from cosim.master.loop.clock import seconds
from cosim.master.loop.coupling import Coupling
from cosim.master.loop.ledger import Ledger
from cosim.master.loop.multirate import Multirate
from cosim.master.loop.plant import Plant
from cosim.master.loop.wires import Wires
from cosim.model.model import OUTPUTS


class Stepper(Structure):
    plant = Part(Plant)
    wires = Part(Wires)
    coupling = Part(Coupling)
    ledger = Part(Ledger)
    multirate = Part(Multirate)
    has_algebraic_loops = Data(bool)

    def step(self, start: int, end: int, learns: bool) -> bool:
        self.wires.predict(seconds(start), seconds(end - start))
        return self.step_from_guesses(start, end, learns)

    def step_from_guesses(self, start: int, end: int, learns: bool) -> bool:
        dt = seconds(end - start)
        if not self.coupling.step(seconds(start), dt, learns) or not self.plant.all_finite():
            return False
        self.wires.close_step(dt)
        self.ledger.book(0, self.ledger.every_step, dt)
        self.multirate.collect(dt)
        return not self.has_algebraic_loops or self.make_consistent(end)

    def make_consistent(self, now: int) -> bool:
        """Solve every output at an instant, algebraic loops included."""
        return self.coupling.hold(OUTPUTS, seconds(now), 0.0) and self.plant.all_finite()
