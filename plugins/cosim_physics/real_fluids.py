"""Tabulated fluids. Air, water and steam come from CoolProp, and are kept in the cache."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from cosim.base.cache import cached, entry_name
from cosim.kernel.variables import shared
from cosim.model import Array, Fluid, fluid_table
from cosim.model.streams import ATMOSPHERE, ZERO_ENTHALPY_TEMPERATURE

_AIR_TEMPERATURES, _AIR_PRESSURES = (180.0, 2000.0), (1e3, 1e7)
_WATER_TEMPERATURES, _WATER_PRESSURES = (273.16, 1273.15), (1e3, 2.1e7)
_WATER_CRITICAL_PRESSURE = 22.064e6


@functools.cache
def real_fluid(name: str) -> Fluid:
    """Return "air", which is dry, or "water", as a liquid, wet steam or vapour."""
    tabulate, temperatures, pressures = {
        "air": (_air, _AIR_TEMPERATURES, _AIR_PRESSURES),
        "water": (_water, _WATER_TEMPERATURES, _WATER_PRESSURES),
    }[name]
    entry = entry_name(f"fluid-{name}", Path(__file__), Path(fluid_table.__file__))
    table = shared(np.frombuffer(cached(entry, lambda: tabulate().tobytes())))
    specific_heat = fluid_table.look_up(
        table, ATMOSPHERE, fluid_table.TEMPERATURE, 293.15, fluid_table.SPECIFIC_HEAT
    )
    return Fluid(
        name, specific_heat, *temperatures, table=table, pressures=pressures, boils=name == "water"
    )


def boiling_liquid(
    called: str, pressure: float, specific_heat: float, boiling_point: float, latent_heat: float
) -> Fluid:
    """Return a liquid of constant specific heat that boils, at one pressure and with no density."""
    coldest, hottest = ZERO_ENTHALPY_TEMPERATURE, boiling_point * (1.0 + 1e-6)
    temperatures = np.array([coldest, boiling_point, boiling_point, 2.0 * boiling_point])
    boiled = np.array([0.0, 0.0, latent_heat, latent_heat])
    enthalpies = specific_heat * (temperatures - coldest) + boiled
    entropies = specific_heat * np.log(temperatures / coldest) + boiled / boiling_point
    qualities = (enthalpies - enthalpies[1]) / latent_heat
    columns = temperatures, enthalpies, entropies, [specific_heat] * 4, [1e300] * 4, qualities
    pressures = 0.999 * pressure, 1.001 * pressure
    table = fluid_table.packed(np.array([np.array(columns).T] * 4), np.array(pressures), math.inf)
    name = f"{called} ({pressure:g} Pa, latent heat {latent_heat:.9g} J/kg)"
    return Fluid(
        name, specific_heat, coldest, hottest, table=table, pressures=pressures, boils=True
    )


def _air() -> Array:
    import CoolProp

    state = CoolProp.AbstractState("HEOS", "Air")
    pressures = fluid_table.row_pressures(*_AIR_PRESSURES, math.inf, 40)
    values = np.array([_nodes(state, p, np.geomspace(*_AIR_TEMPERATURES, 200)) for p in pressures])
    (zero,) = _nodes(state, ATMOSPHERE, [ZERO_ENTHALPY_TEMPERATURE])
    for column in (fluid_table.ENTHALPY, fluid_table.ENTROPY):
        values[:, :, column] -= zero[column]
    return fluid_table.packed(values, pressures, math.inf)


def _water() -> Array:
    """Enthalpy and entropy are those of steam tables: about zero for the liquid at 0 degC."""
    import CoolProp

    state, (coldest, hottest) = CoolProp.AbstractState("HEOS", "Water"), _WATER_TEMPERATURES
    pressures = fluid_table.row_pressures(*_WATER_PRESSURES, _WATER_CRITICAL_PRESSURE, 80)
    # Nodes crowd toward saturation, where the specific heat peaks.
    below, above = np.linspace(1.0, 0.0, 100) ** 2, np.linspace(0.0, 1.0, 150) ** 2
    rows = []
    for pressure in pressures:
        state.unspecify_phase()
        state.update(CoolProp.PQ_INPUTS, pressure, 0.0)
        boiling = state.T()
        state.specify_phase(CoolProp.iphase_liquid)
        liquid = _nodes(state, pressure, boiling + below * (coldest - boiling))
        state.specify_phase(CoolProp.iphase_gas)
        row = np.array(liquid + _nodes(state, pressure, boiling * (hottest / boiling) ** above))
        gains = row[:, fluid_table.ENTHALPY] - liquid[-1][fluid_table.ENTHALPY]
        row[:, fluid_table.QUALITY] = gains / gains[len(liquid)]
        rows.append(row)
    return fluid_table.packed(np.array(rows), pressures, _WATER_CRITICAL_PRESSURE)


def _nodes(state: Any, pressure: float, temperatures: Iterable[float]) -> list[list[float]]:
    import CoolProp

    nodes = []
    for temperature in temperatures:
        state.update(CoolProp.PT_INPUTS, pressure, temperature)
        volume = 1.0 / state.rhomass()
        nodes.append([temperature, state.hmass(), state.smass(), state.cpmass(), volume, 0.0])
    return nodes
