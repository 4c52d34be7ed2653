"""Reads the TOML file that declares a C model's variables."""

import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

C_SOURCES = Path(__file__).resolve().parent / "c"
FMI2_TYPES = {
    "Float64": "Real",
    "Int32": "Integer",
    "Boolean": "Boolean",
    "Enumeration": "Enumeration",
    "String": "String",
}


@dataclass(frozen=True)
class Variable:
    name: str
    role: str  # the FMI causality
    type: str = "Float64"
    start: object = None
    unit: str | None = None
    relative: bool = False
    discrete: bool = False
    indicator: bool = False
    rows: int = 0  # of n elements each; 0 for a scalar
    needs: Sequence[str] = ()  # the inputs and states it depends on
    rate_needs: Sequence[str] | None = None  # the same for its derivative, if it is a state
    derivative_of: str | None = None

    @property
    def is_state(self):
        return self.rate_needs is not None

    @property
    def is_parameter(self):
        return self.role in ("parameter", "structuralParameter")

    @property
    def is_initial_unknown(self):
        return self.role == "output" or self.is_state or self.derivative_of is not None

    @property
    def variability(self):
        if self.is_parameter:
            return "fixed"
        return "continuous" if self.type == "Float64" and not self.discrete else "discrete"


@dataclass(frozen=True)
class Declaration:
    name: str
    version: int
    description: str
    variables: Sequence[Variable]  # in the order of their value references, with time first
    interfaces: Sequence[str] = ("cs", "me")
    strict: bool = True
    returns_early: bool = False


def read_declaration(name, version):
    fields = tomllib.loads((C_SOURCES / "models" / f"{name}.toml").read_text())
    if version not in fields.pop("versions", (2, 3)):
        raise ValueError(f"The model {name} has no FMI {version} form.")
    declared = [Variable(key, **entry) for key, entry in fields.pop("variables").items()]
    derivatives = [
        Variable(f"der({x.name})", "local", rows=x.rows, needs=x.rate_needs, derivative_of=x.name)
        for x in declared
        if x.is_state
    ]
    variables = [Variable("time", "independent", unit="s"), *declared, *derivatives]
    variables = [variable for variable in variables if version == 3 or variable.type in FMI2_TYPES]
    return Declaration(name, version, variables=variables, **fields)
