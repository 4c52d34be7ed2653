"""Turns Python functions into LLVM IR through numba's front end.

numba's own dispatcher optimises and emits each function, and again inside each caller. Here a
function only becomes IR, and `objects` optimises the whole once, which is several times faster.
A kernel's helpers need no decorator: every plain function that it names is lowered with it.
"""

from __future__ import annotations

import dis
import functools
import inspect
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, codegen, compiler, typed_passes, types, untyped_passes
from numba.core.compiler_machinery import register_pass
from numba.core.errors import TypingError
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate
from numba.extending import intrinsic, typeof_impl

from cosim.kernel.compiler import entry
from cosim.kernel.compiler.fingerprint import checks_bounds, names_in, own_function, own_module
from cosim.kernel.compiler.translator.containers import MAX_CONSTANT
from cosim.kernel.structure import Structure

WORD = ir.IntType(64)
DOUBLE = ir.DoubleType()
ENTRY_TYPE = ir.FunctionType(WORD, [DOUBLE.as_pointer(), WORD.as_pointer(), WORD, DOUBLE, DOUBLE])

_LINEAR_ALGEBRA = ("dot", "vdot", "linalg", "@")
# These serve what needs an allocation or numba's own dispatcher, so no kernel can use them.
_IDLE_PASSES = (
    untyped_passes.WithLifting,
    typed_passes.NopythonRewrites,
    typed_passes.AnnotateTypes,
)


class _IrOnlyLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    def add_llvm_module(self, module: Any) -> None:
        self._final_module.link_in(module)

    def finalize(self) -> None:
        self._finalized = True


@register_pass(mutates_CFG=True, analysis_only=False)
class _Typing(typed_passes.NopythonTypeInference):  # type: ignore[misc]
    """Lets a function return an array, which is safe since each is a view of the buffer."""

    _name = "cosim_typing"

    def run_pass(self, state: Any) -> Any:
        context, state.targetctx = state.targetctx, state.targetctx.subtarget(enable_nrt=True)
        try:
            return super().run_pass(state)
        finally:
            state.targetctx = context


class _Compiler(compiler.CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        constants = self.state.func_id.code.co_consts
        has_closure = any(isinstance(constant, CodeType) for constant in constants)
        pipeline.passes = [
            (_Typing if stage is typed_passes.NopythonTypeInference else stage, description)
            for stage, description in pipeline.passes
            if stage not in _IDLE_PASSES
            and (has_closure or stage is not untyped_passes.InlineClosureLikes)
        ]
        pipeline.finalize()
        return [pipeline]


class _Flags(compiler.Flags):  # type: ignore[misc]
    """numba hashes and compares its flags for each operator, by reading all thirty options."""

    def __hash__(self) -> int:
        return len(self._values)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Flags) and bool(self._values == other._values)


@functools.cache
def lower(function: FunctionType, arguments: tuple[Any, ...]) -> Any:
    """Return numba's compile result for a function with these argument types."""
    _check_self_contained(function)
    flags = _Flags()
    flags.nrt = False  # so that an allocation is an error with a line number
    flags.boundscheck = checks_bounds()
    flags.error_model = "numpy"
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    context = cpu_target.target_context
    library = _IrOnlyLibrary(context.codegen(), function.__qualname__)
    pipeline = _Compiler(cpu_target.typing_context, context, library, arguments, None, flags, {})
    result = pipeline.compile_extra(_relinked(function))
    context.insert_user_function(function, result.fndesc, [library])
    return result


def _check_self_contained(function: FunctionType) -> None:
    """Refuse, with its line, what numba would accept and leave to the running process."""
    if function.__kwdefaults__:
        raise TypingError(f"{function.__name__} has a keyword-only default. Remove its `*`.")
    named = None
    for step in dis.get_instructions(function):
        cause, name = None, step.argrepr if step.opname == "BINARY_OP" else step.argval
        if name in _LINEAR_ALGEBRA and step.opname != "LOAD_CONST" and (named is np or name == "@"):
            cause = f"{name} needs BLAS, which compiled code lacks. Write the loop."
        if name == "interp" and named is np:
            cause = "np.interp allocates. Use interpolate from cosim.model."
        if name == "super" and step.opname == "LOAD_GLOBAL":
            cause = "compiled code has no super(). Name the class, as in `Base.outputs(self, t)`."
        named = function.__globals__.get(name) if step.opname == "LOAD_GLOBAL" else None
        if isinstance(named, np.ndarray) and named.nbytes > MAX_CONSTANT:
            cause = f"{name} is a large global array. Have setup copy it to a DataArray."
        if cause and step.positions:
            file = function.__code__.co_filename
            raise TypingError(f"{cause}\nDuring: lowering at {file} ({step.positions.lineno})")


