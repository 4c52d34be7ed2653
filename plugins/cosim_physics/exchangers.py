"""Effectiveness of heat exchangers, and the transfer units that an effectiveness needs.

NTU = UA/Cmin, and the capacity ratio Cr = Cmin/Cmax lies from 0 to 1.
"""

from __future__ import annotations

import math

from cosim.numerics.roots import Secant, advanced, next_point

COUNTERFLOW, PARALLEL, SHELL_AND_TUBE, UNMIXED, LEAST_MIXED, MAX_MIXED, BOTH_MIXED = range(7)
MAX_NTU = 1e6  # stands for an exchanger without end
_MAX_SECANTS = 200
_MAX_SERIES = 700.0  # transfer units, past which exp(-NTU) underflows


def mean_decay(exponent: float) -> float:
    """Return (1 - exp(-x))/x."""
    return -math.expm1(-exponent) / exponent if exponent > 0.0 else 1.0


def counterflow_effectiveness(ntu: float, capacity_ratio: float) -> float:
    """Return the share of the most heat that two streams in counterflow could exchange.

    eps = (1 - e)/(1 - Cr e), e = exp(-NTU (1 - Cr)), for NTU >= 0 and 0 <= Cr <= 1. This is
    equation 3.22 of E. Dilay, doctoral thesis, UFPR, 2013, which misprints Cr as 1 - Cr below
    the line. With x = NTU (1 - Cr) it equals 1/(Cr + x/(NTU (1 - e))), which holds at Cr = 1 too.
    """
    effective_ntu = ntu * mean_decay(ntu * (1.0 - capacity_ratio))
    return effective_ntu / (1.0 + capacity_ratio * effective_ntu)


def counterflow_ntu(share: float, capacity_ratio: float) -> float:
    """Return the inverse of `counterflow_effectiveness`, at most `MAX_NTU`."""
    if share >= 1.0:
        return MAX_NTU
    odds = share / (1.0 - share)
    growth = odds * (1.0 - capacity_ratio)
    return min(odds * math.log1p(growth) / growth if growth > 0.0 else odds, MAX_NTU)


def _shells_effectiveness(ntu: float, ratio: float, shells: int) -> float:
    """One shell has eps = 2/(1 + Cr + s coth(NTU s/2)), s = sqrt(1 + Cr^2)."""
    root = math.sqrt(1.0 + ratio * ratio)
    tangent = math.tanh(0.5 * root * ntu / shells)
    one = 2.0 * tangent / ((1.0 + ratio) * tangent + root)
    if shells == 1:
        return one
    # In a row, each acts as the counterflow exchanger of its effectiveness.
    return counterflow_effectiveness(shells * counterflow_ntu(one, ratio), ratio)


def _unmixed_effectiveness(ntu: float, ratio: float) -> float:
    """Sum P(n, NTU) P(n, Cr NTU)/(Cr NTU) over n >= 1; P is the regularised gamma function."""
    ntu = min(ntu, _MAX_SERIES)
    term, tail = math.exp(-ntu), -math.expm1(-ntu)
    other_term, other_tail = math.exp(-ratio * ntu), mean_decay(ratio * ntu)  # both over Cr NTU
    total = 0.0
    for order in range(1, 20 + int(ntu + 8.0 * math.sqrt(ntu))):
        total += tail * other_tail
        term *= ntu / order
        tail, other_tail = tail - term, other_tail - other_term
        other_term *= ratio * ntu / (order + 1)
    return min(total, 1.0)


def effectiveness(arrangement: int, ntu: float, ratio: float, shells: int) -> float:
    """Return the effectiveness of any arrangement. The last four are cross-flows."""
    if arrangement == COUNTERFLOW:
        return counterflow_effectiveness(ntu, ratio)
    if arrangement == PARALLEL:
        return ntu * mean_decay(ntu * (1.0 + ratio))
    if arrangement == SHELL_AND_TUBE:
        return _shells_effectiveness(ntu, ratio, shells)
    if arrangement == UNMIXED:
        return _unmixed_effectiveness(ntu, ratio)
    if arrangement == LEAST_MIXED:
        return -math.expm1(-ntu * mean_decay(ratio * ntu))
    if arrangement == MAX_MIXED:
        return -math.expm1(-ntu) * mean_decay(-ratio * math.expm1(-ntu))
    return ntu / (1.0 / mean_decay(ntu) + 1.0 / mean_decay(ratio * ntu) - 1.0)


def best_ntu(arrangement: int, ratio: float) -> float:
    """Return the NTU of the highest effectiveness. With both streams mixed, more is worse."""
    if arrangement != BOTH_MIXED:
        return MAX_NTU
    secant = Secant(200.0, _gain_by_size(200.0, ratio), 2.0, _gain_by_size(2.0, ratio))
    for _ in range(_MAX_SECANTS if secant.residual < 0.0 else 0):
        ntu = next_point(secant)
        if abs(ntu - secant.latest) <= 1e-12 * ntu:
            break
        secant = advanced(secant, ntu, _gain_by_size(ntu, ratio))
    return secant.latest


def _gain_by_size(ntu: float, ratio: float) -> float:
    """Return a number with the sign of the effectiveness's slope, if both streams are mixed."""
    one, other = mean_decay(ntu), mean_decay(ratio * ntu)
    return math.exp(-ntu) / (one * one) + math.exp(-ratio * ntu) / (other * other) - 1.0


def needed_ntu(arrangement: int, share: float, ratio: float, shells: int) -> float:
    """Return the least NTU that gives an effectiveness, or `best_ntu` if none does."""
    ntu = counterflow_ntu(max(share, 0.0), ratio)  # nothing does better
    if arrangement == COUNTERFLOW or ntu == 0.0:
        return ntu
    most = best_ntu(arrangement, ratio)
    ntu, secant = min(ntu, most), Secant(0.0, -share, 0.0, -share)
    for _ in range(_MAX_SECANTS):
        secant = advanced(secant, ntu, effectiveness(arrangement, ntu, ratio, shells) - share)
        is_enclosed = max(secant.residual, secant.other_residual) >= 0.0
        ntu = next_point(secant) if is_enclosed else min(2.0 * ntu, most)
        if abs(ntu - secant.latest) <= 1e-15 * ntu:
            break
    return ntu


def log_mean(one: float, other: float) -> float:
    """Return (a - b)/ln(a/b), or 0 unless both have one sign."""
    if one * other <= 0.0:
        return 0.0
    return (one - other) / math.log1p((one - other) / other) if one != other else one
