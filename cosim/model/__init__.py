"""What a model's author needs. See docs/writing-models.md.

All but `hookimpl` and `hookspec` loads on first use, so that finding the plugins imports no NumPy.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from cosim.model.plugins import hookimpl as hookimpl
from cosim.model.plugins import hookspec as hookspec

if TYPE_CHECKING:
    from cosim.model.public import *  # noqa: F403
else:

    def __getattr__(name: str) -> Any:
        if find_spec(f"{__name__}.{name}"):  # a module of this package, which `public` may need
            return import_module(f"{__name__}.{name}")
        return (
            __dir__() if name == "__all__" else getattr(import_module("cosim.model.public"), name)
        )

    def __dir__() -> list[str]:
        return [name for name in __getattr__("__dir__")() if not name.startswith("_")]
