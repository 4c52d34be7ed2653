"""Makes object files for other platforms, from the IR that was optimised for this machine.

That IR names no processor, and no optimisation reorders its arithmetic. As a program, this module
fills the cache, so that several platforms can be served at once.
"""

from __future__ import annotations

import sys
from collections.abc import Sequence
from contextlib import ExitStack

from llvmlite import binding

from cosim.base.cache import cached, is_cached, read_cached
from cosim.base.process import start_helper
from cosim.kernel.compiler.exceptions import with_plain_messages


def portable_objects(modules: dict[str, bytes], triple: str) -> list[bytes]:
    """Return an object file for a platform from each bitcode, which comes by its cache entry."""
    if missing := [entry for entry in modules if not is_cached(f"{entry}-{triple}.o")]:
        with ExitStack() as helpers:
            if helper := start_helper(__name__, [triple, *missing], helpers):
                helper.wait()
    return [_object(entry, bitcode, triple) for entry, bitcode in modules.items()]


def _object(entry: str, bitcode: bytes, triple: str) -> bytes:
    return cached(f"{entry}-{triple}.o", lambda: _emitted(bitcode, triple))


def _emitted(bitcode: bytes, triple: str) -> bytes:
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    target = binding.Target.from_triple(triple)
    machine = target.create_target_machine(opt=3, reloc="pic", codemodel="default")
    module = binding.parse_assembly(with_plain_messages(str(binding.parse_bitcode(bitcode))))
    module.triple, module.data_layout = triple, str(machine.target_data)
    for function in module.functions:
        if function.linkage == binding.Linkage.external and not function.is_declaration:
            function.visibility = "hidden"
    return bytes(machine.emit_object(module))


def _main(triple: str, entries: Sequence[str]) -> None:
    for entry in entries:
        if bitcode := read_cached(entry):
            _object(entry, bitcode, triple)


if __name__ == "__main__":
    _main(sys.argv[1], sys.argv[2:])
