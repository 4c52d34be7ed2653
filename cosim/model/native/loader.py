"""Loads compiled structures from the cache, and compiles the ones that it lacks."""

from __future__ import annotations

import functools
import hashlib
import importlib.metadata
import sys
import threading
from collections.abc import Callable
from typing import Any

from llvmlite import binding

from cosim.files.cache import read_cached, write_cached
from cosim.model.native.fingerprint import fingerprint
from cosim.model.structure import Structure

_lock = threading.RLock()
_by_kind: dict[type[Structure], int] = {}
_by_symbol: dict[str, int] = {}


def entry_address(kind: type[Structure], announce: Callable[[str], None] | None = None) -> int:
    """Return the address of the compiled entry of `kind`. `announce` hears of a compilation."""
    with _lock:
        if kind not in _by_kind:
            symbol = _symbol(kind)
            if symbol not in _by_symbol:
                _by_symbol[symbol] = _load(object_code(kind, announce), symbol)
            _by_kind[kind] = _by_symbol[symbol]
        return _by_kind[kind]


@functools.cache
def assembled(source: str, symbol: str) -> int:
    """Return the address of a function in a small piece of LLVM IR."""
    with _lock:
        _engine().add_module(binding.parse_assembly(source))
        _engine().finalize_object()
        return int(_engine().get_function_address(symbol))


def look_again(kind: type[Structure]) -> None:
    """Have the next load hash `kind` anew, since a notebook may have changed what it uses."""
    with _lock:
        _by_kind.pop(kind, None)


def host_machine() -> Any:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    target = binding.Target.from_triple(binding.get_process_triple())
    return target.create_target_machine(
        cpu=binding.get_host_cpu_name(),
        features=binding.get_host_cpu_features().flatten(),
        opt=3,
        reloc="static" if target.name.startswith("x86") else "default",
        codemodel="jitdefault",
        jit=True,
    )


def object_code(kind: type[Structure], announce: Callable[[str], None] | None = None) -> bytes:
    """Return the object file of `kind` for this machine."""
    symbol = _symbol(kind)
    if (code := read_cached(f"{symbol}.o")) is None:
        if announce:
            announce(kind.__name__)
        from cosim.model.native.objects import emit

        code = emit(kind, symbol, host_machine())
        write_cached(f"{symbol}.o", code)
    return code


def portable_symbol(kind: type[Structure]) -> str:
    """Name the entry of `kind` in a way that does not depend on this machine's processor."""
    compilers = sys.version_info[:2], importlib.metadata.version("numba")
    return "cosim_" + hashlib.sha256(f"{fingerprint(kind)}{compilers}".encode()).hexdigest()[:32]


def portable_object(kind: type[Structure], triple: str, announce: Callable[[], None]) -> bytes:
    """Return the object file of `kind` for any processor of a platform, to link into a library."""
    symbol = portable_symbol(kind)
    if (code := read_cached(f"{symbol}-{triple}.o")) is None:
        announce()
        from cosim.model.native.objects import emit

        binding.initialize_all_targets()
        binding.initialize_all_asmprinters()
        target = binding.Target.from_triple(triple)
        machine = target.create_target_machine(opt=3, reloc="pic", codemodel="default")
        code = emit(kind, symbol, machine, triple)
        write_cached(f"{symbol}-{triple}.o", code)
    return code


def _symbol(kind: type[Structure]) -> str:
    return "cosim_" + hashlib.sha256((fingerprint(kind) + _platform()).encode()).hexdigest()[:32]


def _load(code: bytes, symbol: str) -> int:
    engine = _engine()
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return int(engine.get_function_address(symbol))


@functools.cache
def _engine() -> Any:
    return binding.create_mcjit_compiler(binding.parse_assembly(""), host_machine())


@functools.cache
def _platform() -> str:
    processor = binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    compilers = sys.version, importlib.metadata.version("numba"), binding.llvm_version_info
    return repr((binding.get_process_triple(), processor, compilers))
