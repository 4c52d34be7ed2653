"""Builds the test FMUs whose sources are in c/. README.md describes them."""

import enum
import functools
import hashlib
import tempfile
import zipfile
from dataclasses import astuple, replace
from pathlib import Path

import fmpy

from c_compiler import compile_library
from fmu_declaration import C_SOURCES, read_declaration
from fmu_description import Capabilities, model_description
from fmu_header import variables_header


class Fault(enum.IntEnum):
    """The values of the parameter `fault` of the model `faulty`."""

    NONE = 0
    ERROR = 1
    FATAL = 2
    DISCARD = 3
    TERMINATE = 4
    NAN = 5
    WARNING = 6
    SEGFAULT = 7
    ABORT = 8
    HANG = 9
    PRINT = 10
    INITIALIZATION = 11
    NO_PROGRESS = 12


@functools.cache
def binary(name, version):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "variables.h").write_text(variables_header(read_declaration(name, version)))
        library, framework = (
            Path(folder, name + fmpy.sharedLibraryExtension),
            C_SOURCES / "framework",
        )
        includes = (f"-I{path}" for path in (folder, framework, C_SOURCES / "models"))
        source = framework / f"fmi{version}.c"
        compile_library(source, library, *includes, f'-DMODEL_SOURCE="{name}.c"')
        return library.read_bytes()


def with_units(declaration, units, relative):
    if unknown := {*units, *relative} - {variable.name for variable in declaration.variables}:
        raise ValueError(f"The model {declaration.name} has no variable {sorted(unknown)}.")
    variables = [
        replace(x, unit=units.get(x.name, x.unit), relative=x.relative or x.name in relative)
        for x in declaration.variables
    ]
    return replace(declaration, variables=variables)


def build(
    name,
    folder,
    *,
    version=2,
    interfaces=("cs", "me"),
    saves_state=True,
    serializes=True,
    variable_step=True,
    once_per_process=False,
    identifier=None,
    units=None,
    relative=(),
):
    """Write `<folder>/<name>.fmu` and return its path. Only `version` changes the binary."""
    declaration = with_units(read_declaration(name, version), units or {}, relative)
    offered = set(interfaces) & set(declaration.interfaces)
    if not offered:
        raise ValueError(f"The model {name} has only the interfaces {declaration.interfaces}.")
    capabilities = Capabilities(
        co_simulation="cs" in offered,
        model_exchange="me" in offered,
        saves_state=saves_state,
        serializes=saves_state and serializes,
        variable_step=variable_step,
        once_per_process=once_per_process,
    )
    identifier = identifier or name
    token = hashlib.sha256(repr((declaration, capabilities, identifier)).encode()).hexdigest()[:32]
    platform = fmpy.platform if version == 2 else fmpy.platform_tuple
    entries = {
        "modelDescription.xml": model_description(declaration, capabilities, identifier, token),
        f"binaries/{platform}/{identifier}{fmpy.sharedLibraryExtension}": binary(name, version),
        "resources/capabilities.txt": " ".join(
            [token, *(f"{on:d}" for on in astuple(capabilities))]
        ),
    }
    path = Path(folder, f"{name}.fmu")
    path.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(path, "w") as archive:
        for entry, content in entries.items():
            # A bare ZipInfo has a fixed date, so equal builds have equal bytes.
            archive.writestr(zipfile.ZipInfo(entry), content, zipfile.ZIP_DEFLATED)
    return path
