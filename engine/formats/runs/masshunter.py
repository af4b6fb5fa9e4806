"""The AcqData folder of an Agilent MassHunter run, through rainbow-api. It runs in a process of its own.

Scans are decoded one at a time with the library's parts. Its own loop holds every profile point at once, rounds
intensities down, and passes over a cut-off file without a word.
"""

from collections import Counter
from collections.abc import Container
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import Any, BinaryIO

import numpy as np
from lxml import etree
from rainbow.agilent import masshunter as rainbow

from engine.arrays import Floats
from engine.errors import InputError
from engine.formats.runs import binary, limits
from engine.formats.runs.cleaning import CENTROIDED, PROFILE
from engine.formats.runs.collecting import Collector, Scan, skipped_notes
from engine.formats.runs.kinds import QUADRUPOLE, TIME_OF_FLIGHT, ScanKind
from engine.formats.runs.raw import ENDS_EARLY, RawRun, Unreadable
from engine.formats.runs.recorded import disagreement, tallest_near
from engine.formats.runs.units import iso_time
from engine.progress import Progress

FORMAT = "masshunter"
_FILES = {CENTROIDED: "MSPeak.bin", PROFILE: "MSProfile.bin"}
_OTHER_TECHNIQUES = {"MSScan_XSpecific.bin": "ICP-MS", "IMSFrame.bin": "ion-mobility"}
# Codes of MSScan.bin and Contents.xml.
_FULL_SCANS, _SIM, _FINISHED, _GC = (1, 4), 2, "2", "2"
_POLARITIES = {0: 1, 1: -1}
# The types of m/z and intensity, by the bytes that a centroid takes.
_CENTROID_TYPES = {8: ("<f4", "<f4"), 12: ("<f8", "<f4"), 16: ("<f8", "<f8")}
# A flight tube's base peak is recorded before the reference masses correct it, and has been seen 45 ppm away.
_BASE_PEAK_PPM, _BASE_PEAK_QUADRUPOLE_DA = 100, 0.3
# An offset from it that is this large would take ions out of a usual mass tolerance.
_NOTED_OFFSET_PPM = 10
# Totals and heights agree to this share, and to a count for each point, since some are recorded as whole numbers.
_ROUNDING = 1e-3

_Record = dict[str, Any]


