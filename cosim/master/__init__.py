"""Steps a checked system: the compiled loop, and the Python that drives it."""
