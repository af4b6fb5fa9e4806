"""mzML 1.0 and 1.1, the open format that ProteoWizard's msconvert writes."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from engine.arrays import Floats
from engine.errors import InputError
from engine.formats.runs import kinds
from engine.formats.runs.cleaning import CENTROIDED, PROFILE, UNSTATED
from engine.formats.runs.collecting import Collector, Scan, skipped_notes
from engine.formats.runs.ion_traces import IonTrace, runs_of_traces
from engine.formats.runs.kinds import ScanKind
from engine.formats.runs.mzml_arrays import INTENSITY_ARRAY, MZ_ARRAY, TIME_ARRAY, Terms, decode
from engine.formats.runs.raw import NO_SPECTRA, RawRun
from engine.formats.runs.units import iso_time, seconds_per
from engine.formats.runs.xmlstream import Element, elements, local_name, number
from engine.progress import Progress
from engine.wording import counted

FORMAT = "mzml"

# Accessions of the PSI-MS vocabulary.
_LEVEL, _TIME, _ELUTION_TIME, _FILTER = "MS:1000511", "MS:1000016", "MS:1000826", "MS:1000512"
_CENTROID, _PROFILE, _POSITIVE, _NEGATIVE = "MS:1000127", "MS:1000128", "MS:1000130", "MS:1000129"
_SIM, _MSN, _LOCK_MASS, _LOW, _HIGH = "MS:1000582", "MS:1000580", "MS:1000928", "MS:1000501", "MS:1000500"
_SIM_CHROMATOGRAM, _SRM_CHROMATOGRAM, _TARGET_MZ = "MS:1001472", "MS:1001473", "MS:1000827"
_PRESET, _FAIMS, _COLLISION_ENERGY, _SERIAL_NUMBER = "MS:1000616", "MS:1001581", "MS:1000045", "MS:1000529"
# In-source CID, source offset, cone voltage and declustering potential.
_SOURCE_VOLTAGES = ("MS:1001880", "MS:1001879", "MS:1000876", "MS:1000875")
_PRECURSOR_SCAN = "MS:1000341"
# SRM, CRM, and precursor-ion, product-ion, neutral-loss and neutral-gain scans, which some files call level 1.
_TANDEM = {"MS:1000583", "MS:1000581", _PRECURSOR_SCAN, "MS:1000343", "MS:1000326", "MS:1000325"}
_OPTICAL = {"MS:1000804", "MS:1000805", "MS:1000806", "MS:1000620"}
_WAVELENGTH_ARRAY = "MS:1000617"
_MOBILITY_ARRAYS = {f"MS:100{number}" for number in (2893, 2477, 2816, 3006, 3007, 3008, 3153, 3154, 3155, 3156)}
_ANALYSERS = {
    **dict.fromkeys(("MS:1000079", "MS:1000484"), kinds.FOURIER_TRANSFORM),
    **dict.fromkeys(("MS:1000264", "MS:1000078", "MS:1000082", "MS:1000083", "MS:1000291"), kinds.ION_TRAP),
    "MS:1000081": kinds.QUADRUPOLE,
    "MS:1000084": kinds.TIME_OF_FLIGHT,
    "MS:1003379": "ASTMS",
}
_EVENT = re.compile(r"\b(?:function|experiment)=(\d{1,4})")
_HEADER = ("referenceableParamGroup", "sample", "software", "instrumentConfiguration", "run")
# Centroids this near are one ion in several mobility bins, where more than this share of them are.
_SAME_ION_PPM, _MOST_REPEATED = 15, 0.1

_Arrays = list[tuple[Terms, Element]]


def read(path: Path, progress: Progress) -> list[RawRun]:
    reader = _Reader(path)
    # Index entries are asked for only so that they are discarded as they come.
    for element in elements(path, ("spectrum", "chromatogram", "offset", *_HEADER), progress):
        name = local_name(element)
        if name in ("spectrum", "chromatogram"):
            try:
                (reader.spectrum if name == "spectrum" else reader.chromatogram)(element)
            except InputError as error:
                raise InputError(error.cause, place=f"{name} '{element.get('id', '')[:80]}'") from None
        elif name != "offset":
            reader.header(name, element)
    return reader.finish()


class _Reader:
    def __init__(self, path: Path) -> None:
        self.scans = Collector(path.stat().st_size)
        self.traces: list[IonTrace] = []
        self.groups: dict[str, Terms] = {}
        # By the instrument configuration's id.
        self.setups: dict[str, ScanKind] = {}
        self.metadata: dict[str, str] = {}
        self.skipped: Counter[str] = Counter()
        self.tandem = _TANDEM
        # SIM and SRM chromatograms that do not say which m/z they recorded.
        self.nameless = 0
        self.has_chromatograms = self.has_mobility = False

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

    def arrays(self, element: Element) -> _Arrays:
        return [(self.terms(array), array) for array in element.iter("{*}binaryDataArray")]

    def header(self, name: str, element: Element) -> None:
        if name == "referenceableParamGroup":
            self.groups[element.get("id", "")] = self.terms(element)
        elif name == "sample":
            self.metadata.setdefault("sample_name", element.get("name", ""))
        elif name == "software":
            # LECO's program uses that term for ordinary MS1 scans.
            if any("ChromaTOF" in term.get("name", "") for term in self.terms(element).values()):
                self.tandem = _TANDEM - {_PRECURSOR_SCAN}
        elif name == "run":
            self.metadata["acquired"] = iso_time(element.get("startTimeStamp", ""))
        elif name == "instrumentConfiguration":
            self.setups[element.get("id", "")] = self.setup(element)
            for components in element.findall("{*}componentList"):
                element.remove(components)
            models = [item for accession, item in self.terms(element).items() if accession != _SERIAL_NUMBER]
            self.metadata.setdefault(
                "instrument", models[0].get("value") or models[0].get("name", "") if models else ""
            )

    def setup(self, configuration: Element) -> ScanKind:
        """The last analyser measures the masses."""
        terms = [accession for analyser in configuration.iter("{*}analyzer") for accession in self.terms(analyser)]
        known = [_ANALYSERS[accession] for accession in terms if accession in _ANALYSERS]
        sources = [
            term.get("name", "") for part in configuration.iter("{*}source") for term in self.terms(part).values()
        ]
        analyser = known[-1] if known else configuration.get("id", "")[:40]
        return ScanKind(analyser=analyser, ion_source=sources[0][:60] if sources else "")

    def spectrum(self, element: Element) -> None:
        terms, stored = self.terms(element), self.arrays(element)
        line = _filter_line(terms, element)
        is_optical = not _OPTICAL.isdisjoint(terms) or any(_WAVELENGTH_ARRAY in array for array, _ in stored)
        if other := "UV" if is_optical else _other_spectrum(terms, line, element, self.tandem):
            self.skipped[other] += 1
            return
        time_s = _time_s(terms)
        mz, intensity = _array(stored, MZ_ARRAY, element), _array(stored, INTENSITY_ARRAY, element)
        form = CENTROIDED if _CENTROID in terms else PROFILE if _PROFILE in terms else UNSTATED
        if any(not _MOBILITY_ARRAYS.isdisjoint(array) for array, _ in stored):
            self.has_mobility = True
            _check_mobility_bins(mz, form)
        windows = kinds.filter_windows(line) or self.windows(element, terms)
        self.scans.add(Scan(time_s, mz, intensity, form, _polarity(terms), windows, self.kind(terms, line, element)))

    def kind(self, terms: Terms, line: str, element: Element) -> ScanKind:
        told = kinds.kind_in_filter(line) if line else ScanKind()
        setup = ScanKind()
        if len(self.setups) > 1:
            scan, run = next(element.iter("{*}scan"), element), next(element.iterancestors("{*}run"), element)
            name = scan.get("instrumentConfigurationRef") or run.get("defaultInstrumentConfigurationRef")
            setup = self.setups.get(name, setup)
        event = _EVENT.search(element.get("id", ""))
        voltages = (_value(terms, accession) for accession in _SOURCE_VOLTAGES if accession in terms)
        return ScanKind(
            sim=told.sim or _SIM in terms,
            analyser=told.analyser or setup.analyser,
            ion_source=told.ion_source or setup.ion_source,
            source_cid_v=told.source_cid_v or abs(next(voltages, 0)),
            collision_ev=abs(_value(terms, _COLLISION_ENERGY)),
            faims_v=_value(terms, _FAIMS) if _FAIMS in terms else told.faims_v,
            event=int(event[1]) if event else int(_value(terms, _PRESET) % 2**31),
        )

    def windows(self, element: Element, terms: Terms) -> list[tuple[float, float]]:
        each = list(element.iter("{*}scanWindow"))
        return [
            (number(window[_LOW].get("value"), "scan window"), number(window[_HIGH].get("value"), "scan window"))
            for window in (map(self.terms, each) if len(each) > 1 else [terms])
            if _LOW in window and _HIGH in window
        ]

    def chromatogram(self, element: Element) -> None:
        self.has_chromatograms = True
        terms, name = self.terms(element), element.get("id", "")
        if _SIM_CHROMATOGRAM not in terms and _SRM_CHROMATOGRAM not in terms:
            return
        precursor = self.target(element, "precursor", r"(?:Q1=|SIC )(\d{1,5}(?:\.\d+)?)")
        product = self.target(element, "product", r"(?:Q3=|SIC [\d.]+,)(\d{1,5}(?:\.\d+)?)")
        precursor, mz = (precursor, product) if _SRM_CHROMATOGRAM in terms else (0, precursor or product)
        if not mz or (_SRM_CHROMATOGRAM in terms and not precursor):
            self.nameless += 1
            return
        stored = self.arrays(element)
        times = _array(stored, TIME_ARRAY, element).astype("f8")
        if len(times):
            with np.errstate(over="ignore", invalid="ignore"):
                times *= _seconds_in(next(array[TIME_ARRAY] for array, _ in stored if TIME_ARRAY in array))
        polarity = _polarity(terms) or -name.startswith("- ")
        intensity = _array(stored, INTENSITY_ARRAY, element)
        self.traces.append(IonTrace(mz, times, intensity, polarity, precursor, _value(terms, _COLLISION_ENERGY)))

    def target(self, chromatogram: Element, part: str, in_name: str) -> float:
        """The m/z of the precursor or product, from its terms or else the chromatogram's name; 0 if neither has it."""
        element, named = chromatogram.find(f"{{*}}{part}"), re.search(in_name, chromatogram.get("id", ""))
        stated = 0 if element is None else _value(self.terms(element), _TARGET_MZ)
        return stated or (float(named[1]) if named else 0)

    def finish(self) -> list[RawRun]:
        traces = runs_of_traces(self.traces, FORMAT, self.metadata)
        if self.has_chromatograms and not (self.scans or self.skipped or traces):
            raise InputError(f"{NO_SPECTRA}, and none of them is SIM or SRM with a stated m/z")
        notes = skipped_notes(self.skipped, len(self.scans) + len(traces))
        if self.has_mobility:
            notes.append("The scans were summed over ion mobility.")
        if self.nameless:
            notes.append(f"Skipped {counted(self.nameless, 'SIM or SRM chromatogram')} with no m/z.")
        runs = self.scans.finish(FORMAT, self.metadata, notes)
        taken = {run.kind for run in runs}
        if any(run.kind in taken for run in traces):
            note = "The file has both SIM scans and SIM chromatograms. The chromatograms were not read."
            runs = [replace(run, notes=(*run.notes, note)) for run in runs]
        return runs + [replace(run, notes=(*run.notes, *notes)) for run in traces if run.kind not in taken]


