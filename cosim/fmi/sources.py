"""Compiles an FMU's C sources with the ziglang wheel, once for each content."""

from __future__ import annotations

import hashlib
import importlib.metadata
import importlib.resources
import platform
import subprocess
import sys
from pathlib import Path

from cosim.base.cache import cached
from cosim.base.errors import InputError
from cosim.files.xml import Element, parse_xml, required

_BUILD_DESCRIPTION = "sources/buildDescription.xml"
# With no fused multiply-adds and no processor's own features, a cache can serve many machines.
_FLAGS = ("-shared", "-fPIC", "-O2", "-w", "-ffp-contract=off", "-mcpu=baseline")
# Sources prefix their functions for static linking, unless one of these is defined.
_NO_PREFIX = ("FMI2_OVERRIDE_FUNCTION_PREFIX", "FMI3_OVERRIDE_FUNCTION_PREFIX", "DISABLE_PREFIX")
_LINES_SHOWN = 6


def compile_sources(folder: Path, identifier: str, library: str) -> None:
    """Add `library`, a relative path, to the FMU that is unpacked in `folder`."""
    arguments = [*_FLAGS, *(f"-D{name}" for name in _NO_PREFIX), *_recipe(folder, identifier)]
    target = folder / library
    target.parent.mkdir(parents=True, exist_ok=True)

    def compiled() -> bytes:
        if (done := run_compiler([*arguments, "-o", library, "-lm"], folder)).returncode:
            lines = "".join(f"\n  {line[:200]}" for line in done.stderr.splitlines()[:_LINES_SHOWN])
            raise InputError(f"its sources do not compile:{lines}")
        return target.read_bytes()

    target.write_bytes(cached(_cache_entry(folder, arguments), compiled))


def run_compiler(arguments: list[str], folder: Path) -> subprocess.CompletedProcess[str]:
    """Run the C compiler in a folder, with the FMI headers in reach."""
    headers = importlib.resources.files("fmpy") / "c-code"
    command = [sys.executable, "-P", "-m", "ziglang", "cc", *arguments, f"-I{headers}"]
    return subprocess.run(
        command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, errors="replace"
    )


def _cache_entry(folder: Path, arguments: list[str]) -> str:
    tools = [importlib.metadata.version(name) for name in ("ziglang", "fmpy")]
    system = sys.platform, platform.machine(), platform.libc_ver()
    files = [
        (path.relative_to(folder).as_posix(), hashlib.sha256(path.read_bytes()).digest())
        for path in sorted((folder / "sources").rglob("*"))
        if path.is_file()
    ]
    return "fmu-" + hashlib.sha256(repr((tools, system, arguments, files)).encode()).hexdigest()


def _recipe(folder: Path, identifier: str) -> list[str]:
    """Return the definitions, include folders and files that the FMU lists for an interface."""
    options, names = ["-Isources"], []
    if (configuration := _build_configuration(folder, identifier)) is not None:
        for definition in configuration.iterfind("SourceFileSet/PreprocessorDefinition"):
            value = definition.get("value")
            options.append(f"-D{required(definition, 'name')}={1 if value is None else value}")
        for directory in configuration.iterfind("SourceFileSet/IncludeDirectory"):
            options.append(f"-I{_inside_sources(folder, directory)}")
        names = [_inside_sources(folder, file) for file in configuration.iter("SourceFile")]
    else:
        for interface in parse_xml((folder / "modelDescription.xml").read_bytes()):
            if interface.get("modelIdentifier") == identifier:
                files = interface.iterfind("SourceFiles/File")
                names += [_inside_sources(folder, file) for file in files]
    if not (units := [name for name in dict.fromkeys(names) if not name.endswith(".h")]):
        raise InputError(f"lists no sources to compile, in <SourceFiles> or {_BUILD_DESCRIPTION}.")
    return options + units


def _build_configuration(folder: Path, identifier: str) -> Element | None:
    if not (file := folder / _BUILD_DESCRIPTION).is_file():
        return None
    try:
        root = parse_xml(file.read_bytes())
    except InputError as error:
        raise InputError(f"{_BUILD_DESCRIPTION} {error.cause}", place=error.place) from None
    own = [one for one in root if one.get("modelIdentifier") == identifier]
    return min(own, key=lambda one: one.get("platform") is not None, default=None)


def _inside_sources(folder: Path, element: Element) -> str:
    name = "sources/" + required(element, "name").replace("\\", "/")
    path = (folder / name).resolve()
    if not path.is_relative_to(folder / "sources") or not path.exists():
        raise InputError(f"lists {name!r:.200}, which is not among its sources.")
    return name