def read(path: Path, progress: Progress) -> list[RawRun]:
    """`path` is the run's MSScan.bin."""
    folder = path.parent
    records = _records(folder)
    # A quadrupole has no calibration, and stores m/z. A flight tube stores times.
    rows, flags = rainbow._load_calibration(str(folder), [record.get("CalibrationID") for record in records])
    files = {form: folder / name for form, name in _FILES.items() if (folder / name).is_file()}
    scans, skipped = Collector(sum(file.stat().st_size for file in (path, *files.values()))), Counter[str]()
    is_gc_quadrupole = rows is None and _xml(folder / "Contents.xml").findtext("SeparationTechnique") == _GC
    totals, forms, offsets_ppm = [], set(), []
    with ExitStack() as stack:
        streams = {form: stack.enter_context(file.open("rb")) for form, file in files.items()}
        for place, record in enumerate(records):
            progress(place / len(records), "Reading scans")
            if record["MSLevel"] != 1 or record["ScanType"] not in (*_FULL_SCANS, _SIM):
                skipped["MS2"] += 1
                continue
            form, block = _block(record, streams)
            mz, intensity = _points(streams[form], block, form) if block["PointCount"] else (np.empty(0), np.empty(0))
            if rows is not None:
                mz = rainbow.calibrate_mz(mz, rows[place], flags.get(record.get("CalibrationID")))
            elif form == PROFILE and len(mz) and not np.isclose(mz[0], block["MinX"], atol=1):
                raise Unreadable("its mass calibration is missing")
            _check_base_peak(record, block, mz, intensity, rows is not None, place + 1)
            if rows is not None and form == PROFILE and record["BasePeakMZ"] > 0 and intensity.any():
                offsets_ppm.append(_offset_ppm(mz, intensity, record["BasePeakMZ"]))
            # Where there are centroids too, the TIC may be theirs.
            if form == CENTROIDED or len(record["SpectrumParamsBlocks"]) == 1:
                totals.append((place + 1, intensity.sum(dtype="f8"), record["TIC"], len(mz)))
            if is_gc_quadrupole:
                # Whole counts, as in the data.ms that the instrument writes of the same scans.
                intensity = np.rint(intensity)
            forms |= {form} if len(mz) else set()
            polarity, kind = _POLARITIES.get(record.get("IonPolarity", -1), 0), _kind(record, rows is not None)
            scans.add(Scan(60 * record["ScanTime"], mz, intensity, form, polarity, _windows(record), kind))
    if not scans:
        raise Unreadable("it has no MS1 scans, and MRM is not read from a .d folder")
    if totals:
        _check_totals(np.array(totals), must_agree=rows is None or PROFILE in forms)
    notes = skipped_notes(skipped, len(scans))
    if PROFILE in files and forms == {CENTROIDED}:
        notes.append("The run holds both profile data and the instrument's centroids, which were read.")
    if offsets_ppm and abs(offset := np.median(offsets_ppm)) > _NOTED_OFFSET_PPM:
        notes.append(
            f"The profile's masses lie {offset:+.0f} ppm from the base peaks that the instrument recorded. Check them "
            "on a known ion, or convert the run with msconvert."
        )
    runs = scans.finish(FORMAT, _metadata(folder), notes)
    return runs if rows is None else [replace(run, accurate_mass=True) for run in runs]


def _records(folder: Path) -> list[_Record]:
    for name, technique in _OTHER_TECHNIQUES.items():
        if (folder / name).exists():
            raise Unreadable(f"this is an {technique} run")
    if not (folder / "MSScan.xsd").is_file():
        raise InputError("its AcqData folder has no MSScan.xsd: copy the whole .d folder again")
    if _xml(folder / "Contents.xml").findtext("AcqStatus", _FINISHED).strip() != _FINISHED:
        raise Unreadable("the acquisition has not finished, or was cut short")
    expected = rainbow.count_scans(str(folder))
    layout = rainbow.parse_scan_xsd(str(folder / "MSScan.xsd"))
    records = rainbow.read_scan_records(str(folder / "MSScan.bin"), layout, expected)
    if expected and len(records) != expected:
        raise disagreement(f"its {expected:,} scans")
    return records


def _is_profile(block: _Record) -> bool:
    return block["ByteCount"] not in [block["PointCount"] * width for width in _CENTROID_TYPES]


def _block(record: _Record, stored: Container[int]) -> tuple[int, _Record]:
    """Where a scan is stored: the instrument's centroids if it has them, or else its profile."""
    blocks = record["SpectrumParamsBlocks"]
    # With two, the profile comes first.
    found = dict(zip((PROFILE, CENTROIDED), blocks, strict=False))
    if len(blocks) == 1:
        found = {PROFILE if _is_profile(blocks[0]) else CENTROIDED: blocks[0]}
    for form in CENTROIDED, PROFILE:
        if form in found and (form in stored or not found[form]["PointCount"]):
            return form, found[form]
    raise InputError(f"its AcqData folder has no {_FILES[min(found)]}: copy the whole .d folder again")


