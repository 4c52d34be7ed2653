"""Effectiveness of heat exchangers."""

from __future__ import annotations

import math


def counterflow_effectiveness(ntu: float, capacity_ratio: float) -> float:
    """Return the share of the most heat that two streams in counterflow could exchange.

    eps = (1 - e)/(1 - Cr e), e = exp(-NTU (1 - Cr)), for NTU >= 0 and 0 <= Cr <= 1. This is
    equation 3.22 of E. Dilay, doctoral thesis, UFPR, 2013, which misprints Cr as 1 - Cr below
    the line. With x = NTU (1 - Cr) it equals 1/(Cr + x/(NTU (1 - e))), which holds at Cr = 1 too.
    """
    exponent = ntu * (1.0 - capacity_ratio)
    effective_ntu = ntu * (-math.expm1(-exponent) / exponent if exponent > 0.0 else 1.0)
    return effective_ntu / (1.0 + capacity_ratio * effective_ntu)
