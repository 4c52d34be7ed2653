"""Runs a study's search on a Python function, in place of a scenario's runs."""

import numpy as np

from cosim.studies.cases import Outcome
from cosim.studies.kinds import load_study


def study_of(folder, entries, **keys):
    """Load a study that varies x0, x1 and so on, of a scenario with outputs f.y, g1.y and g2.y."""
    file = folder / "function.toml"
    parameters = "".join(f"x{index} = -1e9\n" for index in range(len(entries)))
    models = "".join(f'{name} = {{ type = "constant", value = 0 }}\n' for name in ("f", "g1", "g2"))
    for index in range(len(entries)):  # a study refuses a parameter that nothing refers to
        models += f'x{index} = {{ type = "constant", value = "${{x{index}}}" }}\n'
    file.write_text(f"[run]\nstop = 1\n[parameters]\n{parameters}[models]\n{models}")
    vary = {
        f"parameters.x{index}": entry if isinstance(entry, dict) else {"range": entry}
        for index, entry in enumerate(entries)
    }
    return load_study({"scenario": file, "vary": vary, **keys})


def search(study, function):
    """Return the findings and the batches. `function` gives the values, or None for a failure."""
    batches = []

    def outcome(case):
        values = function(*study.reported(case).values())
        if values is None:
            return Outcome.failed(study.experiments, "It diverged.")
        return values if isinstance(values, Outcome) else Outcome(np.array(values, float, ndmin=1))

    def evaluate(cases):
        batches.append(list(cases))
        return [outcome(case) for case in cases]

    return study.search(evaluate), batches
