"""Lays a checked system out in the buffer, for the compiled loop."""
