"""Where a run records until it ends, safe against a kill."""
