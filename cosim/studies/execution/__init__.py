"""Runs a study's cases, in local processes or on a cluster."""
