"""The 742-tube photobioreactor as one system of equations in vectorised NumPy, for SciPy's solvers.

This is both the peer that the engine is timed against and a check of its physics, so it shares no
equation with the engine. Equation numbers are those of Dilay 2013 (doctoral thesis, UFPR).
Units are SI, and fractions are of the culture's mass.
"""

import math

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp

DAY = 86_400.0
COLUMNS, ROWS, LENGTH, INNER, OUTER, PITCHES = 14, 53, 5.0, 0.05, 0.06, (2 / 14, 0.15)
DENSITY, SPECIFIC_HEAT, CONDUCTIVITY, VISCOSITY, SPEED = 1000.0, 4180.0, 0.6, 1e-6, 0.3
TRANSMITTANCE, ABSORPTANCE, EXTINCTION, PHOTONS = 0.9, 0.05, 82.4, 2.0
LATITUDE, FIRST_DAY, START_TEMPERATURE = math.radians(-25.43), 80, 293.0

# Algae, CO2, O2, nitrate, phosphate, potassium and iron; then the culture's and the wall's kelvin
ALGAE, CO2, O2, NITRATE, PHOSPHATE, CULTURE, WALL, FIELDS = 0, 1, 2, 3, 4, 7, 8, 9
START = np.array(
    [1e-4, 1.7e-7, 0, 34.78e-6, 57.05e-6, 104.28e-6, 0.81e-6, *[START_TEMPERATURE] * 2]
)
YIELDS = np.array([1, -44 / 30, 32 / 30, -0.0961, -0.00592, -0.00792, -0.00125])
SIZES = np.array([1e-4, 1e-5, 1e-5, 1e-5, 1e-5, 1e-5, 1e-6, 10, 10])  # for the tolerances

TUBE_MASS = DENSITY * math.pi * INNER**2 * LENGTH / 4
RESERVOIR_MASS = 10 * DENSITY - COLUMNS * ROWS * TUBE_MASS
FLOW = DENSITY * SPEED * math.pi * INNER**2 / 4
WALL_CAPACITY = 1380 * 1000 * math.pi * (OUTER**2 - INNER**2) * LENGTH / 4

_ANGLES, _MAX_LAYERS = 1440, 30


def conductances():
    """Return those from the culture and from still air to the middle of a wall, in W/K."""
    prandtl = DENSITY * VISCOSITY * SPECIFIC_HEAT / CONDUCTIVITY
    inner = 0.023 * (SPEED * INNER / VISCOSITY) ** 0.8 * prandtl**0.3 * CONDUCTIVITY / INNER
    half_wall = math.log(OUTER / INNER) / (4 * math.pi * 0.19 * LENGTH)
    films = inner * math.pi * INNER * LENGTH, 5.0 * math.pi * OUTER * LENGTH
    return [1 / (1 / film + half_wall) for film in films]


def column_terms():
    """Return how far toward saturation CO2 and O2 go, and their saturations (3.48)."""
    radius, gas_speed, height = 0.25e-3, 0.02, 8.0
    rise = 2 * radius**2 * 9.81 / (9 * VISCOSITY)
    rates = 3 * np.array([1.9e-9, 2.1e-9]) * gas_speed / (radius**2 * rise)
    return -np.expm1(-rates * height / rise), np.array([2e-3 * 0.01, 8.6e-6])


