"""Translated code gives what Python gives. What it cannot translate, it leaves to numba."""

import math
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from built_in_kernels import built_in_kernels
from cosim.kernel.compiler.entry import SUCCESS, call_entry, raised_at
from cosim.kernel.compiler.loader import entry_address
from cosim.kernel.compiler.translator.module import translate
from cosim.kernel.compiler.translator.values import Untranslatable
from cosim.kernel.memory import Arena
from cosim.model import Structure, Work, WorkArray
from cosim.model.user_files import load_class

PADDING = (0.0,) * 10
TABLE, PAIRS = np.array([1.5, -2.0, 4.0]), ((1.0, 2), (3.0, 4))


class Point(NamedTuple):
    x: float
    y: float = 2.0


def whole_numbers(x, y, i, j, values):
    divisor = j or 1
    return i + j, i - j, i * j, i // divisor, i % divisor, i / divisor, -i, abs(i), i**3, i >> 2


def bits_and_truth(x, y, i, j, values):
    return i & j, i | j, i ^ j, i << 3, (i > 0) + (j > 0), not i, i or j, i and j, i in (1, j)


def real_numbers(x, y, i, j, values):
    divisor = y or 1.0
    return x + i, x / divisor, x % divisor, x // divisor, x**2, 10**-3 * x, abs(x) ** 0.3, x or y


def roundings(x, y, i, j, values):
    return int(x), round(x), math.floor(x), math.ceil(x), np.rint(x), np.sign(x), float(i), bool(x)


def functions(x, y, i, j, values):
    positive = math.sqrt(abs(x)), math.log1p(abs(y)), math.hypot(x, y), math.exp(-abs(x))
    return (
        *positive,
        math.atan2(x, y),
        np.tanh(x),
        math.radians(x),
        math.copysign(2, y),
        math.erf(x),
        math.gamma(5.0),
    )


def not_a_number(x, y, i, j, values):
    odd = math.nan if i > 0 else math.inf if j > 0 else x
    tests = math.isnan(odd), math.isinf(odd), math.isfinite(odd), odd != y, odd < y, odd >= y
    return *tests, max(odd, y), max(y, odd), min(x, odd, i), bool(odd)


def branches(x, y, i, j, values):
    result = i
    if x > y:
        result = x
    elif -3 < i <= j < 9:
        return 1, 2.5
    return result, j if x else y


def loops(x, y, i, j, values):
    total, laps, one, other = 0, 0, 1, 2.5
    for index in range(i, j, 3 if x > 0 else -2):
        if index % 4 == 1:
            continue
        for place, value in enumerate(values[1:]):
            total += place * value + index
            if total > 90:
                break
        one, other = other, one
    while True:
        laps += 1
        if laps > i:
            break
    for _ in range(j, 0, -1):
        laps += 100
    return total, laps, one, other


def arrays(x, y, i, j, values):
    values[i % 5 - 5] += x
    values[i:j][:] = y
    values[-1], values[0] = values[0], values[-1]
    sizes = len(values[i:j]), len(values[:i]), len(values[j:])
    return *sizes, values[0], values[2], values[np.uint32(4)], TABLE[i % 3], TABLE[-1]


def moved(point, by=1.0):
    return Point(y=point.y + by, x=point.x)


def tuples(x, y, i, j, values):
    (a, b), point = PAIRS[i % 2 - 2], moved(Point(x), by=y)
    total = 0.0
    for one in (x, y):
        total = 2.0 * total + one
    return a, b, *moved(point), (3, 5, 7)[j % 3], max((x, y)), total, *(x, y, i)[1:]


def unsigned(x, y, i, j, values):
    big = (np.uint64(abs(i)) << np.uint64(58)) | (np.uint64(1) << np.uint64(63))
    return big >> np.uint64(60), big % np.uint64(7), big > np.uint64(5), float(big)


