"""mzML 1.0 and 1.1, the open format that ProteoWizard's msconvert writes."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from datetime import datetime
from pathlib import Path

import numpy as np

from engine.arrays import Floats
from engine.errors import InputError
from engine.formats.runs import binary
from engine.formats.runs.cleaning import CENTROIDED, PROFILE, UNSTATED
from engine.formats.runs.raw import NO_SPECTRA, RawRun
from engine.formats.runs.units import seconds_per
from engine.formats.runs.xmlstream import (
    Collector,
    Element,
    Scan,
    elements,
    filter_windows,
    local_name,
    number,
    skipped_notes,
)
from engine.progress import Progress

FORMAT = "mzml"

# Accessions of the PSI-MS vocabulary.
_LEVEL, _TIME, _ELUTION_TIME, _FILTER = "MS:1000511", "MS:1000016", "MS:1000826", "MS:1000512"
_CENTROID, _PROFILE, _POSITIVE, _NEGATIVE = "MS:1000127", "MS:1000128", "MS:1000130", "MS:1000129"
_SIM, _MSN, _SRM, _LOCK_MASS = "MS:1000582", "MS:1000580", "MS:1000583", "MS:1000928"
_LOW, _HIGH, _MZ_ARRAY, _INTENSITY_ARRAY = "MS:1000501", "MS:1000500", "MS:1000514", "MS:1000515"
_SIM_CHROMATOGRAM, _SERIAL_NUMBER = "MS:1001472", "MS:1000529"
_OPTICAL = {"MS:1000804", "MS:1000805", "MS:1000806", "MS:1000620"}
_WAVELENGTH_ARRAY = "MS:1000617"
_TYPES = {"MS:1000521": "<f4", "MS:1000523": "<f8", "MS:1000519": "<i4", "MS:1000522": "<i8", "MS:1000520": "<f2"}
_PLAIN = "MS:1000576"
_ZLIB = {"MS:1000574", "MS:1002746", "MS:1002747", "MS:1002748", "MS:1003088"}
_NUMPRESS: dict[str, Callable[[bytes], Floats]] = {
    "MS:1002312": binary.numpress_linear,
    "MS:1002746": binary.numpress_linear,
    "MS:1002313": binary.numpress_integer,
    "MS:1002747": binary.numpress_integer,
    "MS:1002314": binary.numpress_logged,
    "MS:1002748": binary.numpress_logged,
}
_HEADER = ("referenceableParamGroup", "sample", "instrumentConfiguration", "run")

Terms = dict[str, Element]


def read(path: Path, progress: Progress) -> RawRun:
    reader = _Reader(path)
    # Chromatograms and index entries are asked for only so that they are discarded as they come.
    for element in elements(path, ("spectrum", "chromatogram", "offset", *_HEADER), progress):
        name = local_name(element)
        if name == "spectrum":
            try:
                reader.spectrum(element)
            except InputError as error:
                raise InputError(error.cause, place=f"spectrum '{element.get('id', '')[:80]}'") from None
        elif name == "chromatogram":
            reader.chromatograms["SIM" if _SIM_CHROMATOGRAM in reader.terms(element) else "other"] += 1
        elif name != "offset":
            reader.header(name, element)
    return reader.finish()


class _Reader:
    def __init__(self, path: Path) -> None:
        self.scans = Collector(path)
        self.groups: dict[str, Terms] = {}
        self.metadata: dict[str, str] = {}
        self.skipped: Counter[str] = Counter()
        self.chromatograms: Counter[str] = Counter()

    def terms(self, element: Element) -> Terms:
        """The parameters inside an element, up to its arrays, with those of the groups it refers to."""
        found: Terms = {}
        for item in element.iter("{*}cvParam", "{*}referenceableParamGroupRef", "{*}binaryDataArrayList"):
            accession = item.get("accession")
            if accession is not None:
                if accession not in found:
                    found[accession] = item
            elif (group := item.get("ref")) in self.groups:
                found = self.groups[group] | found
            elif group is not None:
                raise InputError(f"it refers to a parameter group, '{group[:40]}', that the file lacks")
            elif local_name(item) == "binaryDataArrayList":
                break
        return found

    def header(self, name: str, element: Element) -> None:
        if name == "referenceableParamGroup":
            self.groups[element.get("id", "")] = self.terms(element)
        elif name == "sample":
            self.metadata.setdefault("sample_name", element.get("name", ""))
        elif name == "run":
            self.metadata["acquired"] = _iso_time(element.get("startTimeStamp", ""))
        elif name == "instrumentConfiguration":
            for components in element.findall("{*}componentList"):
                element.remove(components)
            models = [item for accession, item in self.terms(element).items() if accession != _SERIAL_NUMBER]
            self.metadata.setdefault(
                "instrument", models[0].get("value") or models[0].get("name", "") if models else ""
            )

    def spectrum(self, element: Element) -> None:
        terms = self.terms(element)
        stored = [(self.terms(array), array) for array in element.iter("{*}binaryDataArray")]
        is_optical = not _OPTICAL.isdisjoint(terms) or any(_WAVELENGTH_ARRAY in array for array, _ in stored)
        if other := "UV" if is_optical else _other_kind(terms, element):
            self.skipped[other] += 1
            return
        line = _filter_line(terms, element)
        sim = _SIM in terms or " SIM " in line
        function = re.match(r"function=(\d{1,4})", element.get("id", ""))
        scan = Scan(
            _time_s(terms),
            *_points(stored, element),
            kind=CENTROIDED if _CENTROID in terms else PROFILE if _PROFILE in terms else UNSTATED,
            polarity=(_POSITIVE in terms) - (_NEGATIVE in terms),
            sim=sim,
            windows=filter_windows(line) or self.windows(element, terms),
            function=int(function[1]) if function else 0,
        )
        self.scans.add(scan)

    def windows(self, element: Element, terms: Terms) -> list[tuple[float, float]]:
        each = list(element.iter("{*}scanWindow"))
        return [
            (number(window[_LOW].get("value"), "scan window"), number(window[_HIGH].get("value"), "scan window"))
            for window in (map(self.terms, each) if len(each) > 1 else [terms])
            if _LOW in window and _HIGH in window
        ]

    def finish(self) -> RawRun:
        advice = "convert the run with msconvert --simAsSpectra to get its SIM scans"
        if self.chromatograms and not self.scans and not self.skipped:
            raise InputError(f"{NO_SPECTRA}: {advice}" if self.chromatograms["SIM"] else NO_SPECTRA)
        notes = skipped_notes(self.skipped, len(self.scans))
        if self.chromatograms["SIM"]:
            notes.append(f"SIM chromatograms are not read: {advice}.")
        return self.scans.finish(FORMAT, self.metadata, notes)


def _other_kind(terms: Terms, element: Element) -> str:
    """What a spectrum is, if it is not an MS1 scan of the sample."""
    if _LOCK_MASS in terms:
        return "lock-mass"
    if _LEVEL in terms:
        level = number(terms[_LEVEL].get("value"), "MS level")
        return "MS2" if level > 1 or _SRM in terms else "" if level == 1 else "other"
    has_precursor = _SIM not in terms and element.find(".//{*}precursor") is not None
    return "MS2" if has_precursor or _MSN in terms or _SRM in terms else ""


def _filter_line(terms: Terms, element: Element) -> str:
    if _FILTER in terms:
        return str(terms[_FILTER].get("value", ""))
    # OpenMS rewrites it as a user's parameter.
    lines = (item.get("value", "") for item in element.iter("{*}userParam") if item.get("name") == "filter string")
    return next(lines, "")


def _time_s(terms: Terms) -> float:
    term = terms.get(_TIME, terms.get(_ELUTION_TIME))
    if term is None:
        raise InputError("it has no retention time, so this is not a chromatographic run")
    unit = term.get("unitName") or term.get("unitAccession")
    if not unit:
        raise InputError("its retention time has no unit: convert the run again")
    return number(term.get("value"), "retention time") * seconds_per(unit)


def _points(stored: Iterable[tuple[Terms, Element]], element: Element) -> tuple[Floats, Floats]:
    length = int(number(element.get("defaultArrayLength", "0"), "number of points"))
    found: dict[str, Floats] = {_MZ_ARRAY: np.empty(0), _INTENSITY_ARRAY: np.empty(0)}
    for terms, array in stored:
        for kind in found.keys() & terms.keys():
            found[kind] = _decode(terms, array, length)
    if length and not len(found[_MZ_ARRAY]):
        raise InputError("its masses are missing: convert the run again")
    return found[_MZ_ARRAY], found[_INTENSITY_ARRAY]


def _decode(terms: Terms, array: Element, length: int) -> Floats:
    compressed = not _ZLIB.isdisjoint(terms)
    numpress = next((_NUMPRESS[accession] for accession in terms if accession in _NUMPRESS), None)
    if not (compressed or numpress or _PLAIN in terms):
        for term in terms.values():
            if "compression" in term.get("name", ""):
                raise InputError(f"{term.get('name')[:80]} is not supported: convert the run with zlib compression")
    data = binary.unpack(next((item.text for item in array.iter("{*}binary")), ""), compressed, 8 * length)
    if numpress:
        return numpress(data)
    dtype = next((_TYPES[accession] for accession in terms if accession in _TYPES), None)
    if dtype is None and data:
        raise InputError("an array does not say whether its numbers have 32 or 64 bits")
    return binary.numbers(data, dtype or "<f8")


def _iso_time(stamp: str) -> str:
    try:
        return datetime.fromisoformat(stamp.strip()).isoformat()
    except ValueError:
        return ""
