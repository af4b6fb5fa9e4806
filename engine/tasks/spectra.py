"""What can be done with any spectrum: take its background off, search a library for it, and add it to one."""

from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np
import pandas as pd

from engine.arrays import Bools, Floats
from engine.chromatography.preparation import as_measured, prepared
from engine.chromatography.profile import run_profile
from engine.chromatography.subtraction import Subtraction, subtract_background
from engine.errors import InputError
from engine.formats.libraries import read_spectrum
from engine.formats.text import NamedContent
from engine.spectra.comparing import merge_ions
from engine.spectra.entry import Entry
from engine.spectra.identity import name_key
from engine.spectra.library_search import USUAL_TOLERANCE, LibrarySearch, SearchHit
from engine.spectra.run import Run
from engine.tolerance import UNIT, Tolerance
from engine.workspace import Workspace
from engine.workspace.libraries import LibraryRecord
from engine.workspace.records import Id, Recent, Source

Ions = tuple[Floats, Floats]

_BASE_PEAK = 999
_SIMULATED = " (simulated)"
_searches: Recent[LibrarySearch] = Recent(4)


class SpectrumKind(StrEnum):
    SCAN = "scan"
    SUBTRACTED = "subtracted"
    # By deconvolution, or by the extraction of a standard.
    CLEANED = "cleaned"
    LIBRARY = "library"
    PASTED = "pasted"


@dataclass(frozen=True, eq=False)
class ShownSpectrum:
    """A spectrum that a person is looking at."""

    # Its ions, the name to propose (empty for an unknown), and its RT, RI, formula and CAS number where known.
    # `source` is its origin in words, such as "ladder.cdf, 5.120 min".
    entry: Entry
    kind: SpectrumKind
    # `UNIT` at nominal mass.
    tolerance: Tolerance
    # The run that holds it at `entry.rt_s`.
    run: Source | None = None
    simulated: bool = False
    # The library to search first.
    library_id: int | None = None
    # What was doubtful in reading it.
    notes: tuple[str, ...] = ()

    @classmethod
    def of_entry(cls, entry: Entry, kind: SpectrumKind, simulated: bool = False) -> "ShownSpectrum":
        """For a spectrum without a run. Its masses show whether they are accurate."""
        return cls(entry, kind, USUAL_TOLERANCE if entry.accurate_mass else UNIT, simulated=simulated)

    @property
    def ions(self) -> Ions:
        """In order, and without decimals at nominal mass."""
        present = self.entry.intensity > 0
        mz, intensity = (np.asarray(values, float)[present] for values in (self.entry.mz, self.entry.intensity))
        if self.tolerance.is_unit:
            return merge_ions(mz, intensity, UNIT)
        masses, ion = np.unique_inverse(np.round(mz, 5))
        return masses, np.bincount(ion, intensity).astype(float)

    @property
    def proposed_name(self) -> str:
        if self.entry.name or not self.run or self.entry.rt_s is None:
            return self.entry.name
        return f"Unknown at {self.entry.rt_s / 60:.3f} min in {self.run.name}"


def scan_spectrum(workspace: Workspace, run: Source, time_s: float) -> ShownSpectrum:
    """The scan nearest to a time, as it was recorded."""
    measured = as_measured(workspace.runs.load(run))
    scan = measured.scan_at(time_s)
    rt_s, record = float(measured.times_s[scan]), workspace.runs.get(run.id)
    mz, intensity = (np.array(values, float) for values in measured.spectrum(scan))
    entry = Entry("", mz, intensity, rt_s=rt_s, source=f"{record.label}, {rt_s / 60:.3f} min")
    tolerance = run_profile(measured).tolerance if measured.accurate_mass else UNIT
    return ShownSpectrum(entry, SpectrumKind.SCAN, tolerance, run, record.simulated)


def as_recorded(workspace: Workspace, shown: ShownSpectrum) -> ShownSpectrum:
    """The scan behind a spectrum, under that spectrum's name."""
    if shown.run is None or shown.entry.rt_s is None:
        raise InputError("this spectrum does not come from a run")
    scan = scan_spectrum(workspace, shown.run, shown.entry.rt_s)
    entry = replace(shown.entry, mz=scan.entry.mz, intensity=scan.entry.intensity, source=scan.entry.source)
    return replace(shown, entry=entry, kind=scan.kind, tolerance=scan.tolerance)


def less_background(
    workspace: Workspace, shown: ShownSpectrum, background_s: float | None = None
) -> tuple[ShownSpectrum, Subtraction]:
    """The scan behind a spectrum, less the scans beside its peak or those at `background_s`."""
    scan = as_recorded(workspace, shown)
    assert scan.run and scan.entry.rt_s is not None
    done = subtract_background(prepared(workspace.runs.load(scan.run)), scan.entry.rt_s, background_s)
    periods = " and ".join(f"{start / 60:.3f}–{end / 60:.3f}" for start, end in done.periods_s)
    mz, intensity = done.spectrum
    entry = replace(scan.entry, mz=mz, intensity=intensity, source=f"{scan.entry.source}, less {periods} min")
    return replace(scan, entry=entry, kind=SpectrumKind.SUBTRACTED), done


