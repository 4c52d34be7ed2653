"""Gives the optimised IR of a structure, which needs only the C library."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from llvmlite import binding

from cosim.base.errors import listed
from cosim.base.process import without_collection
from cosim.kernel.compiler.exceptions import refusal
from cosim.kernel.compiler.fingerprint import checks_bounds
from cosim.kernel.compiler.translator.module import translate
from cosim.kernel.compiler.translator.values import Untranslatable
from cosim.kernel.structure import Structure

_C_LIBRARY = """acos acosh asin asinh atan atan2 atanh cbrt ceil cos cosh erf erfc exp exp2 expm1
floor fmod hypot lgamma log log10 log1p log2 memcpy memmove memset nextafter pow rint round sin
sinh sqrt tan tanh tgamma trunc"""
C_LIBRARY = frozenset(_C_LIBRARY.split())
_INLINING = 120  # half of LLVM's own threshold, which costs a quarter more time for no faster code


def optimised(kind: type[Structure], symbol: str, machine: Any) -> bytes:
    """Return bitcode in which only `symbol`, the entry of `kind.dispatch`, is visible."""
    with without_collection():
        module = _module_of(kind, symbol)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    options = binding.create_pipeline_tuning_options(speed_level=3)
    options.loop_vectorization, options.inlining_threshold = True, _INLINING
    passes = binding.create_pass_builder(machine, options)
    passes.getModulePassManager().run(module, passes)
    if foreign := sorted(unresolved(module) - C_LIBRARY):
        if "numba_gil_ensure" in foreign:
            raise refusal(kind, "it calls Python, as `print` does. Give an Output to look at.")
        raise refusal(kind, f"it needs {listed(foreign)}, which only Python or numba can supply.")
    return bytes(module.as_bitcode())


def _module_of(kind: type[Structure], symbol: str) -> Any:
    if not checks_bounds():
        with suppress(Untranslatable):
            module = binding.parse_assembly(translate(kind, symbol))
            module.verify()
            return module
    from cosim.kernel.compiler.by_numba.linking import linked_module

    return linked_module(kind, symbol)


def unresolved(module: Any) -> set[str]:
    values = [*module.functions, *module.global_variables]
    return {v.name for v in values if v.is_declaration and not v.name.startswith("llvm.")}
