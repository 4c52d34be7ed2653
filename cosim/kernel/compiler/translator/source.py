"""Finds the syntax tree of a function, and makes sure that it is what the function runs."""

from __future__ import annotations

import ast
import functools
import linecache
import warnings
from collections.abc import Iterator
from types import CodeType, FunctionType

from cosim.kernel.compiler.fingerprint import nested_code
from cosim.kernel.compiler.translator.values import Untranslatable


def syntax_of(function: FunctionType) -> ast.FunctionDef:
    code = function.__code__
    linecache.checkcache(code.co_filename)
    text = "".join(linecache.getlines(code.co_filename, function.__globals__))
    tree, compiled = _functions_in(text).get(code.co_firstlineno, (None, []))
    # The file may have been edited since it was imported.
    if tree is None or code not in compiled:
        raise Untranslatable(f"the source of {function.__qualname__} is not at hand")
    return tree


@functools.lru_cache(maxsize=256)
def _functions_in(text: str) -> dict[int, tuple[ast.FunctionDef, list[CodeType]]]:
    try:
        with warnings.catch_warnings(action="ignore"):
            module = ast.parse(text)
            codes = list(nested_code(compile(module, "", "exec", dont_inherit=True)))
    except (SyntaxError, ValueError):
        return {}
    found = {}
    for tree in _definitions(module):
        line = min([tree.lineno, *(decorator.lineno for decorator in tree.decorator_list)])
        found[line] = tree, [code for code in codes if code.co_firstlineno == line]
    return found


def _definitions(node: ast.AST) -> Iterator[ast.FunctionDef]:
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.FunctionDef):
            yield child
        if isinstance(child, ast.stmt):
            yield from _definitions(child)
