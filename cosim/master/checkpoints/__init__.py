"""Resumes a run, also from a checkpoint that another version wrote."""
