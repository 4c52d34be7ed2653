"""Reads and writes file formats: TOML, XML, zip, VTK and tables."""
