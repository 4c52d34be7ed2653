"""Keys and inputs that exercise the built-in models: a module for each plugin.

A module's `CASES` has one for each type. Its `REGIMES` has any more, named "TYPE what differs".
"""

import importlib
import pkgutil

_MODULES = [importlib.import_module(f"{__name__}.{m.name}") for m in pkgutil.iter_modules(__path__)]
BUILT_IN = {name: case for module in _MODULES for name, case in module.CASES.items()}
OTHER_REGIMES = {
    name: case for module in _MODULES for name, case in getattr(module, "REGIMES", {}).items()
}
