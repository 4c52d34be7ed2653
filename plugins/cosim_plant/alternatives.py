"""Inputs of which a model uses only one."""

from __future__ import annotations

from cosim.base.errors import InputError
from cosim.model import Structure


def choose_input(model: Structure, usual: str, other: str) -> bool:
    """Hide one of two inputs. Return True if the scenario gives the other a value."""
    if {usual, other} <= model.given:
        raise InputError(f"give either {usual} or {other}, and not both.")
    is_other = other in model.given
    model.redeclare(usual if is_other else other, default=0.0, hidden=True)
    return is_other
