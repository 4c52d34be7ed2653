"""Compare the steady lumps with the exact solution of the continuous fin."""

from pathlib import Path

import numpy as np

import cosim

CONDUCTIVITY, FILM, LENGTH, DIAMETER = 220.0, 20.0, 0.01, 0.002
BASE, AIR = 373.15, 298.15


def exact_temperature(x: float) -> float:
    """Return T in K at x in m from the base, for a fin whose tip convects."""
    m = np.sqrt(4 * FILM / (CONDUCTIVITY * DIAMETER))
    tip = FILM / (m * CONDUCTIVITY)
    here, root = (np.cosh(m * rest) + tip * np.sinh(m * rest) for rest in (LENGTH - x, LENGTH))
    return AIR + (BASE - AIR) * here / root


final = cosim.steady(Path(__file__).with_name("scenario.toml")).final
print("x [mm]  lump [K]  exact [K]  error [K]")
for number in range(1, 6):
    x = (number - 0.5) * LENGTH / 5
    lump, exact = final[f"fin.n{number}.temperature"], exact_temperature(x)
    print(f"{1000 * x:6.0f}  {lump:8.4f}  {exact:9.4f}  {lump - exact:9.4f}")
