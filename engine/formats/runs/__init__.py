"""Reads runs: ANDI netCDF, mzML, mzXML and Agilent folders, also packed. The format is told by content."""

from engine.formats.runs.andi import write_andi
from engine.formats.runs.limits import MAX_FILE_BYTES, MAX_POINTS, MAX_SCANS, MAX_UNPACKED_BYTES
from engine.formats.runs.reading import looks_like_run, read_run, read_runs, summarise

__all__ = [
    "MAX_FILE_BYTES",
    "MAX_POINTS",
    "MAX_SCANS",
    "MAX_UNPACKED_BYTES",
    "looks_like_run",
    "read_run",
    "read_runs",
    "summarise",
    "write_andi",
]
