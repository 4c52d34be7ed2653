import numpy as np
import pytest

import cosim


def test_a_copy_holds_the_supply_through_the_load_steps_with_no_compiler(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    results = cosim.run(cosim.copy_example("ship-controlled-chiller", tmp_path))
    excess = results["loop1.supply_temperature"] - 285.15
    assert np.abs(excess[results.time >= 3000]).max() < 0.7
    assert excess[-1] == pytest.approx(0, abs=0.01)
    assert results.final["controller.demand"] == pytest.approx(0.79, abs=0.005)
    assert results.final["chiller1.cooling"] == pytest.approx(0.79 * 700e3, rel=0.01)
    assert results.summary["statistics"]["python_models"] == []
