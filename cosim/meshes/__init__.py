"""Checks of a scenario's meshes: a view of them before a run, and their convergence."""
