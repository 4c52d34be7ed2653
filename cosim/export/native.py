"""Links the engine's own master and kernels with a C shim into an FMU that needs no Python."""

from __future__ import annotations

import struct
import tempfile
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

from cosim.base.errors import InputError, RunError
from cosim.export.description import guid_of, model_description
from cosim.export.documentation import documentation
from cosim.export.equations import why_sampled
from cosim.export.image import Image
from cosim.export.interface import FmuInterface
from cosim.export.modelica import modelica_wrapper, wrapper_name
from cosim.export.packing import zipped
from cosim.export.terminals import terminals_document, terminals_of
from cosim.fmi.sources import run_compiler
from cosim.kernel.compiler.loader import bitcode, bitcode_entry, symbol_of
from cosim.kernel.compiler.portable import portable_objects
from cosim.master.engine import Progress
from cosim.model.model import Kernel
from cosim.system.system import System

_SHIM = Path(__file__).parent / "shim"
_SAMPLED = (
    "As Model Exchange it is a sampled system, because {}. A time event every sample_period steps "
    "the plant over the period just ended, with the inputs of that moment."
)
_EQUATIONS = "As Model Exchange it gives your solver its states, derivatives and event indicators."
_WRAPPER = "{}.mo, beside this page, gives the block that OpenModelica imports its heat ports."
_MACH_ALIGNMENT = 14  # bits
_FLAGS = (
    "-shared", "-O2", "-s", "-std=gnu23", "-fvisibility=hidden", "-ffp-contract=off",
    "-fno-strict-aliasing",
)  # fmt: skip


class Machine(NamedTuple):
    llvm: str
    zig: str
    fmi2_folder: str
    fmi3_folder: str


PLATFORMS = {
    "linux": [
        Machine("x86_64-unknown-linux-gnu", "x86_64-linux-gnu.2.17", "linux64", "x86_64-linux")
    ],
    "windows": [Machine("x86_64-w64-windows-gnu", "x86_64-windows-gnu", "win64", "x86_64-windows")],
    "macos": [
        Machine("x86_64-apple-macosx11.0", "x86_64-macos.11.0", "darwin64", "x86_64-darwin"),
        Machine("arm64-apple-macosx11.0", "aarch64-macos.11.0", "darwin64", "aarch64-darwin"),
    ],
}
_SUFFIXES = {"linux": ".so", "windows": ".dll", "macos": ".dylib"}


def require_native(system: System) -> None:
    for name, member in system.members.items():
        model, reason = member.model, member.model.capabilities.why_no_native_export
        if not model.compiled:
            reason = "it runs as Python"
            if isinstance(model, Kernel):
                reason += " while its class has `compiled = False`"
        elif model.overrides("open"):
            reason = reason or "it has an `open`, which runs as Python"
        if reason:
            cause = f"cannot be exported natively, because {reason}. Use --runtime python."
            raise InputError(cause, file=system.scenario.file, place=f"models.{name}")


def native_fmu(
    interface: FmuInterface, version: int, platforms: Sequence[str], progress: Progress
) -> bytes:
    image = Image(interface)
    kinds = [type(structure) for structure in (image.master, *image.assembly.models)]
    symbols = {kind: symbol_of(kind) for kind in dict.fromkeys(kinds)}
    header = image.header(version, [symbols[kind] for kind in kinds[1:]], symbols[kinds[0]])
    blob = image.blob()
    described = partial(model_description, interface, version, equations=image.equations)
    guid = guid_of(header.encode() + blob + described(""))
    files = {"modelDescription.xml": described(guid), **_companions(interface, version)}
    modules = {bitcode_entry(kind): bitcode(kind) for kind in symbols}

    def built(platform: str, machine: Machine) -> tuple[str, bytes]:
        sources = {"plant.h": f'#define GUID "{guid}"\n{header}'.encode(), "plant.bin": blob}
        for number, code in enumerate(portable_objects(modules, machine.llvm)):
            sources[f"kernel{number}.{'obj' if platform == 'windows' else 'o'}"] = code
        folder = machine.fmi2_folder if version == 2 else machine.fmi3_folder
        name = interface.identifier + _SUFFIXES[platform]
        return f"binaries/{folder}/{name}", _linked(sources, name, version, machine)

    libraries = defaultdict(list)
    targets = [(platform, machine) for platform in platforms for machine in PLATFORMS[platform]]
    with ThreadPoolExecutor(len(targets)) as pool:  # each thread waits for other processes
        jobs = [pool.submit(built, *target) for target in targets]
        for (_, machine), job in zip(targets, jobs, strict=True):
            progress(f"Building for {machine.fmi3_folder} (slow on first use)", None)
            path, library = job.result()
            libraries[path].append(library)
    files |= {path: _universal(own) if own[1:] else own[0] for path, own in libraries.items()}
    return zipped(files)


def _companions(interface: FmuInterface, version: int) -> dict[str, bytes]:
    reason, files = why_sampled(interface.system), {}
    notes = [_SAMPLED.format(reason)] * (version == 2) if reason else [_EQUATIONS]
    if version == 2:
        name = wrapper_name(interface)
        files[f"documentation/{name}.mo"] = modelica_wrapper(interface, is_sampled=bool(reason))
        notes.append(_WRAPPER.format(name))
    elif terminals := terminals_of(interface):
        files["terminalsAndIcons/terminalsAndIcons.xml"] = terminals_document(terminals)
    return files | {"documentation/index.html": documentation(interface, *notes)}


def _universal(libraries: list[bytes]) -> bytes:
    """Join Mach-O libraries for several processors, as Apple's mach-o/fat.h lays that out."""
    page = 1 << _MACH_ALIGNMENT
    header, body = struct.pack(">II", 0xCAFEBABE, len(libraries)), b""
    for library in libraries:
        body += bytes(-len(body) % page)
        processor = struct.unpack_from("<II", library, 4)
        header += struct.pack(">5I", *processor, page + len(body), len(library), _MACH_ALIGNMENT)
        body += library
    return header.ljust(page, b"\0") + body


def _linked(sources: dict[str, bytes], name: str, version: int, machine: Machine) -> bytes:
    shim = {path.name: path.read_bytes() for path in _SHIM.glob("*.[ch]")}
    own_flags = {".so": ["-Wl,-z,defs"], ".dylib": [f"-Wl,-install_name,@rpath/{name}"]}
    flags = [*_FLAGS, "-target", machine.zig, *own_flags.get(Path(name).suffix, [])]
    objects = [file for file in sources if file.endswith((".o", ".obj"))]
    with tempfile.TemporaryDirectory(prefix="cosim-") as folder:
        for file, content in (shim | sources).items():
            Path(folder, file).write_bytes(content)
        done = run_compiler([*flags, f"fmi{version}.c", *objects, "-o", name], Path(folder))
        if done.returncode:
            raise RunError(f"Linking for {machine.zig} failed:\n{done.stderr[-2000:]}")
        return Path(folder, name).read_bytes()
