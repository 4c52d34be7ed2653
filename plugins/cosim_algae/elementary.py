"""exp and log in plain arithmetic, to 1e-13. A loop that calls the C library's stays scalar.

Each takes out a power of two through the number's bits, and leaves the rest to a Pade approximant.
"""

from __future__ import annotations

import math

import numpy as np

_LN2 = math.log(2.0)
_FRACTION_BITS, _BIAS = 52, 1023
_ROUNDER = 1.5 * 2**_FRACTION_BITS + _BIAS  # a sum with this has a biased integer in its last bits
_ROOT_OF_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))


def exp(x: float) -> float:
    """Return e^x = 2^k e^rest, with x held between -700 and 700."""
    x = min(max(x, -700.0), 700.0)
    rounded = x * (1.0 / _LN2) + _ROUNDER
    rest = x - (rounded - _ROUNDER) * _LN2
    square = rest * rest
    even = 30240.0 + square * (3360.0 + 30.0 * square)
    odd = rest * (15120.0 + square * (420.0 + square))
    power = np.float64(rounded).view(np.int64) << _FRACTION_BITS
    return float(np.int64(power).view(np.float64) * ((even + odd) / (even - odd)))


def log(x: float) -> float:
    """Return ln x = k ln 2 + 2 atanh((m - 1) / (m + 1)), for x = 2^k m above 1e-307."""
    bits = np.float64(x).view(np.int64)
    twos = (bits - _ROOT_OF_HALF) >> _FRACTION_BITS
    near_one = np.int64(bits - (twos << _FRACTION_BITS)).view(np.float64)
    ratio = (near_one - 1.0) / (near_one + 1.0)
    square = ratio * ratio
    over = 15015.0 - square * (19250.0 - square * (5943.0 - 256.0 * square))
    under = 15015.0 - square * (24255.0 - square * (11025.0 - 1225.0 * square))
    return float(twos * _LN2 + 2.0 * ratio * over / under)