def kernel_of(function):
    class Caller(Structure):
        x, y, i, j = Work(float), Work(float), Work(int), Work(int)
        values, results = WorkArray(), WorkArray()

        def dispatch(self, operation, t, dt):
            results = *function(self.x, self.y, self.i, self.j, self.values), *PADDING
            own = self.results
            own[0], own[1], own[2], own[3], own[4] = results[:5]
            own[5], own[6], own[7], own[8], own[9] = results[5:10]

    return Caller


def compiled_call(kind, *arguments):
    caller = kind()
    caller.x, caller.y, caller.i, caller.j = arguments
    caller.values, caller.results = np.arange(5.0), np.zeros(12)
    arena = Arena([caller])
    arena.bind()
    status = call_entry(entry_address(kind), *caller._addresses, 0, 0.0, 0.0)
    if status != SUCCESS:
        raise raised_at(status)
    return caller.results.tolist()


CASES = [whole_numbers, bits_and_truth, real_numbers, roundings, functions, not_a_number]
CASES += [branches, loops, arrays, tuples, unsigned]
KERNELS = {function: kernel_of(function) for function in CASES}
REALS = st.sampled_from([0.0, 0.5, 2.5, -1.5]) | st.floats(1e-3, 1e3) | st.floats(-1e3, -1e-3)


@pytest.mark.parametrize("function", CASES, ids=lambda function: function.__name__)
def test_results_are_pythons(function):
    translate(KERNELS[function], "entry")

    @given(REALS, REALS, st.integers(-12, 12), st.integers(-12, 12))
    def check(x, y, i, j):
        expected = [float(one) for one in function(x, y, i, j, np.arange(5.0))]
        results = compiled_call(KERNELS[function], x, y, i, j)[: len(expected)]
        np.testing.assert_allclose(results, expected, rtol=4e-16, atol=0)

    check()


def refuses(x):
    if x > 0:
        raise ValueError("too large")
    return x


def doubled(x, y, i, j, values):
    return (2.0 * refuses(x),)


def test_an_error_passes_through_its_callers():
    kind = kernel_of(doubled)
    translate(kind, "entry")
    assert compiled_call(kind, -1.0, 0.0, 0, 0)[0] == -2.0
    with pytest.raises(ValueError, match="too large"):
        compiled_call(kind, 1.0, 0.0, 0, 0)


def by_zero(x, y, i, j, values):
    return x / y, i // j, i % j


def test_a_division_by_zero_does_not_crash():
    assert compiled_call(kernel_of(by_zero), 1.0, 0.0, 7, 0)[:3] == [math.inf, 0.0, 0.0]


def summed(x, y, i, j, values):
    return (values.sum(),)


def from_the_lap_before(x, y, i, j, values):
    for index in range(3):
        if index == 0:
            kept = x
        y += kept
    return (y,)


@pytest.mark.parametrize(("function", "result"), [(summed, 10.0), (from_the_lap_before, 7.0)])
def test_numba_takes_what_is_beyond_the_translator(function, result):
    kind = kernel_of(function)
    with pytest.raises(Untranslatable):
        translate(kind, "entry")
    assert compiled_call(kind, 2.0, 1.0, 0, 0)[0] == result


def test_a_file_that_was_edited_after_its_import_is_not_translated(tmp_path):
    source = "from cosim.model import *\nclass A(Algebraic):\n    y = Output('1')\n"
    source += "    def outputs(self, t):\n        self.y = 2.0\n"
    (tmp_path / "a.py").write_text(source)
    kind = load_class("a.py:A", tmp_path, Structure, "model")
    translate(kind, "entry")
    (tmp_path / "a.py").write_text(source.replace("2.0", "30.0"))
    with pytest.raises(Untranslatable, match="not at hand"):
        translate(kind, "entry")


def test_no_built_in_kernel_needs_numba():
    assert all("define i64 @entry" in translate(kind, "entry") for kind in built_in_kernels())
