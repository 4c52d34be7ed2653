"""Translates the plain Python that kernels are written in to LLVM IR, in one pass.

It knows numbers, tuples, declared arrays, loops and `math`, and gives them the meaning that numba
does. At anything else it raises `Untranslatable`, and numba takes the class over.
"""
