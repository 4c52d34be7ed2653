"""Networks of lumped heat capacities."""

from cosim.model import hookimpl


@hookimpl
def cosim_model_types() -> dict[str, str]:
    return {
        "thermal-network": "cosim_lumped.network:ThermalNetwork",
    }
