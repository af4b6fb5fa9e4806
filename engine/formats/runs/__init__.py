"""Reads runs in open formats and those of Agilent and Thermo, also packed. The format is told by content."""

from engine.formats.runs.andi import write_andi
from engine.formats.runs.limits import MAX_FILE_BYTES, MAX_POINTS, MAX_SCANS, MAX_UNPACKED_BYTES
from engine.formats.runs.reading import holder_of, looks_like_run, read_run, read_runs, run_checksum, runs_in, summarise

__all__ = [
    "MAX_FILE_BYTES",
    "MAX_POINTS",
    "MAX_SCANS",
    "MAX_UNPACKED_BYTES",
    "holder_of",
    "looks_like_run",
    "read_run",
    "read_runs",
    "run_checksum",
    "runs_in",
    "summarise",
    "write_andi",
]
