import threading
import time

import cosim
from cosim.master.engine import Engine
from cosim.model import Model, Output


class Waiting(Model):
    """Stays in its step until the watcher has looked often enough, however slow the machine."""

    y = Output("1")
    activity = None

    def step(self, t, dt):
        wanted = type(self).activity.looks + 15
        while type(self).activity.looks < wanted:
            time.sleep(0.001)


def test_the_time_goes_to_the_model_that_was_running(monkeypatch):
    def costs(engine, plain=Engine.costs):
        monkeypatch.setattr(Waiting, "activity", engine.master.stepper.plant.activity)
        return plain(engine)

    monkeypatch.setattr(Engine, "costs", costs)
    models = {"slow": Waiting(), "quick": {"type": "constant", "value": 1}}
    threads = threading.active_count()
    results = cosim.run(cosim.Scenario(run={"stop": 3, "step": 1}, models=models))
    slow, quick = (results.summary["costs"]["models"][name] for name in models)
    assert slow["steps"] == quick["steps"] == 3
    assert quick["seconds"] < slow["seconds"] <= results.summary["costs"]["seconds"]
    assert threading.active_count() == threads
