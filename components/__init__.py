"""Figures and widgets: data in, figure out. Nothing here reads the workspace or has callbacks."""