def shade_table():
    """Return, by the beam's angle and by tube, the share of its width behind 0, 1, ... tubes."""
    x = np.repeat(np.arange(COLUMNS), ROWS) * PITCHES[0]
    z = np.tile(-np.arange(ROWS), COLUMNS) * PITCHES[1]
    table = np.zeros((_ANGLES, len(x), _MAX_LAYERS))
    for index, angle in enumerate((np.arange(_ANGLES // 2) + 0.5) * np.pi / _ANGLES):
        offsets = z * np.cos(angle) - x * np.sin(angle)
        order = np.argsort(-x * np.cos(angle) - z * np.sin(angle))
        edges = np.sort(np.r_[offsets - OUTER / 2, offsets + OUTER / 2])
        covers = abs((edges[1:] + edges[:-1]) / 2 - offsets[order, None]) < OUTER / 2
        strips, ranks = np.nonzero(covers.T)
        layers = np.arange(len(strips)) - np.searchsorted(strips, strips)
        places = order[ranks], np.minimum(layers, _MAX_LAYERS - 1)
        np.add.at(table[index], places, np.diff(edges)[strips] / OUTER)
        table[-1 - index] = table[index].reshape(COLUMNS, ROWS, -1)[::-1].reshape(len(x), -1)
    return table


def _powers(transmittances):
    return np.asarray(transmittances) ** np.arange(_MAX_LAYERS)[:, None]


def sunlight(t):
    """Return the sun's east and upward components, and the beam and diffuse W/m2 (3.51, 3.52)."""
    declination = math.radians(23.45) * math.sin(2 * math.pi * (284 + FIRST_DAY + t // DAY) / 365)
    hour = 2 * math.pi * (t % DAY / DAY - 0.5)
    up = math.sin(LATITUDE) * math.sin(declination)
    up += math.cos(LATITUDE) * math.cos(declination) * math.cos(hour)
    if up <= 0:
        return 0.0, 0.0, 0.0, 0.0
    clear = 0.7 ** (1 / up)
    return -math.cos(declination) * math.sin(hour), up, 1361 * clear, 0.3 * (1 - clear) * 1361 * up


def growth(values, photons):
    """Return the net specific growth rate in 1/s (3.37 to 3.44, 3.50)."""
    algae, carbon, oxygen, nitrate, phosphate = np.maximum(values[: PHOSPHATE + 1], 0)
    respiration = 6.6e-7 * oxygen / (oxygen + 1e-7)
    if photons is None:
        return -respiration
    warmth = (1 / 303.15 - 1 / values[CULTURE]) / 8.314
    rate = np.maximum(5.2e-5 * np.exp(60e3 * warmth) - 3e-5 * np.exp(100e3 * warmth), 0)
    depth = EXTINCTION * DENSITY * INNER * algae + 1e-300
    light = (photons * -np.expm1(-depth) / (depth * 122.27)) ** 2.86
    acid = (np.sqrt(4.2e-7**2 + 4 * 4.2e-7 * carbon * DENSITY / 44.01) - 4.2e-7) / 2
    acid = np.maximum(acid, 1e-7)
    rate *= light / (1 + light) * carbon / (1e-7 + carbon + carbon**2 / 4.4e-4)
    rate *= 4e-5 / (4e-5 + oxygen) * nitrate / (1e-6 + nitrate) * phosphate / (1e-7 + phosphate)
    return rate / (1 + acid / 1e-4 + 1e-10 / acid) - respiration


class Reactor:
    """The states lie element by element: down each column, and the reservoir last."""

    def __init__(self):
        self.shades = shade_table()
        # Sky factors at each tenth of a tube's transmittance
        self.sky = (self.shades.mean(axis=0) / 2 @ _powers(np.linspace(0, 1, 11))).T
        self.inner, self.outer = conductances()
        self.approach, self.saturation = column_terms()
        self.masses = np.append(np.full(COLUMNS * ROWS, TUBE_MASS), RESERVOIR_MASS)
        self.flushing = np.append(np.full(COLUMNS * ROWS, FLOW), COLUMNS * FLOW) / self.masses
        self.upstream = np.arange(len(self.masses)) - 1
        self.upstream[:-1:ROWS] = COLUMNS * ROWS

    def light(self, t, algae):
        """Return each tube's power in W and photon flux in umol/(m2 s), or None at night."""
        east, up, beam, diffuse = sunlight(t)
        if not up:
            return 0.0, None
        place = min(max(math.atan2(up, east) / math.pi * _ANGLES - 0.5, 0), _ANGLES - 1.001)
        before, after = self.shades[int(place) : int(place) + 2]
        passing = TRANSMITTANCE**2 * math.exp(-EXTINCTION * DENSITY * algae * math.pi * INNER / 4)
        shares, (tenth, rest) = _powers([0.0, passing]), divmod(10 * passing, 1)
        sky = self.sky[int(tenth)] * (1 - rest) + self.sky[int(tenth) + 1] * rest
        lit = before @ shares * (1 - place % 1) + after @ shares * (place % 1)
        opaque, through = (
            beam * math.hypot(east, up) * lit
            + math.pi * diffuse * np.column_stack([self.sky[0], sky])
        ).T
        return OUTER * LENGTH * opaque, np.append(PHOTONS * TRANSMITTANCE * through, 0.0)

    def rates(self, t, states):
        values = states.reshape(-1, FIELDS).T.copy()
        power, photons = self.light(t, values[ALGAE, -1])
        entering = values[:, self.upstream]
        entering[:, -1] = values[:, ROWS - 1 : -1 : ROWS].mean(axis=1)
        entering[CO2 : O2 + 1, -1] += self.approach * (self.saturation - entering[CO2 : O2 + 1, -1])
        rates = self.flushing * (entering - values)
        rates[:CULTURE] += YIELDS[:, None] * (growth(values, photons) * values[ALGAE])
        air = 293 + 10 * math.cos(2 * math.pi * (t / DAY - 15 / 24))
        culture, wall = values[CULTURE, :-1], values[WALL, :-1]
        inward = self.inner * (wall - culture)
        rates[CULTURE, :-1] += (inward + TRANSMITTANCE * power) / (TUBE_MASS * SPECIFIC_HEAT)
        rates[WALL, :-1] = (
            self.outer * (air - wall) - inward + ABSORPTANCE * power
        ) / WALL_CAPACITY
        rates[WALL, -1] = 0.0
        return rates.T.ravel()

    def transport_jacobian(self):
        """The constant part of the Jacobian. Growth is slow beside it while CO2 is plentiful."""
        count = len(self.masses)
        feeds = sparse.lil_array((count, count))
        feeds[np.arange(count - 1), self.upstream[:-1]] = self.flushing[:-1]
        returns = sparse.lil_array((count, count))
        returns[-1, ROWS - 1 : -1 : ROWS] = self.flushing[-1] / COLUMNS
        carried = (np.arange(FIELDS) != WALL) * 1.0
        returned = carried.copy()
        returned[CO2 : O2 + 1] -= self.approach
        heat = np.zeros((FIELDS, FIELDS))
        heat[CULTURE, CULTURE:] = np.array([-1, 1]) * self.inner / (TUBE_MASS * SPECIFIC_HEAT)
        heat[WALL, CULTURE:] = np.array([self.inner, -self.inner - self.outer]) / WALL_CAPACITY
        jacobian = (
            sparse.kron(feeds - sparse.diags_array(self.flushing), np.diag(carried))
            + sparse.kron(returns, np.diag(returned))
            + sparse.kron(sparse.diags_array((np.arange(count) < count - 1) * 1.0), heat)
        ).tocsc()
        jacobian.eliminate_zeros()
        return jacobian

    def solve(self, method, tolerance, times):
        """Return the mean share of algae, and the reservoir's temperature, at `times`."""
        count, options = len(self.masses), {}
        if method in ("BDF", "Radau"):
            options = {"jac": self.transport_jacobian()}
        solution = solve_ivp(
            self.rates,
            (0, times[-1]),
            np.tile(START, count),
            method,
            times,
            rtol=1e-12,
            atol=tolerance * np.tile(SIZES, count),
            max_step=3 * 3600,  # or a step could pass over a whole day
            **options,
        )
        values = solution.y.reshape(count, FIELDS, -1)
        return self.masses @ values[:, ALGAE] / self.masses.sum(), values[-1, CULTURE]
