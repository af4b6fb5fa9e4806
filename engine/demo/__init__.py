"""Simulated runs with a known answer, for the demo. Nothing here was measured."""
