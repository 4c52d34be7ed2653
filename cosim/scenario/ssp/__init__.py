"""Reads an SSP package as a scenario."""
