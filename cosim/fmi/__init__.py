"""FMU import: one more model type."""
