"""Turns the lines of `[connections]` into checked links between variables."""
