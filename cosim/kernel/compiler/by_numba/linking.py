"""Links a structure's lowered methods into one module, or says why they cannot be lowered."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from llvmlite import binding, ir
from numba.core import compiler_lock, types
from numba.core.errors import NumbaError, UnsupportedBytecodeError
from numba.core.registry import cpu_target

from cosim.kernel.compiler.by_numba.lowering import ENTRY_TYPE, WORD, lower
from cosim.kernel.compiler.by_numba.views import View
from cosim.kernel.compiler.entry import SUCCESS
from cosim.kernel.compiler.exceptions import refusal
from cosim.kernel.compiler.fingerprint import fingerprint
from cosim.kernel.structure import Structure

# What numba puts around an error inside a plain function.
_IN_HELPER = re.compile(r"\s*No implementation of function.*?specific error:\s*\w+: ", re.DOTALL)

_MIXED_TUPLE = re.compile(r"get(?:item|iter)[^\n]*\(Tuple\(")  # an even one is a UniTuple
_PLACE = re.compile(r'(?:File "|During: .* at )(.*)(?:", line | \()(\d+)[:)]')
_ENGINE = Path(__file__).parents[3]

_lowered_as: dict[type[Structure], str] = {}


def linked_module(kind: type[Structure], symbol: str) -> Any:
    """Return unoptimised IR in which only `symbol`, the entry of `kind.dispatch`, is visible."""
    with compiler_lock.global_compiler_lock:
        context = cpu_target.target_context
        context.refresh()
        _drop_stale_functions(kind)
        arguments = (View(kind), types.int64, types.float64, types.float64)
        try:
            result = lower(kind.dispatch, arguments)  # type: ignore[attr-defined]
        except (NumbaError, UnsupportedBytecodeError) as error:
            raise refusal(kind, _first_cause(str(error))) from None
        module = binding.parse_assembly(str(_entry_module(context, result, symbol)))
        libraries, linked = [result.library], set()
        while libraries:
            if (library := libraries.pop()) not in linked:
                linked.add(library)
                module.link_in(library._get_module_for_linking(), preserve=True)
                libraries += library._linking_libraries
    for value in [*module.functions, *module.global_variables]:
        if value.name == "_hypot":  # numba's name on Windows, which has the standard one too
            value.name = "hypot"
        if value.name.startswith("numba.dynamic.globals"):
            raise refusal(kind, "it reads a large global array. Keep that in a DataArray.")
        if not value.is_declaration and value.name != symbol:
            value.linkage = "internal"
    return module


def _drop_stale_functions(kind: type[Structure]) -> None:
    """Lowered functions are shared between kinds, and hold the globals of their time."""
    if any(fingerprint(earlier) != then for earlier, then in _lowered_as.items()):
        lower.cache_clear()
        _lowered_as.clear()
    _lowered_as[kind] = fingerprint(kind)


def _entry_module(context: Any, result: Any, symbol: str) -> Any:
    module = context.create_module(symbol)
    function = ir.Function(module, ENTRY_TYPE, symbol)
    builder = ir.IRBuilder(function.append_basic_block())
    buffer, table, *rest = function.args
    view = context.get_value_type(result.signature.args[0])(None)
    view = builder.insert_value(builder.insert_value(view, buffer, 0), table, 1)
    status, _ = context.call_internal_no_propagate(
        builder, result.fndesc, result.signature, [view, *rest]
    )
    raised = builder.ptrtoint(status.excinfoptr, WORD)
    builder.ret(builder.select(status.is_error, raised, WORD(SUCCESS)))
    # numba's own routines count references, but no array here has an owner to count for.
    for name in ("NRT_incref", "NRT_decref"):
        signature = ir.FunctionType(ir.VoidType(), [ir.IntType(8).as_pointer()])
        ir.IRBuilder(ir.Function(module, signature, name).append_basic_block()).ret_void()
    return module


def _first_cause(report: str) -> str:
    """Cut numba's report down to the innermost cause and its line of code."""
    report = re.sub(
        r"\x1b\[\d*m|Failed in nopython mode pipeline.*\n|- Resolution fail.*\n", "", report
    )
    while (wrapped := _IN_HELPER.match(report)) and "call_template" in wrapped[0]:
        report = report[wrapped.end() :]
    if "NRT required" in report or "Only accept returning of array" in report:
        cause = (
            "it allocates an array, a list or text. Loop over a WorkArray instead, and raise "
            "only constant messages."
        )
    elif _MIXED_TUPLE.search(report):
        cause = "it indexes a tuple of mixed types. Write 1.0 for 1, or use a global np.array."
    else:
        cause = "\n".join(report.strip().splitlines()[:5]).partition("During:")[0].strip()
    places = [
        (Path(file).resolve(), line)
        for file, line in _PLACE.findall(report)
        if "numba" not in Path(file).parts[-4:-1]
    ]
    if not places:
        return cause
    # The author's own line says more than one in a helper of the engine.
    file, line = min(places, key=lambda place: place[0].is_relative_to(_ENGINE))
    return f"{cause} ({file}, line {line})"
