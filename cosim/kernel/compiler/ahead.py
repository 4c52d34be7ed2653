"""Compiles what a plant lacks on several cores at once.

Each process goes down the same list, largest first, and skips what another has claimed in the
cache. A helper only fills the cache, so nothing is lost if it fails.
"""

from __future__ import annotations

import importlib.metadata
import pkgutil
import sys
from collections.abc import Iterable
from contextlib import ExitStack, suppress

from cosim.base.errors import InputError
from cosim.base.process import start_helper, usable_cores
from cosim.kernel.compiler.fingerprint import code_size
from cosim.kernel.compiler.loader import (
    Announce,
    compile_unless_claimed,
    entry_address,
    is_compiled,
)
from cosim.kernel.structure import Structure

_MAX_HELPERS = 3


def compile_ahead(kinds: Iterable[type[Structure]], announce: Announce | None = None) -> None:
    """Compile those that belong to the engine or to a plugin. Any other waits for its first use."""
    missing = [kind for kind in dict.fromkeys(kinds) if not is_compiled(kind)]
    if len(missing) < 2:
        return
    shared = sorted(_installed(missing), key=code_size, reverse=True)
    names = [f"{kind.__module__}:{kind.__qualname__}" for kind in shared]
    # A class that cannot be compiled is refused at its first use, which knows the model's name.
    with ExitStack() as helpers, suppress(InputError):
        for _ in range(min(len(shared), usable_cores(), _MAX_HELPERS + 1) - 1):
            start_helper(__name__, names, helpers)
        for kind in shared:
            compile_unless_claimed(kind, announce)
        for kind in shared:
            entry_address(kind, announce)


def _installed(kinds: list[type[Structure]]) -> list[type[Structure]]:
    """A helper must not import a user's own file, since that would run it a second time."""
    plugins = importlib.metadata.entry_points(group="cosim")
    packages = {plugin.module.partition(".")[0] for plugin in plugins}
    return [
        kind
        for kind in kinds
        if kind.__module__.partition(".")[0] in packages and "<locals>" not in kind.__qualname__
    ]


if __name__ == "__main__":
    for name in sys.argv[1:]:
        compile_unless_claimed(pkgutil.resolve_name(name))
