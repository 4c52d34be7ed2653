"""The CVODE of SUNDIALS that FMPy ships, set up for compiled code to call."""

from __future__ import annotations

import contextlib
import ctypes
from typing import Any

import numpy as np

from cosim.base.errors import InputError
from cosim.kernel.compiler.entry import address_of, call_c
from cosim.kernel.compiler.loader import assembled, entry_address
from cosim.model import Data, DataArray, Structure, Work, WorkArray

RATES, ROOTS = 100, 101  # the operations in which the model's entry answers CVODE
ROOT_RETURN = 2
_BDF, _NORMAL = 2, 1
_MAX_STEPS = 200_000
_JUST_BELOW_ZERO = -1e-100

# The fields of `Cvode.link`
_ENTRY, _BUFFER, _TABLE, _VECTOR_DATA, STATES_AT, RESULTS_AT = range(6)

# CVODE's callbacks have C signatures of their own. These pass each one on to the model's entry.
# A failure is reported as one that a shorter step may cure.
_CALLBACKS = f"""
define internal i32 @pass_on(i64 %operation, double %t, ptr %y, ptr %results, ptr %link) {{
  %states = call ptr @data_of(ptr %y, ptr %link)
  %states_at = getelementptr ptr, ptr %link, i64 {STATES_AT}
  store ptr %states, ptr %states_at
  %results_at = getelementptr ptr, ptr %link, i64 {RESULTS_AT}
  store ptr %results, ptr %results_at
  %entry = call ptr @field(ptr %link, i64 {_ENTRY})
  %buffer = call ptr @field(ptr %link, i64 {_BUFFER})
  %table = call ptr @field(ptr %link, i64 {_TABLE})
  %status = call i64 %entry(ptr %buffer, ptr %table, i64 %operation, double %t, double 0.0)
  %failed = icmp ne i64 %status, 1
  %answer = zext i1 %failed to i32
  ret i32 %answer
}}
define internal ptr @field(ptr %link, i64 %index) {{
  %at = getelementptr ptr, ptr %link, i64 %index
  %value = load ptr, ptr %at
  ret ptr %value
}}
define internal ptr @data_of(ptr %vector, ptr %link) {{
  %getter = call ptr @field(ptr %link, i64 {_VECTOR_DATA})
  %data = call ptr %getter(ptr %vector)
  ret ptr %data
}}
"""
_RATES_CALLBACK = f"""
define i32 @cosim_rates(double %t, ptr %y, ptr %rates, ptr %link) {{
  %results = call ptr @data_of(ptr %rates, ptr %link)
  %answer = call i32 @pass_on(i64 {RATES}, double %t, ptr %y, ptr %results, ptr %link)
  ret i32 %answer
}}
"""
_ROOTS_CALLBACK = f"""
define i32 @cosim_roots(double %t, ptr %y, ptr %results, ptr %link) {{
  %answer = call i32 @pass_on(i64 {ROOTS}, double %t, ptr %y, ptr %results, ptr %link)
  ret i32 %answer
}}
"""


