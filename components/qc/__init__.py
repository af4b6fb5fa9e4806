"""Figures and widgets of the batch review."""
