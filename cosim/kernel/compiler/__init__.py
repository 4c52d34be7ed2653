"""Compiles a structure's methods to self-contained machine code, and loads it.

Only `lowering` and `views` import numba, and only when the cache misses.
"""
