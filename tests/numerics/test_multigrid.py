"""The solver of large grids, against SciPy's direct one."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

from cosim.kernel.compiler.entry import call_entry
from cosim.kernel.compiler.loader import entry_address
from cosim.kernel.memory import Arena
from cosim.model import DataArray, Part, Structure, Work, WorkArray
from cosim.model.multigrid import MultigridSystem

STEADY, DRAUGHT = 1e20, 30.0


class Solver(Structure):
    system = Part(MultigridSystem)
    right = DataArray()
    solution = WorkArray()
    is_solved = Work(bool)
    is_anchored = Work(bool)

    def dispatch(self, operation, t, dt):
        self.is_anchored = self.system.is_anchored(self.solution)
        self.system.factor(dt)
        self.is_solved = self.system.solve(self.right, self.solution, 1e-9)


def conductances(cells, kind):
    """Return the matrix of a cube's heat flows, with its west face held."""
    places = np.indices((cells,) * 3)
    numbers = np.arange(cells**3).reshape(places.shape[1:])
    solid = {
        "checkered": np.where((places * 4 // cells).sum(axis=0) % 2, 1e3, 1.0),
        "islands": np.where((places * 7 // cells % 2).all(axis=0), 1e3, 1.0),
        "random": 10 ** np.random.default_rng(0).uniform(0, 3, numbers.shape),
    }.get(kind, np.ones(numbers.shape))
    solid, links = solid.ravel(), 0
    stream = 100 * cells * np.outer(*[np.sin(np.linspace(0, np.pi, cells + 1))] * 2)
    for axis in range(3):
        one, other = (np.moveaxis(numbers, axis, 0)[p].ravel() for p in (np.s_[:-1], np.s_[1:]))
        face = (
            2 / (1 / solid[one] + 1 / solid[other]) * (1e3 if (kind, axis) == ("layers", 2) else 1)
        )
        x, z = one // cells**2, one % cells
        corner = stream[x + 1, z + 1]
        swirl = (corner - stream[x + 1, z], 0, stream[x, z + 1] - corner)[axis]
        flow = {"vortex": swirl, "draught": DRAUGHT * (axis == 0)}.get(kind, 0)
        for row, column, inflow in ((one, other, -flow), (other, one, flow)):
            entries = face + np.maximum(inflow, 0), (row, column)
            links += sparse.csr_array(entries, shape=(cells**3,) * 2)
    wall = (2 * solid + DRAUGHT * (kind == "draught")) * (places[0].ravel() == 0)
    return links - sparse.diags_array(links.sum(axis=1) + wall)


def solved(flows, capacities, weight, right):
    solver, jacobian = Solver(), (sparse.diags_array(1 / capacities) @ flows).tocoo()
    entries = solver.system.shape(len(right), jacobian.row, jacobian.col)
    solver.right, solver.solution, solver.system.weights = right, 0 * right, capacities
    solver.arena = Arena([solver])
    solver.arena.bind()
    solver.system.jacobian[entries] = jacobian.data
    call_entry(entry_address(Solver), *solver._addresses, 0, 0.0, weight)
    return solver, sparse.eye_array(len(right)) - weight * jacobian


KINDS = ["uniform", "checkered", "islands", "random", "layers", "draught"]


@pytest.mark.parametrize("weight", [1e-3, 1e2, STEADY])
@pytest.mark.parametrize("kind", [*KINDS, "vortex"])
def test_it_agrees_with_a_direct_solver(kind, weight):
    random = np.random.default_rng(1)
    capacities, right = 10 ** random.uniform(0, 3, 14**3), random.uniform(0, 1, 14**3)
    solver, matrix = solved(conductances(14, kind), capacities, weight, right)
    exact = spsolve(matrix.tocsc(), right)
    assert solver.is_solved
    assert abs(solver.solution - exact).max() < 1e-6 * exact.max()


@pytest.mark.parametrize("kind", KINDS)
def test_the_work_for_each_cell_hardly_grows_with_the_grid(kind):
    small, large = (
        solved(conductances(cells, kind), np.ones(cells**3), STEADY, np.ones(cells**3))[0].system
        for cells in (21, 42)
    )
    assert large.cycles < 1.5 * small.cycles
    assert sum(level.size for level in large.levels) < 1.25 * 42**3


def test_a_short_step_builds_no_levels():
    solver, _ = solved(conductances(10, "uniform"), np.ones(1000), 0.05, np.arange(1000.0))
    assert (solver.is_solved, solver.system.depth) == (True, 1)


def test_a_failed_solve_leaves_nothing_behind():
    solver, matrix = solved(conductances(10, "uniform"), np.ones(1000), 0.05, np.ones(1000))
    for weight in (np.nan, 0.05):
        call_entry(entry_address(Solver), *solver._addresses, 0, 0.0, weight)
        assert solver.is_solved == (weight == 0.05)
    assert matrix @ solver.solution == pytest.approx(np.ones(1000), abs=1e-6)


@pytest.mark.parametrize("is_joined", [True, False])
def test_a_part_that_touches_no_boundary_is_found(is_joined):
    flows = np.array([[-1.0, 1, 0, 0], [1, -1, 0, 0], [0, 0, -1, 1], [0, 0, 1, -2]])
    flows[1:3, 1:3] += is_joined * np.array([[-1, 1], [1, -1]])
    solver, _ = solved(sparse.csr_array(flows), np.ones(4), 1.0, np.ones(4))
    assert solver.is_anchored == is_joined
