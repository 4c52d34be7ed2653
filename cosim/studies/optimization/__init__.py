"""Searches for the best case that keeps its constraints."""