@functools.cache
def call_template(function: FunctionType, receiver: Any = None) -> Any:
    """Return how numba types a call of `function`, as a method if it has a `receiver`."""
    declared = inspect.signature(function)
    own = () if receiver is None else (receiver,)

    class Call(AbstractTemplate):  # type: ignore[misc]
        key = function

        def generic(self, arguments: Any, keywords: Any) -> Any:
            try:
                bound = declared.bind(*own, *arguments, **keywords).arguments
            except TypeError as error:
                raise TypingError(f"{function.__qualname__}: {error}") from None
            given = tuple(
                types.unliteral(bound[name]) if name in bound else types.Omitted(parameter.default)
                for name, parameter in declared.parameters.items()
            )
            signature = lower(function, given).signature.replace(pysig=declared)
            return signature.as_method() if own else signature

    return Call


class _Helper:
    """Stands for a plain function among the globals of lowered code."""

    def __init__(self, function: FunctionType) -> None:
        self.function = function

    def __call__(self, *arguments: Any) -> None:
        raise TypeError("only compiled code calls this")


@typeof_impl.register(_Helper)  # type: ignore[untyped-decorator]
def _type_of_helper(helper: _Helper, _: Any) -> Any:
    return _function_type(helper.function)


@functools.cache
def _function_type(function: FunctionType) -> Any:
    return types.Function(call_template(function))


@intrinsic  # type: ignore[untyped-decorator]
def _call_entry(_: Any, at: Any, buffer: Any, table: Any, operation: Any, t: Any, dt: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer_types = [ENTRY_TYPE.as_pointer(), *ENTRY_TYPE.args[:2]]
        target, *pointers = map(builder.inttoptr, values[:3], pointer_types)
        return builder.call(target, [*pointers, *values[3:]])

    return types.int64(*[types.int64] * 4, types.float64, types.float64), generate


@intrinsic  # type: ignore[untyped-decorator]
def _call_c(_: Any, function: Any, *arguments: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        passed = []
        for kind, value in zip(arguments, cgutils.unpack_tuple(builder, values[1]), strict=True):
            if isinstance(kind, types.Array):
                passed.append(context.make_array(kind)(context, builder, value).data)
            else:
                wide = types.float64 if isinstance(kind, types.Float) else types.int64
                passed.append(context.cast(builder, value, kind, wide))
        declared = ir.FunctionType(ir.IntType(32), [value.type for value in passed])
        target = builder.inttoptr(values[0], declared.as_pointer())
        return builder.sext(builder.call(target, passed), WORD)

    return types.int64(types.int64, types.StarArgTuple.from_types(arguments)), generate


def _relinked(function: FunctionType) -> FunctionType:
    """Copy a function so that the plain functions it names are ones that numba can call."""
    names = names_in(function.__code__)

    def replaced(value: Any, inside: tuple[Any, ...] = ()) -> Any:
        if value is entry.call_entry:
            return _call_entry
        if value is entry.call_c:
            return _call_c
        if helper := own_function(value):
            return _Helper(helper)
        is_structure = isinstance(value, type) and issubclass(value, Structure)
        if (is_structure or own_module(value)) and value not in inside:
            module = ModuleType(value.__name__)
            for name in names:
                if hasattr(value, name):
                    setattr(module, name, replaced(getattr(value, name), (*inside, value)))
            return module
        return value

    namespace = dict(function.__globals__)
    namespace.update({name: replaced(namespace[name]) for name in names if name in namespace})
    cells = tuple(CellType(replaced(cell.cell_contents)) for cell in function.__closure__ or ())
    return FunctionType(
        function.__code__, namespace, function.__name__, function.__defaults__, cells
    )
