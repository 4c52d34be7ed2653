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

from cosim.base.cache import cached, is_cached, make_unless_claimed
from cosim.kernel.compiler.fingerprint import fingerprint
from cosim.kernel.structure import Structure

_lock = threading.RLock()
_symbols: dict[type[Structure], str] = {}
_addresses: dict[str, int] = {}

Announce = Callable[[str], None]
"""Hears the name of a class that is about to be compiled."""


def entry_address(kind: type[Structure], announce: Announce | None = None) -> int:
    """Return the address of the compiled entry of `kind`."""
    with _lock:
        if (symbol := symbol_of(kind)) not in _addresses:
            _addresses[symbol] = _load(object_code(kind, announce), symbol)
        return _addresses[symbol]


def is_compiled(kind: type[Structure]) -> bool:
    return symbol_of(kind) in _addresses or is_cached(f"{_stem(kind)}.o")


def compile_unless_claimed(kind: type[Structure], announce: Announce | None = None) -> None:
    """Put `kind` into the cache, unless another process is doing so."""
    with _lock:
        make_unless_claimed(f"{_stem(kind)}.o", lambda: _compiled_here(kind, announce))


def look_again(kind: type[Structure]) -> None:
    """Have the next load hash `kind` anew, since a notebook may have changed what it uses."""
    home = sys.modules.get(kind.__module__)
    is_built_in = kind.__module__.partition(".")[0] in _own_packages()
    # A class that a plugin derives at run time may hold a user's code, such as a rate law.
    if not (is_built_in and getattr(home, kind.__qualname__, None) is kind):
        with _lock:
            _symbols.pop(kind, None)


@functools.cache
def _own_packages() -> set[str]:
    plugins = importlib.metadata.distribution("thermocosim").entry_points
    return {plugin.module.partition(".")[0] for plugin in plugins}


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


def object_code(kind: type[Structure], announce: Announce | None = None) -> bytes:
    """Return the object file of `kind` for this machine."""
    return cached(f"{_stem(kind)}.o", lambda: _compiled_here(kind, announce))


def _compiled_here(kind: type[Structure], announce: Announce | None) -> bytes:
    if announce:
        announce(kind.__name__)
    return bytes(host_machine().emit_object(binding.parse_bitcode(bitcode(kind))))


def bitcode(kind: type[Structure]) -> bytes:
    """Return the optimised IR of `kind`, from which the code for every platform is made."""

    def compiled() -> bytes:
        from cosim.kernel.compiler.objects import optimised

        return optimised(kind, symbol_of(kind), host_machine())

    with _lock:
        return cached(bitcode_entry(kind), compiled)


def bitcode_entry(kind: type[Structure]) -> str:
    return f"{_stem(kind)}.bc"


def symbol_of(kind: type[Structure]) -> str:
    """Name the entry of `kind`, in a way that does not depend on this machine's processor."""
    with _lock:
        if kind not in _symbols:
            _symbols[kind] = f"cosim_{fingerprint(kind)}"
        return _symbols[kind]


def _stem(kind: type[Structure]) -> str:
    return f"{symbol_of(kind)}-{_platform()}"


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
    facts = repr((binding.get_process_triple(), processor, compilers))
    return hashlib.sha256(facts.encode()).hexdigest()[:16]
