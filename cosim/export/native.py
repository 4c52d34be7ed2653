"""Links the engine's own master and kernels with a C shim into an FMU that needs no Python."""

from __future__ import annotations

import hashlib
import importlib.util
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from cosim.export.description import documentation, model_description
from cosim.export.image import Image
from cosim.export.offer import Offer
from cosim.export.packing import zipped
from cosim.files.errors import InputError, RunError
from cosim.master.engine import Progress
from cosim.model.native.loader import portable_object, portable_symbol
from cosim.scenario.system import System

_SHIM = Path(__file__).parent / "shim"
_SAMPLED = (
    "As Model Exchange it is a sampled system: a time event every sample_period steps the plant "
    "over the period just ended, with the inputs of that moment."
)


@dataclass(frozen=True)
class Target:
    llvm: str
    zig: str
    folders: dict[int, str]  # by FMI version
    suffix: str
    flags: tuple[str, ...] = ()


PLATFORMS = {
    "linux": [
        Target(
            "x86_64-unknown-linux-gnu",
            "x86_64-linux-gnu.2.17",
            {2: "linux64", 3: "x86_64-linux"},
            ".so",
            ("-Wl,-z,defs",),
        ),
    ],
    "windows": [
        Target(
            "x86_64-w64-windows-gnu",
            "x86_64-windows-gnu",
            {2: "win64", 3: "x86_64-windows"},
            ".dll",
        ),
    ],
    "macos": [
        Target(
            "x86_64-apple-macosx11.0",
            "x86_64-macos.11.0",
            {2: "darwin64", 3: "x86_64-darwin"},
            ".dylib",
        ),
        Target(
            "arm64-apple-macosx11.0",
            "aarch64-macos.11.0",
            dict.fromkeys((2, 3), "aarch64-darwin"),
            ".dylib",
        ),
    ],
}


def require_native(system: System) -> None:
    for name, member in system.members.items():
        model, reason = member.model, None
        if member.type_name == "fmu":
            reason = "it is an imported FMU, with a library of its own"
        elif not model.compiled:
            reason = "it runs as Python"
        elif model.overrides("open"):
            reason = "it has an `open`, which runs as Python"
        if reason:
            cause = f"cannot be exported natively, because {reason}. Use --runtime python."
            raise InputError(cause, file=system.scenario.file, place=f"models.{name}")


def native_fmu(offer: Offer, version: int, platforms: Sequence[str], progress: Progress) -> bytes:
    image = Image(offer)
    kinds = [type(structure) for structure in (image.master, *image.assembly.models)]
    symbols = {kind: portable_symbol(kind) for kind in dict.fromkeys(kinds)}
    header, blob = (
        image.header(version, [symbols[k] for k in kinds[1:]], symbols[kinds[0]]),
        image.blob(),
    )
    digest = hashlib.sha256(
        header.encode() + blob + model_description(offer, version, "")
    ).hexdigest()
    guid = (
        "{"
        + "-".join((digest[:8], digest[8:12], digest[12:16], digest[16:20], digest[20:32]))
        + "}"
    )
    files = {
        "modelDescription.xml": model_description(offer, version, guid),
        "documentation/index.html": documentation(offer, *[_SAMPLED] * (version == 2)),
    }
    for platform in platforms:
        for target in PLATFORMS[platform]:
            sources = {"plant.h": f'#define GUID "{guid}"\n{header}'.encode(), "plant.bin": blob}
            for kind, symbol in symbols.items():
                what = f"Compiling {kind.__name__} for {target.folders[3]} (first use only)"
                code = portable_object(kind, target.llvm, lambda what=what: progress(what, None))  # type: ignore[misc]
                sources[f"{symbol}.{'obj' if platform == 'windows' else 'o'}"] = code
            progress(f"Linking for {target.folders[3]}", None)
            name = offer.identifier + target.suffix
            files[f"binaries/{target.folders[version]}/{name}"] = _linked(
                sources, name, version, target
            )
    return zipped(files)


def _linked(sources: dict[str, bytes], name: str, version: int, target: Target) -> bytes:
    fmpy = importlib.util.find_spec("fmpy")
    assert fmpy is not None
    assert fmpy.origin is not None
    shim = {path.name: path.read_bytes() for path in _SHIM.glob("*.[ch]")}
    flags = [
        "-shared",
        "-O2",
        "-s",
        "-std=gnu23",
        "-fvisibility=hidden",
        "-ffp-contract=off",
        "-fno-strict-aliasing",
    ]
    flags += ["-target", target.zig, "-I", str(Path(fmpy.origin).parent / "c-code"), *target.flags]
    if target.suffix == ".dylib":
        flags.append(f"-Wl,-install_name,@rpath/{name}")
    objects = [file for file in sources if file.endswith((".o", ".obj"))]
    with tempfile.TemporaryDirectory(prefix="cosim-") as folder:
        for file, content in (shim | sources).items():
            Path(folder, file).write_bytes(content)
        command = [
            sys.executable,
            "-m",
            "ziglang",
            "cc",
            *flags,
            f"fmi{version}.c",
            *objects,
            "-o",
            name,
        ]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
        if done.returncode:
            raise RunError(f"Linking for {target.zig} failed:\n{done.stderr[-2000:]}")
        return Path(folder, name).read_bytes()
