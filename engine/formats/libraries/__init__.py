"""Spectral libraries: MSP, MSL, ELU, MGF, MassBank, JCAMP-DX and ANDI in; MSP and MSL out."""

from engine.formats.libraries.read import read_library
from engine.formats.libraries.records import LibraryFile, Problem, ProblemKind
from engine.formats.libraries.settings import LibraryFileSettings
from engine.formats.libraries.single import read_spectrum
from engine.formats.libraries.write import export_notes, library_text, write_library

__all__ = [
    "LibraryFile",
    "LibraryFileSettings",
    "Problem",
    "ProblemKind",
    "export_notes",
    "library_text",
    "read_library",
    "read_spectrum",
    "write_library",
]