def pasted_spectrum(text: str) -> ShownSpectrum:
    """Pairs of m/z and intensity, or the first record of library text."""
    entry, notes = read_spectrum(NamedContent("pasted spectrum", text))
    shown = ShownSpectrum.of_entry(entry, SpectrumKind.PASTED, entry.source.endswith(_SIMULATED))
    return replace(shown, notes=tuple(notes))


@dataclass(frozen=True, eq=False)
class SpectrumSearch:
    shown: ShownSpectrum
    hits: list[SearchHit]
    run: Run | None

    def table(self) -> pd.DataFrame:
        rows = [
            (
                hit.entry.name,
                hit.probability,
                hit.match,
                hit.forward_match,
                hit.reverse_match,
                (hit.entry.rt_s or np.nan) / 60,
                hit.entry.formula,
                hit.entry.cas,
                hit.entry.retention_index or np.nan,
            )
            for hit in self.hits
        ]
        scores = "probability", "match", "forward_match", "reverse_match"
        return pd.DataFrame(rows, columns=["name", *scores, "rt_min", "formula", "cas", "retention_index"])

    def compared(self, hit: int) -> tuple[Ions, Ions, Tolerance]:
        """The spectrum, and those ions of a hit that its run recorded, at the mass accuracy that both have."""
        entry = self.hits[hit].entry
        tolerance = self.shown.tolerance if entry.accurate_mass else UNIT
        recorded = _recorded(self.run, self.shown, entry.mz)
        library = merge_ions(entry.mz[recorded], entry.intensity[recorded], tolerance)
        return merge_ions(*self.shown.ions, tolerance), library, tolerance


def search_library(workspace: Workspace, shown: ShownSpectrum, library_id: Id | None) -> SpectrumSearch:
    """The likeliest compounds, whatever their retention. Only the masses that the spectrum's run recorded count."""
    if not library_id:
        raise InputError("choose the library to search")
    mz, intensity = _some_ions(shown)
    record, tolerance = workspace.libraries.get(library_id), shown.tolerance
    if not record.size:
        raise InputError(f"{record.name} has no entries")
    library = _searches.get(
        (record.checksum, tolerance), lambda: LibrarySearch.of(workspace.libraries.load(record.id), tolerance)
    )
    unknown = library.unknown(mz, intensity, not tolerance.is_unit)
    run = as_measured(workspace.runs.load(shown.run)) if shown.run else None
    if run is not None:
        unknown = replace(unknown, recorded=_recorded(run, shown, library.index.masses))
    return SpectrumSearch(shown, library.search(unknown), run)


def _recorded(run: Run | None, shown: ShownSpectrum, mz: Floats) -> Bools:
    return np.ones(len(mz), bool) if run is None or shown.entry.rt_s is None else run.covers(mz, shown.entry.rt_s)


def _some_ions(shown: ShownSpectrum) -> Ions:
    ions = shown.ions
    if not len(ions[0]):
        left = "once the background is subtracted" * (shown.kind is SpectrumKind.SUBTRACTED)
        raise InputError(f"this spectrum has no ions {left}".strip())
    return ions


def library_entry(shown: ShownSpectrum, name: str, rt_s: float | None, retention_index: float | None) -> Entry:
    """A spectrum as it goes into a library. Under another name, it keeps nothing that was known of the compound."""
    entry, name = shown.entry, name.strip()
    if not name:
        raise InputError("a value is needed", place="Name")
    if shown.kind not in (SpectrumKind.LIBRARY, SpectrumKind.PASTED):
        mz, intensity = _some_ions(shown)
        entry = replace(entry, mz=mz, intensity=_BASE_PEAK * intensity / intensity.max())
    scale = entry.index_scale if retention_index else ""
    # A library spectrum keeps its authors and licence.
    if name_key(name) != name_key(entry.name):
        entry = Entry(name, entry.mz, entry.intensity, source=entry.source, extra=entry.extra)
    source = entry.source.removesuffix(_SIMULATED) + _SIMULATED if shown.simulated else entry.source
    return replace(entry, name=name, rt_s=rt_s, retention_index=retention_index, index_scale=scale, source=source)


def add_to_library(
    workspace: Workspace, entry: Entry, simulated: bool, library_id: Id | None, new_library: str = ""
) -> LibraryRecord:
    """Put an entry in a new library if one is named, and else in the one that is chosen."""
    libraries, origin = workspace.libraries, f"From {entry.source}"
    with workspace.transaction():
        if new_library := new_library.strip():
            if any(name_key(other.name) == name_key(new_library) for other in libraries.find()):
                raise InputError(f"there is already a library called {new_library}: choose it, or give another name")
            library_id = libraries.create(new_library, simulated=simulated).id
        if not library_id:
            raise InputError("choose a library, or name a new one")
        library = libraries.get(library_id)
        if simulated and not library.simulated:
            raise InputError("simulated spectra are not mixed with measured ones: name a new library")
        if any(name_key(other.name) == name_key(entry.name) for other in libraries.load(library.id)):
            raise InputError(f"{library.name} already has an entry called {entry.name}: give it another name")
        libraries.add_entries(library.id, [entry], origin)
        return libraries.get(library.id)
