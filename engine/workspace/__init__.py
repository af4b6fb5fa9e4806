"""Everything a lab keeps: one folder, with an SQLite database and the runs' arrays."""

from engine.workspace.records import ConflictError, Source
from engine.workspace.workspace import Workspace

__all__ = ["ConflictError", "Source", "Workspace"]
