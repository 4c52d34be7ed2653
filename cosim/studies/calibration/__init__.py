"""Fits a scenario's numbers to measurements."""
