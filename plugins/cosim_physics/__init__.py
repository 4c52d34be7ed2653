"""Correlations and fluid properties that the plugins share. It registers no model."""
