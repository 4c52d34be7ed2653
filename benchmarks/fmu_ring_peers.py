"""The ring of FMUs in other masters. Each function runs it, and returns the last outputs."""

import copy
import ctypes
from pathlib import Path

import fmpy
import numpy as np
from fmpy import container_fmu
from fmpy.container_fmu import cli as container_cli
from fmpy.container_fmu import config as container_config
from fmpy.fmi2 import FMU2Slave
from fmpy.model_description import CoSimulation, ModelDescription, ModelVariable, Unknown

from build_fmu import build
from c_compiler import compile_library


class Ring:
    """Cell i starts at i, and follows cell i - 1."""

    size = 10
    step = 1 / 128  # exact both in binary and in libcosim's nanoseconds
    tau = 2000.0  # slow, so that the cells still differ at the end of the longest run

    def __init__(self, folder):
        self.folder = Path(folder)
        self.fmu = build("ring_cell", folder)
        self.description = fmpy.read_model_description(self.fmu)
        self.variables = {x.name: x for x in self.description.modelVariables}
        self.references = {name: x.valueReference for name, x in self.variables.items()}
        self.names = [f"c{index}" for index in range(self.size)]
        self.links = [((index - 1) % self.size, index) for index in range(self.size)]

    def parameters(self, index):
        return {"x0": float(index), "tau": self.tau}

    def closed_form(self, steps):
        identity = np.eye(self.size)
        one_step = identity + self.step / self.tau * (np.roll(identity, 1, axis=0) - identity)
        return np.linalg.matrix_power(one_step, steps) @ np.arange(self.size)


def start_instance(description, folder, name, values):
    instance = FMU2Slave(
        guid=description.guid,
        modelIdentifier=description.coSimulation.modelIdentifier,
        unzipDirectory=str(folder),
        instanceName=name,
    )
    instance.instantiate()
    instance.setReal(list(values), list(values.values()))
    instance.setupExperiment()
    instance.enterInitializationMode()
    instance.exitInitializationMode()
    return instance


def bare_c_loop(ring, steps):
    library, unpacked = ring.folder / f"loop{fmpy.sharedLibraryExtension}", ring.folder / "cell"
    if not library.exists():
        compile_library(Path(__file__).with_name("fmu_ring.c"), library)
        fmpy.extract(ring.fmu, unpacked)
    cells = []
    for index, name in enumerate(ring.names):
        values = {ring.references[key]: value for key, value in ring.parameters(index).items()}
        cells.append(start_instance(ring.description, unpacked, name, values))
    rows, functions = np.empty((steps + 1, ring.size)), cells[0].dll
    status = ctypes.CDLL(library).step_ring(
        functions.fmi2SetReal,
        functions.fmi2DoStep,
        functions.fmi2GetReal,
        (ctypes.c_void_p * ring.size)(*(cell.component for cell in cells)),
        ctypes.c_size_t(ring.size),
        ring.references["u"],
        ring.references["y"],
        ctypes.c_double(ring.step),
        ctypes.c_size_t(steps),
        ctypes.c_void_p(rows.ctypes.data),
    )
    assert status == 0
    for cell in cells:
        cell.freeInstance()
    return rows[-1].copy()


def ecos(ring, steps, record):
    from ecospy import EcosLib, EcosSimulation, EcosSimulationStructure

    EcosLib.set_log_level("err")
    outputs, table = [f"{name}::y" for name in ring.names], ring.folder / "ecos.csv"
    with EcosSimulationStructure() as structure:
        parameters = {}
        for index, name in enumerate(ring.names):
            structure.add_model(name, ring.fmu)
            parameters |= {f"{name}::{key}": x for key, x in ring.parameters(index).items()}
        for source, target in ring.links:
            structure.make_real_connection(outputs[source], f"{ring.names[target]}::u")
        structure.add_parameter_set("start", parameters)
        with EcosSimulation(ring.step, structure=structure) as simulation:
            if record:
                simulation.add_csv_writer(str(table), identifiers=outputs)
            simulation.init(parameter_set="start")
            simulation.step(steps)
            last = [simulation.get_real(output) for output in outputs]
            simulation.terminate()
    assert not record or table.stat().st_size > steps * ring.size
    return last


def libcosim(ring, steps):
    from libcosimpy.CosimEnums import CosimVariableType
    from libcosimpy.CosimExecution import CosimExecution
    from libcosimpy.CosimLogging import CosimLogLevel, log_output_level
    from libcosimpy.CosimObserver import CosimObserver
    from libcosimpy.CosimSlave import CosimLocalSlave

    # Its XML reader logs a needless error for the variable `time`, which may have no start value.
    log_output_level(CosimLogLevel.FATAL)
    u, y = ring.references["u"], ring.references["y"]
    execution = CosimExecution.from_step_size(round(ring.step * 1e9))
    slaves = [CosimLocalSlave(str(ring.fmu), name) for name in ring.names]
    cells = [execution.add_local_slave(slave) for slave in slaves]
    observer = CosimObserver.create_time_series(buffer_size=steps + 1)
    execution.add_observer(observer)
    for source, target in ring.links:
        execution.connect_real_variables(cells[source], y, cells[target], u)
        observer.start_time_series(cells[target], y, CosimVariableType.REAL)
        for key, value in ring.parameters(target).items():
            execution.real_initial_value(cells[target], ring.references[key], value)
    execution.step(steps)
    return [observer.time_series_real_samples(cell, y, steps, 1)[2][0] for cell in cells]


def build_container(ring, path):
    cells = [container_config.Component(name, ring.fmu, ring.description) for name in ring.names]
    # The container's connections know only the type names of FMI 3.
    y, u = copy.copy(ring.variables["y"]), copy.copy(ring.variables["u"])
    y.type = u.type = "Float64"
    mappings = {}
    for index, cell in enumerate(cells):
        for key, value in {**ring.parameters(index), "y": None}.items():
            outer = copy.copy(ring.variables[key])
            outer.name, outer.unit = f"{cell.name}_{key}", None
            outer.start = None if value is None else str(value)
            mappings[outer] = [(cell, ring.variables[key])]
    outputs = [Unknown(variable=x) for x in mappings if x.causality == "output"]
    time = ModelVariable("time", type="Real", causality="independent", variability="continuous")
    description = ModelDescription(
        fmiVersion="2.0",
        modelName="ring",
        instantiationToken="ring",
        coSimulation=CoSimulation(
            fixedInternalStepSize=ring.step, canHandleVariableCommunicationStepSize=True
        ),
        modelVariables=[time, *mappings],
        outputs=outputs,
        initialUnknowns=outputs,
    )
    links = [container_config.Connection(cells[a], [y], cells[b], [u]) for a, b in ring.links]
    configuration = container_fmu.Configuration(False, description, cells, links, mappings)
    path.mkdir()
    container_cli.create_container_fmu(configuration, path, path.with_suffix(".fmu"))


def fmpy_container(ring, steps, record):
    """The container steps its cells in native code, but only its host can record."""
    folder = ring.folder / "container"
    if not folder.exists():
        build_container(ring, folder)
    description = fmpy.read_model_description(folder, validate=False)
    outputs = [x.valueReference for x in description.modelVariables if x.causality == "output"]
    container = start_instance(description, folder, "ring", {})
    stride = 1 if record else steps
    rows = []
    for done in range(0, steps, stride):
        container.doStep(done * ring.step, stride * ring.step)
        rows.append(container.getReal(outputs))
    container.terminate()
    container.freeInstance()
    return rows[-1]
