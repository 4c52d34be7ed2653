"""Small scenarios that the FMU tests share."""

import cosim

INTERFACES = {"cs": "co-simulation", "me": "model-exchange"}


def model(path, interface="cs", **parameters):
    return {
        "type": "fmu",
        "path": path,
        "interface": INTERFACES[interface],
        "parameters": parameters,
    }


def plant(run, connections=None, **models):
    return cosim.Scenario(run=run, models=models, connections=connections or {})


def simulate(run, connections=None, **models):
    return cosim.run(plant(run, connections, **models))
