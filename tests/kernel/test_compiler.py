import os
import subprocess
import sys

import pytest
from numba.core import codegen, compiler, typed_passes, types
from numba.core.registry import cpu_target

import cosim
from cosim.model import Algebraic, Output


class Base(Algebraic):
    y = Output("1")

    def outputs(self, t):
        self.y = 2.0


def final(kind):
    return cosim.run(cosim.Scenario(run={"stop": 1}, models={"m": {"type": kind}})).final["m.y"]


def test_a_method_calls_the_one_that_it_overrides_by_its_class():
    class Tripled(Base):
        def outputs(self, t):
            Base.outputs(self, t)
            self.y *= 3.0

    assert final(Tripled) == 6.0


def test_super_is_refused_in_plain_words():
    class Tripled(Base):
        def outputs(self, t):
            super().outputs(t)

    with pytest.raises(cosim.InputError, match=r"no super\(\). Name the class"):
        final(Tripled)


PAST_THE_END = """
import numpy as np
from cosim.model import Algebraic, Output, WorkArray
from cosim.model.conformance import check_model

class Reader(Algebraic):
    y = Output("1")
    cells = WorkArray()

    def setup(self):
        self.cells = np.zeros(3)

    def outputs(self, t):
        self.y = self.cells[3]

print(check_model(Reader()))
"""


def test_the_debug_mode_finds_an_index_past_the_end():
    environment = os.environ | {"COSIM_CHECK_BOUNDS": "1"}
    done = subprocess.run(
        [sys.executable, "-c", PAST_THE_END], env=environment, capture_output=True, text=True
    )
    # Python's own message would give the index, so this one is from the compiled code.
    assert "IndexError('index is out of bounds')" in done.stdout, done.stderr


def library():
    return codegen.JITCodeLibrary(cpu_target.target_context.codegen(), "probe")


@pytest.mark.parametrize(
    ("owner", "name"),
    [
        (library, "_final_module"),
        (library, "_finalized"),
        (library, "_get_module_for_linking"),
        (library, "_linking_libraries"),
        (compiler.Flags, "_values"),
        (typed_passes.NopythonTypeInference, "_name"),
        (lambda: cpu_target.target_context.make_array(types.float64[::1]), "_getvalue"),
    ],
)
def test_numba_still_has_each_private_name_that_the_compiler_uses(owner, name):
    assert hasattr(owner(), name)
