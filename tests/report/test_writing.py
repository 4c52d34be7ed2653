import json

import numpy as np
import pytest
from typer.testing import CliRunner

import cosim
from box_scenario import BOX
from cosim.archive.results.downsampling import block_maxima, block_starts, kept_rows, quantised
from cosim.cli.main import app


def test_thinning_keeps_every_lone_peak_and_both_ends():
    time = np.arange(100_000.0) ** 1.2
    values = np.sin(time / 1e4)
    spikes = [17, 30_001, 77_777, 99_998]
    values[spikes] = 5, -4, 3, 9
    values[50_000:52_000] = np.nan
    rows = kept_rows(time, values, 200)
    assert len(rows) <= 200
    assert {0, *spikes, 99_999} <= set(rows)


def test_blocks_keep_a_lone_hot_cell():
    values = np.zeros((2, 50, 31, 7))
    values[1, 49, 30, 3], values[1, 48, 30, 3] = 8, np.nan
    blocks = block_maxima(values, block_starts(values.shape[1:], 500))
    assert blocks[0].size <= 500
    assert (blocks[0].max(), blocks[1, -1, -1].max()) == (0, 8)


def test_levels_are_within_half_a_step():
    packed = quantised(np.array([[280.0, 310.0, np.nan, 400.0], [5.0, 5.0, 5.0, 5.0]]))
    assert (packed["lows"].tolist(), packed["highs"].tolist()) == ([280, 5], [400, 5])
    levels = packed["levels"] / packed["top"]
    assert levels[0, [0, 1, 3]] == pytest.approx([0, 0.25, 1], abs=1e-5)
    assert levels[0, 2] > 1
    assert not levels[1].any()


def test_the_commands_write_reports(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ran = CliRunner().invoke(app, ["run", str(BOX), "-o", "a.h5", "--report", "--json"])
    assert json.loads(ran.stdout)["status"] == "finished"
    assert CliRunner().invoke(app, ["report", "a.h5", "-o", "b.html"]).stdout == "Wrote b.html.\n"
    assert (tmp_path / "a.html").read_bytes() == (tmp_path / "b.html").read_bytes()

    for archives, output, cause in [
        ("a.h5", "a.h5", "must end in .html"),
        ("a.h5", "nowhere/a.html", "cannot be written"),
        ("b.h5", None, "no such archive"),
        ("a.html", None, "not a cosim archive"),
        (["a.h5"] * 11, None, "1 to 10 archives"),
    ]:
        with pytest.raises(cosim.InputError, match=cause):
            cosim.write_report(archives, output)
