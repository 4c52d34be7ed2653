"""Hands a plant to other tools: as a native FMU, a Python FMU or an SSP."""