def _value(terms: Terms, accession: str) -> float:
    """Zero where the term or its value is missing."""
    term = terms.get(accession)
    return 0 if term is None else number(term.get("value") or "0", term.get("name", "")[:60] or accession)


def _polarity(terms: Terms) -> int:
    return (_POSITIVE in terms) - (_NEGATIVE in terms)


def _other_spectrum(terms: Terms, line: str, element: Element, tandem: set[str]) -> str:
    """What a spectrum is, if it is not an MS1 scan of the sample."""
    if _LOCK_MASS in terms:
        return "lock-mass"
    if not tandem.isdisjoint(terms) or kinds.is_tandem_filter(line):
        return "MS2"
    if _LEVEL in terms:
        level = number(terms[_LEVEL].get("value"), "MS level")
        return "MS2" if level > 1 else "" if level == 1 else "other"
    has_precursor = _SIM not in terms and element.find(".//{*}precursor") is not None
    return "MS2" if has_precursor or _MSN in terms else ""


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
    return _seconds_in(term) * number(term.get("value"), "retention time")


def _seconds_in(term: Element) -> float:
    """The accession decides, since the name may be in any language."""
    units = [unit for unit in (term.get("unitAccession"), term.get("unitName")) if unit]
    if not units:
        raise InputError("its retention time has no unit: convert the run again")
    return seconds_per(*units)


def _array(stored: _Arrays, accession: str, owner: Element) -> Floats:
    found = [decode(terms, array, owner) for terms, array in stored if accession in terms]
    if len(found) > 1 or (not found and number(owner.get("defaultArrayLength", "0"), "number of points")):
        what = {MZ_ARRAY: "masses", INTENSITY_ARRAY: "intensities", TIME_ARRAY: "times"}[accession]
        raise InputError(f"its {what} are {'given twice' if found else 'missing'}: convert the run again")
    return found[0] if found else np.empty(0)


def _check_mobility_bins(mz: Floats, form: int) -> None:
    """Points of equal m/z are summed later. An ion whose m/z differs from bin to bin would stay in pieces."""
    masses = np.unique(mz[np.isfinite(mz)])
    repeats = np.count_nonzero(np.diff(masses) < _SAME_ION_PPM * 1e-6 * masses[1:])
    if form != PROFILE and repeats > _MOST_REPEATED * len(masses):
        raise InputError("it has a point for each ion-mobility bin: export the run summed over mobility")
