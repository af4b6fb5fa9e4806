"""Parting standards that elute together, at accurate mass, by their formulas and shapes at once."""
