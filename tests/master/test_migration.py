"""A plugin's next version goes on from the checkpoints of the one before."""

import numpy as np
import pytest

import cosim
from cosim.master.checkpoints import labels as checkpoint_labels
from cosim.master.checkpoints import migration
from cosim.model import ENERGY, Crossing, Input, Memory, Model, Output, Parameter, State, StateArray
from cosim.model.migrations import Converted, Pinned, Renamed


class Heated(Model):
    power = Input("W", gains=ENERGY)
    energy = Output("J", stores=ENERGY)


class First(Heated):
    heat = State("J")

    def outputs(self, t):
        self.energy = self.heat

    def step(self, t, dt):
        self.heat += self.mean.power * dt


def in_halves(tank, stored):
    stored["halves"] = np.repeat(stored["halves"] / 2, 2)


class Second(Heated):
    migrations = (
        Renamed("heat", "halves"),
        Converted("two halves", in_halves),
        Pinned("steps counted from one", {"first_count": 0}),
    )
    doubled = Output("J")
    first_count = Parameter("1", default=1)
    halves = StateArray("J")
    count = Memory(float)
    room = Crossing()
    full_at = Output("s", depends_on=())

    def setup(self):
        self.halves = [0, 0]

    def initialize(self, t):
        self.count = self.first_count

    def outputs(self, t):
        self.energy = self.halves.sum()
        self.doubled, self.room = 2 * self.energy, 105 - self.energy

    def update(self, t):
        if self.room <= 0 and not self.full_at:
            self.full_at = t

    def step(self, t, dt):
        self.halves += self.mean.power * dt / 2


@pytest.fixture
def run(tmp_path, monkeypatch):
    def run(kind, stop, is_plugin=True, **keys):
        """Run `kind` as another version of one class."""
        tank = type("Tank", (kind,), {"__module__": __name__})
        packages = {"cosim", *[__name__.partition(".")[0]] * is_plugin}
        monkeypatch.setattr(migration, "installed_packages", lambda: packages)
        monkeypatch.setattr(checkpoint_labels, "code_of", lambda system: f"until {stop}")
        scenario = cosim.Scenario(
            run={"stop": stop, "step": 1},
            models={
                "source": {"type": "constant", "value": "10 W"},
                "tank": {"type": tank, **keys},
            },
            connections={"tank.power": "source.y"},
            limits={"tank.energy": {"below": "25 J"}},
        )
        return cosim.run(scenario, tmp_path / "out.h5", resume=True)

    return run


def test_each_migration_applies_once_and_new_outputs_are_computed_first(run):
    run(First, 10)
    for stop in (20, 30):
        results = run(Second, stop)
        assert results["tank.energy"] == pytest.approx(10 * results.time)
        assert results.final["tank.doubled"] == pytest.approx(20 * stop)
        assert results.final["tank.full_at"] == pytest.approx(10.5)
        assert results.scenario["models"]["tank"]["first_count"] == 0
        assert results.ledger["energy"]["models"]["tank"]["stored"] == pytest.approx(10 * stop)
        assert results.energy_imbalance < 1e-12
        assert results.breaches[0]["first_time"] == pytest.approx(2.5)


def test_a_longer_step_goes_on_in_another_version(run):
    run(First, 10, step=4)
    assert run(Second, 21, step=4).final["tank.doubled"] == pytest.approx(420)


@pytest.mark.parametrize(
    ("migrations", "message"),
    [((), "heat is gone and halves is new"), (Second.migrations[:1], r"tank\.halves")],
)
def test_a_change_with_no_migration_is_refused(run, monkeypatch, migrations, message):
    run(First, 10)
    monkeypatch.setattr(Second, "migrations", migrations)
    with pytest.raises(cosim.InputError, match=message):
        run(Second, 20)


def test_a_class_of_the_users_own_must_fit(run):
    run(First, 10, is_plugin=False)
    with pytest.raises(cosim.InputError, match=r"does not fit.*tank\.doubled"):
        run(Second, 20, is_plugin=False)
