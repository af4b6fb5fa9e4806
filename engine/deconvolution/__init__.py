"""Deconvolution of a run into components, in the manner of AMDIS (Stein 1999), and their identification."""
