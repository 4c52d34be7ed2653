import json
from math import pi

import numpy as np
import pytest

from box_scenario import BOX
from cosim import InputError
from cosim.studies.kinds import load_study
from study_in_process import searched
from study_of_function import search, study_of

SKIN, CORE = "models.box.links.skin.conductance", "box.core.temperature"
ISHIGAMI = """
run = { stop = 1, step = 1 }
[models.f]
type = "formula"
constants = { x1.value = 0, x2.value = 0, x3.value = 0 }
formulas.y = "sin(x1) + 7 * sin(x2)^2 + 0.1 * x3^4 * sin(x1)"
"""


def explained(folder, function, entries, outputs="f.y", **keys):
    study = study_of(folder, entries, kind="sensitivity", outputs=outputs, **keys)
    findings, batches = search(study, function)
    assert [len(batch) for batch in batches] == [study.expected_cases]
    json.dumps(findings.details, allow_nan=False)
    return findings


def test_sobol_indices_match_the_ishigami_function(tmp_path):
    (scenario := tmp_path / "ishigami.toml").write_text(ISHIGAMI)
    vary = {f"models.f.constants.x{i}.value": {"range": [-pi, pi]} for i in (1, 2, 3)}
    keys = {"kind": "sensitivity", "method": "sobol", "samples": 2048, "outputs": ["f.y"]}
    found = searched(keys | {"scenario": scenario, "vary": vary})[1].arrays
    v1, v2, v13 = (1 + 0.1 * pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * pi**8 * (1 / 18 - 1 / 50)
    for name, variances in {"first": [v1, v2, 0], "total": [v1 + v13, v2, v13]}.items():
        errors = abs(found[name][0] - np.array(variances) / (v1 + v2 + v13))
        assert errors.max() < 0.02
        assert (errors < found[f"{name}_interval"][0]).all()
        assert found[f"{name}_interval"].max() < 0.1


def test_morris_gives_the_change_over_each_range_and_shows_interaction(tmp_path):
    def function(a, b, c):
        return 3 * a - b, a * c

    entries = [(0, 2), (10, 20), (0, 1)]
    findings = explained(tmp_path, function, entries, "g?.y", method="morris")
    assert findings.arrays["mu"][0] == pytest.approx([6, -10, 0])
    assert findings.arrays["mu_star"][0] == pytest.approx([6, 10, 0])
    assert (findings.arrays["sigma"] > 0.1).tolist() == [[False] * 3, [True, False, True]]
    assert [row[0][-2:] for row in findings.tables[0][1]] == ["x1", "x0", "x2"]


@pytest.mark.parametrize("method", ["morris", "sobol"])
def test_the_seed_alone_decides_the_figures(tmp_path, method):
    def details(seed):
        keys = {"method": method, "samples": 16, "seed": seed}
        return explained(tmp_path, lambda a, b: a * b, [(0, 1)] * 2, **keys).details

    assert details(0) == details(0) != details(1)


@pytest.mark.parametrize("method", ["morris", "sobol"])
def test_a_failed_case_leaves_no_biased_indices(tmp_path, method):
    def function(a, b):
        return None if a > 0.8 and b > 0.8 else a

    findings = explained(tmp_path, function, [(0, 1)] * 2, method=method, samples=128)
    assert "Narrow the ranges" in findings.failure and not findings.arrays


@pytest.mark.parametrize("method", ["one-at-a-time", "morris", "sobol"])
def test_too_many_failures_give_no_answer(tmp_path, method):
    findings = explained(tmp_path, lambda a: a if a < 0.4 else None, [(0, 1)], method=method)
    assert "It diverged." in findings.failure and not findings.tables


def test_an_output_that_never_changes_has_no_sobol_indices(tmp_path):
    findings = explained(tmp_path, lambda a: (a, 0.1), [(0, 1)], "g?.y", method="sobol")
    assert findings.details["outputs"][1]["total"] == [None]
    assert findings.warnings == ["g2.y never changes, so it has no indices."]


def test_one_at_a_time_marks_a_failed_end_and_a_base_of_zero(tmp_path):
    def function(a, b):
        return None if b > 0.9 else (-a, a - 2)

    findings = explained(tmp_path, function, [{"range": (1, 5), "start": 2}, (0, 1)], "g?.y")
    first, second = findings.details["outputs"]
    assert (first["low_percent"], first["high_percent"]) == ([50, 0], [-150, None])
    assert (second["high"], second["high_percent"]) == ([3, None], [None, None])
    assert findings.tables[0][1][0][-1] == "failed" and "1 of 5" in findings.warnings[0]


def box_study(**keys):
    outputs = [CORE, {"output": CORE, "unit": "degC"}]
    common = {"kind": "sensitivity", "scenario": BOX, "steady": True, "outputs": outputs}
    return common | {"step": "10 %", "vary": [SKIN]} | keys


def test_a_relative_step_gives_changes_in_the_unit_of_the_measure():
    found = searched(box_study(set={SKIN: "0.005 kW/K"}))[1].arrays
    assert found["base"] == pytest.approx([313.15, 40])
    assert found["low_percent"][:, 0] == pytest.approx(100 * (100 / 4.5 - 20) / found["base"])
    assert found["high_percent"][:, 0] == pytest.approx(100 * (100 / 5.5 - 20) / found["base"])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"vary": [SKIN[:-1]]}, f"vary.0: .*Did you mean '{SKIN}'"),
        ({"vary": {SKIN: {"range": [1, 2]}}}, "a list of keys with a `step`"),
        ({"set": {SKIN: 0}}, "is zero"),
        ({"step": 10}, "step: "),
        ({"outputs": []}, "outputs: is empty"),
        ({"samples": 8}, "samples: goes with the methods morris, sobol"),
        ({"method": "sobol", "samples": 1000}, "such as 512 or 1024"),
        ({"method": "sobol", "samples": 2**40}, "the limit is"),
    ],
)
def test_bad_input_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        load_study(box_study(**keys))
