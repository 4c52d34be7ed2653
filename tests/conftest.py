import ctypes
import os
import sys

import pytest
from hypothesis import HealthCheck, settings

from built_in_kernels import built_in_kernels
from cosim.kernel.compiler.fingerprint import code_size
from cosim.kernel.compiler.loader import compile_unless_claimed, is_compiled

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def fmpys_default_logger():
    """FMPy has one FMI 2 logger a process, which any earlier test may have replaced and freed."""
    if fmi2 := sys.modules.get("fmpy.fmi2"):
        callbacks = fmi2.fmi2CallbackFunctions()
        callbacks.logger = printer = fmi2.fmi2CallbackLoggerTYPE(fmi2.printLogMessage)
        fmi2.addLoggerProxy(ctypes.byref(callbacks))
        yield printer
    else:
        yield None


def pytest_collection_finish(session):
    """Share the compiling out, or each worker would wait for the others' kernels in turn."""
    if len(session.items) > 200:
        for kind in sorted(built_in_kernels(), key=code_size, reverse=True):
            if not is_compiled(kind):
                compile_unless_claimed(kind)


def pytest_sessionfinish(session):
    """In CI every outside file and program is there, so a skip is a fault."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("CI") and reporter and reporter.stats.get("skipped"):
        reporter.write_line("A test was skipped in CI.", red=True)
        session.exitstatus = 1
