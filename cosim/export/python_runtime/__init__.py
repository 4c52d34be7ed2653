"""Exports a plant as an FMU that runs it in Python."""
