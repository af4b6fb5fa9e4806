"""Runs, library entries and the comparison of spectra: what every method is built on."""
