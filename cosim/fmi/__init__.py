"""FMU import: one more model type, registered like any plugin's."""

from cosim.model import hookimpl


@hookimpl
def cosim_model_types() -> dict[str, str]:
    return {"fmu": "cosim.fmi.model_type:AnyFmu"}
