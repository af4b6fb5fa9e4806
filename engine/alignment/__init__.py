"""Aligning deconvolved components over runs, into one table of compounds and recurring unknowns by samples."""
