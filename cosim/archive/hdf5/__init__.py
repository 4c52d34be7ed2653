"""The archive as an HDF5 file."""
