"""Common materials near room temperature, and mixtures of them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from cosim.base.errors import InputError, within
from cosim.model import settings
from cosim_physics.convection import AIR


class Material(NamedTuple):
    density: float  # kg/m3
    specific_heat: float  # J/(kg K)
    conductivity: float  # W/(m K)


MATERIALS = {
    # Mechanical Engineers' Handbook, volume 4, "Heat-Transfer Fundamentals", Table 1, at 300 K
    "aluminium": Material(2702, 903, 237),
    "copper": Material(8933, 385, 401),
    "iron": Material(7870, 447, 80.2),
    "lead": Material(11340, 129, 35.3),
    "silicon": Material(2330, 712, 148),
    "tin": Material(7310, 227, 66.6),
    "titanium": Material(4500, 522, 21.9),
    # The design values of EN 12524, as C. Bell's library `ht` lists them in ht.insulation
    "aluminium-alloy": Material(2800, 880, 160),
    "brass": Material(8400, 380, 120),
    "steel": Material(7800, 450, 50),
    "stainless-steel": Material(7900, 460, 17),
    "concrete": Material(2400, 1000, 2),
    "glass": Material(2500, 750, 1),
    "epoxy": Material(1200, 1400, 0.2),
    "polycarbonate": Material(1200, 1200, 0.2),
    "pvc": Material(1390, 900, 0.17),
    "rubber": Material(910, 1100, 0.13),
    "water": Material(1000, 4190, 0.6),
    "air": Material(AIR.density, AIR.specific_heat, AIR.conductivity),
}


def material(given: Any) -> Material:
    """a material's name | table of shares of the mass"""
    if not isinstance(given, Mapping):
        return _named(given)
    parts = []
    for name, share in given.items():
        with within(str(name)):
            parts.append((settings.quantity("1", at_least=0.0)(share), _named(name)))
    total = sum(share for share, _ in parts)
    if abs(total - 1.0) > 0.011:
        raise InputError(f'the shares add up to {total:g}, not 1. Write them as 0.6 or "60 %".')
    return Material(
        total / sum(share / part.density for share, part in parts),
        sum(share * part.specific_heat for share, part in parts) / total,
        sum(share * part.conductivity for share, part in parts) / total,
    )


def _named(given: Any) -> Material:
    name = "-".join(settings.text(given).lower().replace("aluminum", "aluminium").split())
    return MATERIALS[settings.choice(*MATERIALS)(name)]
