import numpy as np
import pytest

import cosim
from cosim.model import Kernel, Output, Parameter, Setting, WorkArray, interpolate, settings

LARGE = np.ones(200_000)
MIXED = (0, 10.5, 30)


class Base(Kernel):
    limit = 1.0
    mode = Setting(settings.flag, default=True)
    gain = Parameter("1", default=1.0)
    level = Output("m")
    work = WorkArray()


def allocates(self, t, dt):
    self.level = np.zeros(3)[0]


def adds_arrays(self, t, dt):
    self.level = (self.work + self.work)[0]


def uses_blas(self, t, dt):
    self.level = np.dot(self.work, self.work)


def interpolates(self, t, dt):
    self.level = np.interp(t, self.work, self.work)


def interpolates_in_mixed_numbers(self, t, dt):
    self.level = interpolate(t, MIXED, MIXED)


def multiplies_matrices(self, t, dt):
    self.level = self.work @ self.work


def reads_a_setting(self, t, dt):
    self.level = self.mode


def reads_a_misspelling(self, t, dt):
    self.level = self.gian


def assigns_a_misspelling(self, t, dt):
    self.levle = 1.0


def assigns_a_parameter(self, t, dt):
    self.gain = 2.0


def assigns_a_constant(self, t, dt):
    self.limit = 2.0


def reads_a_large_global(self, t, dt):
    self.level = LARGE[int(t)]


def formats_a_message(self, t, dt):
    raise ValueError(f"dry at {int(t)}")


def innermost(model):
    return model.gian


def outer(model):
    return innermost(model)


def calls_a_faulty_function(self, t, dt):
    self.level = outer(self)


@pytest.mark.parametrize(
    ("step", "words"),
    [
        (allocates, "allocates"),
        (adds_arrays, "allocates"),
        (uses_blas, "Write the loop"),
        (interpolates, "Use interpolate from cosim.model"),
        (interpolates_in_mixed_numbers, "Write 1.0 for 1"),
        (multiplies_matrices, "Write the loop"),
        (reads_a_setting, "copy it to a Data field"),
        (reads_a_misspelling, "Did you mean 'gain'"),
        (assigns_a_misspelling, "Did you mean 'level'"),
        (assigns_a_parameter, "gain is a Parameter"),
        (assigns_a_constant, "constant of the class"),
        (reads_a_large_global, "LARGE is a large global array"),
        (formats_a_message, "constant messages"),
        (calls_a_faulty_function, "Did you mean 'gain'"),
    ],
)
def test_a_compile_error_is_short_and_names_the_line(step, words):
    kind = type("Faulty", (Base,), {"step": step})
    with pytest.raises(cosim.InputError) as refusal:
        cosim.run(cosim.Scenario(run={"stop": 1, "step": 1}, models={"a": kind()}))
    message = str(refusal.value)
    assert message.startswith("models.a: Faulty cannot be compiled") and words in message
    culprit = innermost if step is calls_a_faulty_function else step
    assert f"test_compile_errors.py, line {culprit.__code__.co_firstlineno + 1}" in message
    assert len(message) < 350 + len(__file__)
