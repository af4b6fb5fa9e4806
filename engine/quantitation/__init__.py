"""Quantitation: from a batch table to concentrations, limits and a QC review."""
