import enum
import os
import subprocess
import sys
import threading
from types import ModuleType

import pytest

import cosim
from cosim.base.cache import cached, make_unless_claimed, read_cached
from cosim.kernel.compiler.fingerprint import fingerprint
from cosim.model import Algebraic, Output

HELPER = """
import numpy as np
OFFSET = 10.0
PAIR = (40.0, 1.0)
TABLE = np.array([20.0])
def shifted(x, by=30.0):
    return x + by + PAIR[0] + OFFSET + TABLE[0] + 50.0
"""
MODEL = """
from cosim.model import Algebraic, Output
class Shifted(Algebraic):
    base = 60.0
    y = Output("1")
    def outputs(self, t):
        self.y = helper.shifted(self.base)
"""
SCRIPT = """
from pathlib import Path
from cosim.model import Kernel, Output
from cosim.runtime.harness import Harness
class Seven(Kernel):
    y = Output("1")
    def outputs(self, t):
        self.y = 7.0
    def step(self, t, dt):
        pass
harness = Harness(Seven(), {}, 1.0, Path(), True)
harness.start()
print(harness.model.y)
"""


def shifted_class(old="", new=""):
    helper = ModuleType("helper")
    exec(HELPER.replace(old, new), vars(helper))
    namespace = {"helper": helper, "__name__": "shifted"}
    exec(MODEL.replace(old, new), namespace)
    return namespace["Shifted"], helper


def result(kind):
    return cosim.run(cosim.Scenario(run={"stop": 1, "step": 1}, models={"a": kind()})).final["a.y"]


@pytest.mark.parametrize("number", [10, 20, 30, 40, 50, 60])
def test_a_change_to_anything_that_the_code_uses_misses_the_cache(number):
    original = fingerprint(shifted_class()[0])
    assert fingerprint(shifted_class()[0]) == original
    assert fingerprint(shifted_class(f"{number}.0", "0.5")[0]) != original


def test_a_changed_enum_misses_the_cache():
    def kind_with(value):
        mode = enum.Enum("Mode", {"ON": value})

        class Switch(Algebraic):
            y = Output("1")

            def outputs(self, t):
                self.y = mode.ON.value

        return Switch

    assert fingerprint(kind_with(1)) != fingerprint(kind_with(2))


def test_a_global_changed_between_runs_of_one_process_is_seen(tmp_path, monkeypatch):
    result(shifted_class()[0])  # loads the master from the usual cache
    monkeypatch.setenv("COSIM_CACHE", str(tmp_path))  # so that both versions are compiled here
    kind, helper = shifted_class("60.0", "61.0")
    assert result(kind) == 211.0
    helper.OFFSET = 11.0
    assert result(kind) == 212.0


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-1], lambda b: b[:-1] + b"?"])
def test_a_damaged_entry_is_a_miss(tmp_path, monkeypatch, damage):
    monkeypatch.setenv("COSIM_CACHE", str(tmp_path))
    cached("entry", lambda: b"content")
    assert read_cached("entry") == b"content"
    (tmp_path / "entry").write_bytes(damage((tmp_path / "entry").read_bytes()))
    assert read_cached("entry") is None


def test_an_entry_that_is_being_made_is_skipped_or_waited_for(tmp_path, monkeypatch):
    monkeypatch.setenv("COSIM_CACHE", str(tmp_path))
    makers, found = [], []

    def late():
        makers.append("late")
        return b"late"

    waiter = threading.Thread(target=lambda: found.append(cached("entry", late)))

    def first():
        waiter.start()
        make_unless_claimed("entry", late)
        return b"first"

    assert cached("entry", first) == b"first"
    waiter.join()
    assert (makers, found) == ([], [b"first"])


AHEAD = """
from cosim.kernel.compiler import ahead
from cosim.kernel.compiler import loader
from cosim_signals.arithmetic import Gain
from cosim_signals.sources import Constant
ahead.usable_cores = lambda: 2
ahead.compile_unless_claimed = lambda *_: None  # so that only the helper can compile
ahead.entry_address = lambda *_: helper.wait()
def started(*arguments, plain=ahead.start_helper):
    global helper
    return (helper := plain(*arguments))
ahead.start_helper = started
ahead.compile_ahead([Gain, Constant])
assert loader.is_compiled(Gain) and loader.is_compiled(Constant)
"""


@pytest.mark.slow
def test_a_helper_process_compiles_what_its_parent_then_finds(tmp_path):
    environment = {**os.environ, "COSIM_CACHE": str(tmp_path)}
    subprocess.run([sys.executable, "-c", AHEAD], env=environment, check=True)


def start(cache):
    environment = {**os.environ, "COSIM_CACHE": str(cache)}
    return subprocess.Popen([sys.executable, "-c", SCRIPT], env=environment, stdout=subprocess.PIPE)


@pytest.mark.slow
def test_two_processes_share_a_cold_cache_and_a_third_repairs_it(tmp_path):
    for process in [start(tmp_path), start(tmp_path)]:
        assert float(process.communicate()[0]) == 7.0
    (entry,) = tmp_path.glob("*.o")
    size = entry.stat().st_size
    entry.write_bytes(entry.read_bytes()[: size // 2])
    assert float(start(tmp_path).communicate()[0]) == 7.0
    assert entry.stat().st_size > size // 2


def test_a_cache_that_cannot_be_written_only_costs_time(tmp_path):
    (tmp_path / "file").touch()  # unlike a folder's permissions, this stops root too
    assert float(start(tmp_path / "file" / "cache").communicate()[0]) == 7.0


def test_a_cache_that_cannot_be_written_is_named_once(tmp_path, monkeypatch, caplog):
    (tmp_path / "file").touch()
    monkeypatch.setenv("COSIM_CACHE", str(tmp_path / "file" / "cache"))
    assert [cached(name, lambda: b"content") for name in "ab"] == [b"content"] * 2
    (warning,) = caplog.messages
    assert str(tmp_path / "file" / "cache") in warning and "Set COSIM_CACHE" in warning
