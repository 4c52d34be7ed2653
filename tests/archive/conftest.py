"""A made-up run whose every value is a known function of its row's number."""

import numpy as np
import pytest

from cosim.archive import Axis, Layout, RecordedField, Series, Writer


class SampleRun:
    """Row n and frame n are recorded at n seconds, and a checkpoint holds the next n."""

    x = Axis("x", np.array([0.5, 1.5, 2.5]), "m")
    y = Axis("y", np.array([10.0, 20.0]), "m")
    geometry = {  # noqa: RUF012
        "kind": "grid",
        "spacing": 1.0,
        "owners": np.arange(6).reshape(3, 2),
        "names": ["air", "pompe à eau"],
    }
    layout = Layout(
        (Series("box", "core.temperature", "K", "Core"), Series("load", "power", "W", "")),
        (
            RecordedField("box", "field", "K", "Cells", (x, y), np.array([5, 0, 3]), geometry),
            RecordedField("box", "profile", "W", "Along x", (x,), None, {}),
        ),
        '{"run": {"stop": 9}}',
        {"models": "abc"},
        {"cosim": "0.1"},
    )

    def __init__(self, path):
        self.path = path

    def rows(self, start, stop):
        time = np.arange(start, stop, dtype=float)
        return np.column_stack([time, 300 + time / 7, -time])

    def frames(self, start, stop):
        return np.arange(start, stop)[:, None] + np.arange(7) / 8

    def advance(self, writer, start, stop, checkpoint=True):
        writer.append(self.rows(start, stop), self.frames(start, stop))
        if checkpoint:
            writer.checkpoint({"next": np.array([stop])}, {"steps": stop})

    def write(self, stop, status="finished", resume=False):
        """Run or resume up to `stop`. A status of None leaves the journal, as a kill does."""
        with Writer(self.path, self.layout) as writer:
            saved = writer.find_checkpoint() if resume else None
            writer.start(resume)
            self.advance(writer, saved.checkpoint["next"][0] if saved else 0, stop)
            if status:
                writer.finish(status, {"steps": stop})

    def check(self, results, count):
        rows, frames = self.rows(0, count), self.frames(0, count)
        field = np.full((count, 3, 2), np.nan)
        field[:, 2, 1], field[:, 0, 0], field[:, 1, 1] = frames[:, 1:4].T
        expected = {
            "box.core.temperature": rows[:, 1],
            "load.power": rows[:, 2],
            "box.field": field,
            "box.profile": frames[:, 4:],
        }
        assert list(results) == list(expected)
        for name, values in expected.items():
            np.testing.assert_array_equal(results[name], values, strict=True)
        np.testing.assert_array_equal(results.time, rows[:, 0], strict=True)
        np.testing.assert_array_equal(results.field_time, frames[:, 0], strict=True)

    def files(self):
        return sorted(path.name for path in self.path.parent.iterdir())


@pytest.fixture
def sample(tmp_path):
    return SampleRun(tmp_path / "out.h5")
