"""Compiled code must link with the C library alone, or it could not be exported."""

import ctypes
import struct
import sys

import pytest
from llvmlite import binding

from built_in_kernels import built_in_kernels
from cosim.kernel.compiler.loader import host_machine, object_code

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads ELF files")


def outside_the_c_library(code):
    sections = {s.name(): s.data() for s in binding.ObjectFileRef.from_data(code).sections()}
    symbols = [
        (sections[b".strtab"][start:].partition(b"\0")[0].decode(), section)
        for start, _, _, section, _, _ in struct.iter_unpack("<IBBHQQ", sections[b".symtab"])
    ]
    assert any(name.startswith("cosim_") and section for name, section in symbols)
    library = ctypes.CDLL("libm.so.6")  # which brings libc
    return {
        name for name, section in symbols if name and not section and not hasattr(library, name)
    }


@pytest.mark.parametrize("kind", built_in_kernels())
def test_only_the_c_library_is_needed(kind):
    assert outside_the_c_library(object_code(kind)) == set()


def test_a_call_into_python_would_be_seen():
    module = binding.parse_assembly("""
        declare double @exp(double)
        declare void @PyErr_Clear()
        define double @cosim_sample(double %x) {
            call void @PyErr_Clear()
            %y = call double @exp(double %x)
            ret double %y
        }""")
    assert outside_the_c_library(host_machine().emit_object(module)) == {"PyErr_Clear"}
