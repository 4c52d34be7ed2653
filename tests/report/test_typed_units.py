"""A study's report shows what was typed, while its archive holds SI."""

import h5py
import numpy as np
import pytest

import cosim
from box_scenario import box_temperature, edited_box
from cosim.report.studies import describe_study

CORE = "models.box.nodes.core"


def test_varied_keys(tmp_path):
    vary = {
        f"{CORE}.initial_temperature": {"range": ["10 degC", "30 degC"], "count": 2},
        f"{CORE}.heat_capacity": {"values": ["2 kJ/K", "3000 J/K"]},
    }
    keys = {"kind": "sweep", "scenario": edited_box(tmp_path), "vary": vary}
    cosim.study(keys, tmp_path / "out.h5", workers=1)
    start, capacity, *_ = describe_study(cosim.read(tmp_path / "out.h5"))["columns"]
    assert (start["unit"], capacity["unit"]) == ("degC", "kJ/K")
    assert [*start["values"], *capacity["values"]] == pytest.approx([10, 10, 30, 30, 2, 3, 2, 3])
    with h5py.File(tmp_path / "out.h5") as file:
        stored = file[f"{CORE}.heat_capacity"]
        assert (stored[0], stored.attrs["units"]) == (2000, "J/K")
        assert stored.attrs["display_units"] == "kJ/K"


def test_a_fit(tmp_path):
    logged = {time: 1.8 * box_temperature(time) - 459.67 + (-1) ** time for time in (200, 401, 600)}
    rows = "".join(f"{time},{value}\n" for time, value in logged.items())
    (tmp_path / "log.csv").write_text("time,box.core.temperature [degF]\n" + rows)
    keys = {"scenario": edited_box(tmp_path), "measurements": str(tmp_path / "log.csv")}
    vary = {"parameters.skin": {"range": ["1 W/K", "9 W/K"]}}
    results = cosim.study(keys | {"kind": "calibrate", "vary": vary}, workers=1)
    (fit,) = describe_study(results)["fits"]
    assert (fit["unit"], results.details["residuals"][0]["unit"]) == ("degF", "K")
    assert fit["measured"] == pytest.approx(list(logged.values()))
    assert fit["residual"] == pytest.approx(fit["simulated"] - fit["measured"])
    *_, rms, _, _, unit = results.summary["tables"][-1][1][0]
    assert (float(rms), unit) == (pytest.approx(np.mean(fit["residual"] ** 2) ** 0.5, 0.01), "degF")
