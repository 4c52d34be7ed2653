"""Scenario, study and SSP files with one fault each: they load, or are refused by name."""

import copy
import shutil
import tomllib
from random import Random

import pytest
from lxml import etree

import cosim
import ssp_files as xml
from box_scenario import BOX
from cosim.fmi.description import read_description
from cosim.studies.kinds import load_study
from fmu_descriptions import description, scalar, zipped
from fuzzing import damaged_table, damaged_text, read_or_refused

TOML_PIECES = [*"\"'[]{}=.,#\\\n -0e\0", '"""', "${skin}", "\\u", "0x" + "f" * 5000, "9" * 5000]
XML_VALUES = ["", " ", "0", "-1", "1e308", "1e-320", "nan", "9" * 400, "1 2", "..", "%00", "²"]
SKIN = {"parameters.skin": {"range": ["1 W/K", "9 W/K"], "log": True, "start": "2 W/K"}}
HOTTEST = {"output": "box.core.temperature", "statistic": "largest", "unit": "degC"}
STUDIES = [
    {
        "kind": "sweep",
        "set": {"run.stop": "1 h"},
        "cases": [{"models.ambient.value": "5 degC"}, {"run.step": 5}],
        "outputs": ["box.*", HOTTEST],
        "vary": {
            "parameters.skin": {"range": [1, 9], "count": 3, "integer": True},
            "run.coupling": {"values": ["jacobi", "implicit"]},
        },
    },
    {
        "kind": "optimize",
        "budget": 50,
        "objective": {"minimize": "box.air.heat_flow", "statistic": "mean"},
        "constraints": [HOTTEST | {"below": "85 degC"}],
        "vary": SKIN,
    },
    {"kind": "calibrate", "measurements": "log.csv", "seed": 1, "timeout": "1 min", "vary": SKIN},
    {"kind": "sensitivity", "outputs": [HOTTEST], "vary": SKIN},
]
FMU = description(
    scalar("u", "input", 'unit="K" start="300" min="0" nominal="1"')
    + scalar("y", "output", 'unit="degC"')
    + scalar("k", "parameter", 'unit="m" start="1"')
    + scalar("n", "parameter", 'start="1"', "Integer"),
    head="""<CoSimulation modelIdentifier="m" canHandleVariableCommunicationStepSize="true"/>
    <UnitDefinitions><Unit name="degC"><BaseUnit K="1" factor="1" offset="273.15"/></Unit>
    </UnitDefinitions><DefaultExperiment startTime="0" stopTime="2" stepSize="1"/>""",
    structure='<Outputs><Unknown index="2" dependencies="1"/></Outputs>',
)
MAPPED = f"""<ssd:ParameterBinding source="resources/p.ssv"><ssd:ParameterMapping>
<ssm:ParameterMapping version="1.0"><ssm:MappingEntry source="p" target="a.k">{xml.linear(2, 1)}
</ssm:MappingEntry><ssm:MappingEntry source="q" target="a.n">{xml.mapped("Integer", {1: 2})}
</ssm:MappingEntry></ssm:ParameterMapping></ssd:ParameterMapping></ssd:ParameterBinding>"""
INNER = xml.system(
    xml.component("b", xml.connector("u", "input", "K"), xml.binding({"k": "Real 2 pace"})),
    xml.connection("in", "b:u", xml.linear(2, 1)),
    xml.connector("in", "input", "degC"),
    name="inner",
)
TOP = xml.system(xml.component("a") + INNER, xml.connection("a:y", "inner:in"), bindings=MAPPED)
SSP = {
    "SystemStructure.ssd": xml.ssd(TOP, xml.experiment(2, 1)).encode(),
    "resources/p.ssv": xml.parameter_set({"p": "Real 3 pace", "q": "Integer 1"}).encode(),
    "modelDescription.xml": FMU,
}


def damaged_xml(random, content):
    root = etree.fromstring(content)
    element, other = random.choices(list(root.iter())[1:], k=2)
    how = random.random()
    if how < 0.7:
        element, key = random.choice([(one, key) for one in root.iter() for key in one.attrib])
        element.set(key, random.choice([*XML_VALUES, *other.attrib.values()]))
        if how < 0.1:
            del element.attrib[key]
    elif how < 0.8:
        element.getparent().remove(element)
    elif how < 0.9:
        random.choice((element.getparent(), other)).append(copy.deepcopy(element))
    else:
        element.tag = other.tag
    return etree.tostring(root)


def scenario_text(random, folder):
    path = folder / "box.toml"
    shutil.copy(BOX.with_name("load.csv"), folder)
    path.write_text(damaged_text(random, BOX.read_text(), TOML_PIECES))
    with read_or_refused(path):
        return cosim.check(path)


def scenario_keys(random, folder):
    sections = damaged_table(random, tomllib.loads(BOX.read_text()))
    with read_or_refused():
        return cosim.check(cosim.Scenario(folder=BOX.parent, **sections))


def study_keys(random, folder):
    (log := folder / "log.csv").write_text("time,box.core.temperature [degC]\n0,20\n60,23\n99,25")
    keys = random.choice(STUDIES) | {"scenario": str(BOX)}
    keys |= {"measurements": str(log)} if "measurements" in keys else {}
    with read_or_refused():
        return load_study(damaged_table(random, keys))


def ssp(random, folder):
    name = random.choice([*SSP, "SystemStructure.ssd"])
    parts = SSP | {name: damaged_xml(random, SSP[name])}
    binaries = {"binaries/x86_64-linux/m.so": ""}
    fmu = zipped({"modelDescription.xml": parts.pop("modelDescription.xml"), **binaries})
    content = zipped({**parts, "resources/m.fmu": fmu})
    if random.random() < 0.1:
        content = damaged_text(random, content, [b"\0", b"\xff", b"PK"])
    (path := folder / f"{random.getrandbits(40)}.ssp").write_bytes(content)
    with read_or_refused(path):
        return cosim.check(path)


@pytest.mark.parametrize("trial", [scenario_text, scenario_keys, study_keys, ssp])
def test_a_damaged_file_loads_or_is_refused(trial, tmp_path):
    loaded = sum(trial(Random(seed), tmp_path) is not None for seed in range(80))
    assert 2 < loaded < 78


def test_a_value_reference_does_not_wrap_around():
    with pytest.raises(cosim.InputError, match="valueReference of u"):
        read_description(FMU.replace(b'Reference="0"', b'Reference="4294967297"'))
