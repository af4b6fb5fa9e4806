"""Ionsieve's science, file formats and storage. Nothing here imports Dash or Plotly."""

__version__ = "0.2.0"