def _points(stream: BinaryIO, block: _Record, form: int) -> tuple[Floats, Floats]:
    count, size = block["PointCount"], block["ByteCount"]
    limits.check_scan(max(count, size // 16))
    stream.seek(block["SpectrumOffset"])
    data = stream.read(size)
    if len(data) < size:
        raise InputError(ENDS_EARLY)
    if form == CENTROIDED:
        mz_type, intensity_type = _CENTROID_TYPES[size // count]
        mz = np.frombuffer(data, mz_type, count)
        return mz.astype("f8"), np.frombuffer(data, intensity_type, count, mz.nbytes)
    # A profile starts with its first position and its step.
    if rainbow.segment_is_rle(data, count):
        intensity = (rainbow._msprofile_fast or rainbow).decompress_inten_list(memoryview(data)[16:], count)
    else:
        data = data if size == 16 + 4 * count else binary.from_lzf(data, 16 + 4 * count)
        intensity = np.frombuffer(data, "<u4", count, 16)
    first, step = np.frombuffer(data, "<f8", 2)
    return first + step * np.arange(count), intensity


def _kind(record: _Record, is_tof: bool) -> ScanKind:
    # A setting that follows the mass has no one value.
    fragmentor, collision = (
        0 if record.get(f"Is{name}Dynamic") else abs(record.get(name, 0)) for name in ("Fragmentor", "CollisionEnergy")
    )
    analyser, event = TIME_OF_FLIGHT if is_tof else QUADRUPOLE, record.get("ScanMethodID", 0)
    return ScanKind(record["ScanType"] == _SIM, analyser, source_cid_v=fragmentor, collision_ev=collision, event=event)


def _windows(record: _Record) -> list[tuple[float, float]]:
    """Only a profile's ends give the scan range."""
    first = record["SpectrumParamValues"]
    return [(first["MinX"], first["MaxX"])] if _is_profile(first) and record["ScanType"] != _SIM else []


def _check_base_peak(record: _Record, block: _Record, mz: Floats, intensity: Floats, is_tof: bool, scan: int) -> None:
    tallest, base_mz = float(intensity.max(initial=0)), record["BasePeakMZ"]
    if not len(mz):
        return
    window = _BASE_PEAK_PPM * 1e-6 * base_mz if is_tof else _BASE_PEAK_QUADRUPOLE_DA
    # The recorded height may be the profile's where centroids are read, or the reverse.
    is_there = tallest_near(mz, intensity, base_mz, window) >= 0.5 * record["BasePeakValue"]
    if not (is_there and abs(tallest - block["MaxY"]) <= _ROUNDING * tallest + 1):
        raise disagreement("the base peak", scan)


def _offset_ppm(mz: Floats, intensity: Floats, base_mz: float) -> float:
    """How far the profile's highest point near the recorded base peak lies from it."""
    near = np.abs(mz - base_mz) <= _BASE_PEAK_PPM * 1e-6 * base_mz
    return 1e6 * float(mz[np.where(near, intensity, 0).argmax()] / base_mz - 1)


def _check_totals(totals: Floats, must_agree: bool) -> None:
    """A flight tube's TIC may be that of its profile, which its centroids then fall short of in every scan."""
    scan, read, recorded, points = totals.T
    slack = _ROUNDING * recorded + points
    agrees = np.abs(read - recorded) <= slack
    wrong = ~agrees if must_agree or agrees.mean() > 0.5 else ~(read <= recorded + slack)
    if wrong.any():
        raise disagreement("the total ion current", int(scan[wrong][0]))


def _xml(path: Path) -> Any:
    parser = etree.XMLParser(resolve_entities=False, no_network=True)
    return etree.fromstring(path.read_bytes() if path.is_file() else b"<none/>", parser)


def _metadata(folder: Path) -> dict[str, str]:
    contents, sample = _xml(folder / "Contents.xml"), _xml(folder / "sample_info.xml")
    fields = {item.findtext("Name", "").strip(): item.findtext("Value", "") for item in sample.iter("Field")}
    return {
        "sample_name": fields.get("Sample Name", ""),
        "acquired": iso_time(contents.findtext("AcquiredTime", "")),
        "operator": fields.get("OperatorName", ""),
        "instrument": contents.findtext("InstrumentName", ""),
        "method": PureWindowsPath(fields.get("Method", "")).name,
    }
