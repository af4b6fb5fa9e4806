"""Ionsieve's Python API. These names keep working from release to release; the other modules may change.

Times are in seconds, except in columns that end in `_min`. Bad input raises `InputError`. Nothing is printed, so read
the notes that the functions return. To screen one run for a library's compounds:

    from pathlib import Path

    from engine import api

    run = api.read_run(Path("sample.cdf"))
    entries = api.read_library(Path("library.msp")).entries
    settings = api.ScreenSettings(rt_window_s=15)
    screening = api.screen(run, entries, settings)
    api.write_table(api.hits_table([screening], settings.mode), Path("hits.csv"))
    print(*run.notes, *screening.notes)

docs/python-api.md has an example of every function.
"""

from engine.deconvolution.identification import deconvolve
from engine.deconvolution.settings import IdentificationSettings
from engine.deconvolution.table import components_table
from engine.errors import InputError
from engine.formats.libraries import read_library, write_library
from engine.formats.runs import read_run
from engine.formats.tables import write_table
from engine.library.building import build_library
from engine.library.extraction_settings import ExtractionSettings
from engine.library.standards import read_standards
from engine.quantitation.batch_table import read_batch_table
from engine.quantitation.review import review_batch
from engine.quantitation.settings import ReviewSettings
from engine.quantitation.tables import results_table
from engine.screening.search import screen
from engine.screening.settings import ScreenSettings
from engine.screening.table import hits_table
from engine.separation.settings import DeconvolutionSettings
from engine.spectra.entry import Entry
from engine.spectra.run import Run
from engine.tolerance import Tolerance

__all__ = [
    "DeconvolutionSettings",
    "Entry",
    "ExtractionSettings",
    "IdentificationSettings",
    "InputError",
    "ReviewSettings",
    "Run",
    "ScreenSettings",
    "Tolerance",
    "build_library",
    "components_table",
    "deconvolve",
    "hits_table",
    "read_batch_table",
    "read_library",
    "read_run",
    "read_standards",
    "results_table",
    "review_batch",
    "screen",
    "write_library",
    "write_table",
]
