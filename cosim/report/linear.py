"""What a report shows of a linear model: its step response, its Bode plot and its slow modes."""

from __future__ import annotations

from typing import Any

import numpy as np

from cosim.archive.results.linear import LinearModel

_POINTS = 600
_MAX_PAIRS, _MAX_MODES = 12, 10
_SETTLING = 6.0  # time constants


def describe_linear_model(model: LinearModel) -> dict[str, Any]:
    from scipy.linalg import expm, schur, solve_triangular

    modes, size = model.modes(), len(model.states)
    decays = [mode["time_constant"] for mode in modes if mode["time_constant"]]
    swings = [mode["period"] / (2 * np.pi) for mode in modes if mode["period"]]
    spans = [*map(abs, decays), *swings] or [1.0]
    growths = [-time for time in decays if time < 0]
    times = np.linspace(0.0, _SETTLING * min(growths, default=max(spans)), _POINTS)
    # The exponential of [[A, B], [0, 0]] steps the states under a held input with no error.
    top = np.hstack([model.A, model.B])
    step = expm(times[1] * np.vstack([top, np.zeros((len(model.inputs), top.shape[1]))]))[:size]
    states, responses = np.zeros_like(model.B), []
    for _ in times:
        responses.append(model.C @ states + model.D)
        states = step[:, :size] @ states + step[:, size:]
    frequencies = np.geomspace(0.03 / max(spans), 30 / min(spans), _POINTS)
    triangle, basis = schur(model.A, output="complex")
    left, right = model.C @ basis, basis.conj().T @ model.B
    gains = np.array(
        [left @ solve_triangular(1j * w * np.eye(size) - triangle, right) for w in frequencies]
    )
    gains, steps = gains + model.D, np.array(responses)
    pairs = [
        {
            "input": model.inputs[u],
            "output": model.outputs[y],
            "input_unit": model.input_units[u],
            "output_unit": model.output_units[y],
            "step": steps[:, y, u],
            "gain": abs(gains[:, y, u]),
            "phase": np.degrees(np.unwrap(np.angle(gains[:, y, u]))),
        }
        for y, u in list(np.ndindex(model.D.shape))[:_MAX_PAIRS]
    ]
    return {
        "states": len(model.states),
        "inputs": list(zip(model.inputs, model.u0, model.input_units, strict=True)),
        "outputs": list(zip(model.outputs, model.y0, model.output_units, strict=True)),
        "is_stable": not growths,
        "modes": modes[:_MAX_MODES],
        "times": times,
        "frequencies": frequencies,
        "pairs": pairs,
    }
