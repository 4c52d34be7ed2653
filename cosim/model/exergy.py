"""What a flow or a store of energy declares, as `exergy=`, to join the exergy account.

A name is that of a variable in the same part, or else in the nearest part around it. A leading
dot starts from the model. None of this is compiled into the model that declares it.
"""

from __future__ import annotations

from dataclasses import dataclass

from cosim.kernel.variables import Nature

Temperature = str | float | tuple[str, str] | None


@dataclass(frozen=True)
class Power(Nature):
    """A flow of shaft or electric work, which is all exergy."""


@dataclass(frozen=True)
class Heat(Nature):
    """A flow of heat `at` a temperature: a name, a number in K, or None for the environment's.

    Two names stand for their logarithmic mean. With `to`, the heat falls to that temperature
    inside the model, and what this destroys is listed under the name of its part.
    """

    at: Temperature
    to: Temperature = None


@dataclass(frozen=True)
class Fuel(Nature):
    """A flow of chemical energy. Its exergy is `mass_flow` times `specific_exergy`."""

    mass_flow: str
    specific_exergy: str


@dataclass(frozen=True)
class Matter(Nature):
    """The enthalpy of `mass_flow`, which is in the same state as the stream `like`."""

    mass_flow: str
    like: str


@dataclass(frozen=True)
class Capacity(Nature):
    """A store in a constant heat `capacity` at a `temperature`. Both may be arrays."""

    capacity: str
    temperature: str


@dataclass(frozen=True)
class Entropy(Nature):
    """A flow or a store whose `entropy` the model computes itself.

    `wanted` names a `Data(bool)` that the engine sets, so that other runs can skip that work.
    """

    entropy: str
    wanted: str | None = None
