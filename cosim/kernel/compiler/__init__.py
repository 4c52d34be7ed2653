"""Compiles a structure's methods to self-contained machine code, and loads it.

`translator` turns plain Python into LLVM IR. What is beyond it goes to `by_numba`, which knows more
of Python and NumPy and words the errors, but takes many times as long.
"""
