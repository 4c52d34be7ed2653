"""Shows a mesh before its run, and tests whether it is fine enough."""