class Cvode(Structure):
    """BDF with a dense Jacobian. It starts afresh at each step, so it has no state to roll back."""

    link = DataArray(np.int64)
    solver = Data(int)
    state_vector = Data(int)
    tolerance_vector = Data(int)
    reinitialize = Data(int)  # C functions
    set_tolerances = Data(int)
    set_stop_time = Data(int)
    solve = Data(int)
    get_roots = Data(int)
    copy_bytes = Data(int)
    indicators = WorkArray()
    last_flag = Work(int)
    states = WorkArray()
    tolerances = WorkArray()
    reached = WorkArray()
    roots = WorkArray(np.int32)

    def allocate(self, state_count: int, root_count: int) -> None:
        self.states = self.tolerances = np.zeros(state_count)
        self.link, self.reached, self.roots = np.zeros(6), np.zeros(1), np.zeros(root_count)
        self.indicators = np.zeros(root_count)
        self.resources = contextlib.ExitStack()

    def open(self, model: Structure) -> None:
        try:
            from fmpy.sundials import libraries
        except OSError as error:
            cause = f"Model Exchange needs the CVODE in FMPy, which cannot be loaded: {error}."
            raise InputError(cause) from None
        core, cvode = libraries.sundials_core, libraries.sundials_cvode
        vectors, size = libraries.sundials_nvecserial, len(self.states)

        def made(function: Any, free: Any, *arguments: int) -> int:
            maker = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_int64] * len(arguments))
            result = int(maker(address_of(function))(*arguments))
            takes_pointer = free is cvode.CVodeFree
            self.resources.callback(
                call_c, address_of(free), np.array([result]) if takes_pointer else result
            )
            return result

        def call(name: str, *arguments: Any) -> None:
            if call_c(address_of(getattr(cvode, name)), self.solver, *arguments) < 0:
                raise InputError(f"the solver could not be set up: {name} failed.")

        holder = np.zeros(1, np.int64)
        call_c(address_of(core.SUNContext_Create), 0, holder)
        self.resources.callback(call_c, address_of(core.SUNContext_Free), holder)
        context = int(holder[0])
        call_c(address_of(core.SUNContext_ClearErrHandlers), context)  # they would print
        self.state_vector, self.tolerance_vector = (
            made(
                vectors.N_VMake_Serial, vectors.N_VDestroy_Serial, size, array.ctypes.data, context
            )
            for array in (self.states, self.tolerances)
        )
        dense, factors = libraries.sundials_sunmatrixdense, libraries.sundials_sunlinsoldense
        matrix = made(dense.SUNDenseMatrix, core.SUNMatDestroy, size, size, context)
        linear = made(
            factors.SUNLinSol_Dense, core.SUNLinSolFree, self.state_vector, matrix, context
        )
        self.solver = made(cvode.CVodeCreate, cvode.CVodeFree, _BDF, context)
        vector_data = address_of(vectors.N_VGetArrayPointer_Serial)
        self.link[:STATES_AT] = entry_address(type(model)), *model._addresses, vector_data
        call(
            "CVodeInit",
            assembled(_CALLBACKS + _RATES_CALLBACK, "cosim_rates"),
            0.0,
            self.state_vector,
        )
        call(
            "CVodeRootInit", len(self.roots), assembled(_CALLBACKS + _ROOTS_CALLBACK, "cosim_roots")
        )
        call("CVodeSetUserData", self.link)
        call("CVodeSetLinearSolver", linear, matrix)
        call("CVodeSetMaxNumSteps", _MAX_STEPS)
        call("CVodeSetMaxHnilWarns", -1)
        call("CVodeSetNoInactiveRootWarn")
        self.reinitialize, self.solve = address_of(cvode.CVodeReInit), address_of(cvode.CVode)
        self.set_tolerances = address_of(cvode.CVodeSVtolerances)
        self.set_stop_time = address_of(cvode.CVodeSetStopTime)
        self.copy_bytes = address_of(ctypes.memmove)
        self.get_roots = address_of(cvode.CVodeGetRootInfo)

    def restart(self, t: float, stop: float, relative_tolerance: float) -> None:
        """Begin at `states`, with the absolute `tolerances`. No step will pass `stop`."""
        call_c(self.reinitialize, self.solver, t, self.state_vector)
        call_c(self.set_tolerances, self.solver, relative_tolerance, self.tolerance_vector)
        call_c(self.set_stop_time, self.solver, stop)

    def answer_roots(self) -> None:
        """Hand over `indicators`. FMI counts zero as negative; CVODE gives up on a run of it."""
        indicators = self.indicators
        for index in range(len(indicators)):
            indicators[index] = indicators[index] or _JUST_BELOW_ZERO
        call_c(self.copy_bytes, self.link[RESULTS_AT], indicators, 8 * len(indicators))

    def integrate(self, until: float) -> int:
        """Go on to `until` or to a root. Return CVODE's flag, which is negative on failure."""
        flag = call_c(self.solve, self.solver, until, self.state_vector, self.reached, _NORMAL)
        self.last_flag = flag
        if flag == ROOT_RETURN:
            call_c(self.get_roots, self.solver, self.roots)
        return flag
