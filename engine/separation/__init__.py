"""Parting a run into components, and what a library makes of each."""
