"""Spectral libraries: their entries, how they are built from standards, and how spectra compare."""
