import tomllib

import pytest

import cosim
from box_scenario import BOX, box_temperature, edited_box
from cosim.studies.calibration.fitted import write_fitted
from cosim.studies.kinds import load_study
from study_in_process import searched
from study_of_function import search, study_of

LINK = "models.box.links.skin.conductance"
SPAN = {"range": ["1 W/K", "9 W/K"], "count": 3}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"vary": {LINK[:-1]: SPAN}}, "Did you mean 'conductance'"),
        ({"vary": {LINK.replace("skin", "skn"): SPAN}}, f"Did you mean '{LINK}'"),
        ({"vary": {LINK.replace("box", "bx"): SPAN}}, "Did you mean 'box'"),
        ({"vary": {"parameters.skn": SPAN}}, "Did you mean 'skin'"),
        ({"vary": {LINK: SPAN | {"range": ["1 kg", "2 kg"]}}}, "kg.*W/K"),
        ({"vary": {"parameters.skin": SPAN | {"range": ["1 W", "2 W"]}}}, "W/K"),
        ({"vary": {LINK: {"values": [f"{n} W/K" for n in range(1, 30)] + ["3 kg"]}}}, "kg.*W/K"),
        ({"vary": {"parameters.skin": SPAN}, "set": {LINK: 3}}, "nothing .*cites it"),
        ({"vary": {"models.box.boundaries.air.temperature": {"values": [280]}}}, "connect"),
        ({"vary": {LINK: SPAN | {"count": 10**12}}}, "limit of 1,000,000 cases"),
        ({"vary": {LINK: {"range": [1, 2]}}, "samples": 10**7}, "limit of 1,000,000 cases"),
        ({"vary": {LINK: {"range": [1, 2]}}}, "needs its `count`"),
        ({"samples": 8}, "is for a grid"),
        ({"vary": {}}, "vary: needs 1 to"),
        ({"cases": [{LINK: 1}]}, r"stands in \[vary\] too"),
        ({"outputs": ["box.core.temp"]}, "Did you mean 'box.core.temperature'"),
        ({"output": []}, "Did you mean 'outputs'"),
        ({"kind": "swep"}, "Did you mean 'sweep'"),
    ],
)
def test_a_fault_is_refused_before_anything_is_written(keys, words, tmp_path):
    study = {"scenario": BOX, "kind": "sweep", "vary": {LINK: SPAN}} | keys
    with pytest.raises(cosim.InputError, match=words):
        cosim.study(study, tmp_path / "out.h5")
    assert not list(tmp_path.iterdir())


def test_a_scenario_is_not_taken_for_a_study():
    with pytest.raises(cosim.InputError, match="cosim run"):
        cosim.study(BOX)


def test_a_study_replaces_no_file_of_the_users(tmp_path):
    (tmp_path / "notes.h5").write_text("mine")
    with pytest.raises(cosim.InputError, match="will not replace it"):
        cosim.study({"scenario": BOX, "kind": "sweep", "vary": {LINK: SPAN}}, tmp_path / "notes.h5")
    assert (tmp_path / "notes.h5").read_text() == "mine"


def test_examples_that_are_studies_are_listed_apart(tmp_path, monkeypatch):
    (tmp_path / "box").mkdir()
    edited_box(tmp_path / "box")
    text = f'# How thick?\nscenario = "box.toml"\nkind = "sweep"\nvary."{LINK}".values = [1]'
    (tmp_path / "box" / "study-skin.toml").write_text(text)
    monkeypatch.setattr("cosim.scenario.examples._root", lambda: tmp_path)
    assert list(cosim.examples()) == ["box-box"]
    assert cosim.examples(studies=True) == {"box-study-skin": "How thick?"}
    assert load_study("box-study-skin").expected_cases == 1
    with pytest.raises(cosim.InputError, match="Did you mean 'box-study-skin'"):
        load_study("box-study")


def test_a_fitted_scenario_runs_from_elsewhere_and_spares_an_edited_one(tmp_path):
    keys = {"scenario": BOX, "kind": "sweep", "set": {"run.stop": 600}, "vary": {LINK: SPAN}}
    study, archive = load_study(keys), tmp_path / "out.h5"
    first = write_fitted(study, {LINK: "5 W/K"}, archive)
    assert write_fitted(study, {LINK: "7 W/K"}, archive) == first == tmp_path / "out-fitted.toml"
    final = cosim.run(first).final["box.core.temperature"]
    assert final == pytest.approx(box_temperature(600, 7.0), abs=1e-2)
    first.write_text(edited := first.read_text().replace("7 W/K", "8 W/K"))
    second = write_fitted(study, {LINK: "9 W/K"}, archive)
    assert (first.read_text(), second.name) == (edited, "out-fitted-2.toml")


def test_a_fitted_scenario_beside_its_files_keeps_their_short_names(tmp_path):
    study = load_study({"scenario": edited_box(tmp_path), "kind": "sweep", "vary": {LINK: SPAN}})
    fitted = write_fitted(study, {LINK: "5 W/K"}, tmp_path / "out.h5")
    assert tomllib.loads(fitted.read_text())["models"]["load"]["path"] == "load.csv"


def test_whole_numbers_are_counted_in_the_unit_of_their_range(tmp_path):
    study = study_of(tmp_path, [{"range": ["2 mm", "4 mm"], "integer": True}], kind="sweep")
    _, (cases,) = search(study, lambda x: [0] * 4)
    values = [study.reported(case)["parameters.x0"] for case in cases]
    assert values == pytest.approx([0.002, 0.003, 0.004])


@pytest.mark.parametrize(
    ("vary", "mend"),
    [({"x0": {"range": [1, 2]}}, '"parameters.x0"'), ({"parameters.x0": [1, 2]}, "range = ")],
)
def test_a_guess_at_vary_is_told_its_mend(tmp_path, vary, mend):
    with pytest.raises(cosim.InputError, match=mend):
        study_of(tmp_path, [[1, 2]], kind="sweep", vary=vary)


def test_a_failure_names_files_from_the_scenarios_folder(tmp_path):
    vary = {LINK: {"range": [-1, 1], "count": 2}}
    _, _, outcomes = searched({"scenario": edited_box(tmp_path), "kind": "sweep", "vary": vary})
    assert outcomes[(-1,)].failure.startswith(f"box.toml: {LINK}: ")


def test_bare_whole_numbers_are_in_the_unit_that_the_model_declares(tmp_path):
    model = "from cosim.model import Model, Output, Parameter\nclass Rod(Model):\n"
    model += "    gap = Parameter('mm', default=3)\n    y = Output('1')\n"
    (tmp_path / "rod.py").write_text(
        model + "    def step(self, t, dt):\n        self.y = self.gap"
    )
    rod = {"type": f"{tmp_path}/rod.py:Rod"}
    scenario = cosim.Scenario(run={"stop": 1, "step": 1}, models={"rod": rod})
    vary = {"models.rod.gap": {"range": [2000, 2002], "integer": True}}
    _, _, outcomes = searched({"scenario": scenario, "kind": "sweep", "vary": vary})
    assert [one.values[0] for one in outcomes.values()] == pytest.approx([2000, 2001, 2002])
