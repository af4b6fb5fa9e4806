"""Tells what a file or folder is from its content, and says why where it is not a run that can be read."""

import re
from collections.abc import Iterable
from pathlib import Path, PurePosixPath

from engine.errors import InputError
from engine.formats import jcamp
from engine.formats.runs import agilent, netcdf
from engine.formats.runs.raw import ENDS_EARLY, LIBRARY

HEAD_BYTES = 16384
GZIP, ZIP, MASSHUNTER, THERMO, JCAMP = "gzip", "zip", "masshunter", "thermo", "jcamp"
# The files of a MassHunter run's AcqData folder that are read or looked for. The first stands for the run.
MASSHUNTER_FILES = (
    *("MSScan.bin", "MSScan.xsd", "MSPeak.bin", "MSProfile.bin", "MSMassCal.bin", "DefaultMassCal.xml", "MSTS.xml"),
    *("Contents.xml", "sample_info.xml", "MSScan_XSpecific.bin", "IMSFrame.bin"),
)
# Folders that are one run. Those that cannot be read are still tried, for the advice on converting them.
RUN_FOLDERS = (".d", ".raw")
# A file with such a name that does not look like a run is damaged or foreign, and that should be said.
RUN_FILES = (".cdf", ".mzml", ".mzxml", ".mzml.gz", ".mzxml.gz", ".raw", ".wiff", ".qgd")

_CONVERT = "convert it to mzML with ProteoWizard's msconvert"
_EXPORT = "export it as ANDI (AIA, .cdf) from"
_REPACK = "unpack it, or pack it as a zip"
_READABLE = {
    **dict.fromkeys(netcdf.CLASSIC_MAGIC, "andi"),
    netcdf.HDF5_MAGIC: "andi",
    agilent.MAGIC: "agilent",
    b"\x01\xa1F\0i\0n\0n\0": THERMO,
    b"\x1f\x8b": GZIP,
    b"PK\x03\x04": ZIP,
    b"PK\x05\x06": ZIP,
}
_OTHER_BINARIES = {
    b"7z\xbc\xaf": f"this is a 7-Zip archive: {_REPACK}",
    b"Rar!": f"this is a RAR archive: {_REPACK}",
    b"BZh": f"this is a bzip2 archive: {_REPACK}",
    b"\xfd7zXZ": f"this is an xz archive: {_REPACK}",
    b"%PDF": "this is a PDF document, not a run",
    b"version https://git-lfs": "this is a Git LFS pointer, not the run itself: fetch it with git lfs pull",
}
# Vendors' files that only their names give away, by whole name or by ending.
_VENDOR_NAMES = {
    ("msscan.bin", "mspeak.bin", "msprofile.bin"): "this is a part of a MassHunter run: give the whole .d folder",
    ("_header.txt", "_functns.inf", "_func001.dat"): f"this is a Waters .raw run: {_CONVERT}",
    (".baf", ".tdf", ".tsf", ".yep"): f"this is a Bruker run: {_CONVERT}",
    (".wiff", ".wiff2", ".wiff.scan"): f"this is a Sciex run: {_CONVERT}",
    (".qgd",): f"this is a Shimadzu GCMSsolution run: {_EXPORT} that program",
    (".lcd",): f"this is a Shimadzu LabSolutions run: {_CONVERT}",
    (".peg", ".smp"): f"this is a LECO run: {_EXPORT} ChromaTOF",
    (".sms", ".xms"): f"this is a Varian or Bruker run: {_EXPORT} MS Workstation",
    (".mzmlb", ".mz5"): f"this is an mzMLb or mz5 file: {_CONVERT}",
    (".ch", ".uv"): "this Agilent run has chromatograms or UV spectra but no mass spectra",
    (".raw",): f"this is a vendor's .raw file: {_CONVERT}, or {_EXPORT} the vendor's program",
}
_OTHER_TEXTS = {
    r"(?im)^\s*(num ?peaks\s*:|PK\$NUM_PEAK|##JCAMP|##TITLE=|BEGIN IONS)": LIBRARY,
    r"(?m)^S\t\d+\t\d+": f"this is an MS1 or MS2 text export: use the run that it came from, or {_CONVERT}",
}
_ROOTS = {"mzML": "mzml", "indexedmzML": "mzml", "mzXML": "mzxml", "msRun": "mzxml"}
_PROLOG = re.compile(r"(?:\s|<\?.*?\?>|<!--.*?-->)*+", re.DOTALL)
_WANTED = "ANDI netCDF, mzML, mzXML, JCAMP-DX, a Thermo .raw file or an Agilent .D folder"


def kind_of(head: bytes, name: str) -> str:
    """The format of a file that starts with `head`, or GZIP or ZIP. Raises for anything else."""
    if not head:
        raise InputError("the file is empty: copy it again")
    if name.lower().endswith((".mzmlb", ".mz5")) and head.startswith(netcdf.HDF5_MAGIC):
        raise InputError(vendor_cause([name]))
    if name.lower() == MASSHUNTER_FILES[0].lower():
        return MASSHUNTER
    for magic, kind in _READABLE.items():
        if head.startswith(magic):
            return kind
        if magic.startswith(head):
            raise InputError(ENDS_EARLY)
    for magic, cause in _OTHER_BINARIES.items():
        if head.startswith(magic):
            raise InputError(cause)
    if head[257:262] == b"ustar":
        raise InputError(f"this is a tar archive: {_REPACK}")
    text = head.decode("utf-16" if head[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace")
    if text.lstrip().startswith("<"):
        return _xml_kind(text, complete=len(head) < HEAD_BYTES)
    if "##" in text and jcamp.is_run(text.replace("\0", "").replace("\r", "\n")):
        return JCAMP
    raise InputError(_other_cause(text, name))


def _xml_kind(text: str, complete: bool) -> str:
    prolog = _PROLOG.match(text)
    rest = text[prolog.end() if prolog else 0 :]
    if re.match(r"(?i)<(!DOCTYPE\s+)?html", rest):
        raise InputError("this is a web page, not a run: download the file again")
    if rest.startswith("<!DOCTYPE"):
        raise InputError("this XML declares a document type or entities, which no run does")
    root = re.match(r"<(?:[\w.-]+:)?([\w.-]+)[\s/>]", rest)
    if root is None:
        raise InputError(ENDS_EARLY if complete else "the XML is damaged: copy or convert the file again")
    if root[1] == "mzData":
        raise InputError("this is an mzData file: convert it to mzML with OpenMS's FileConverter")
    if root[1] not in _ROOTS:
        raise InputError(f"this XML file holds <{root[1][:40]}>, not a run: give {_WANTED}")
    return _ROOTS[root[1]]


def _other_cause(text: str, name: str) -> str:
    if not text.strip("\0"):
        return "the file starts with nothing but zeros: copy it again"
    if "\0" in text:
        return vendor_cause([name]) or f"this is not a run in a known format: give {_WANTED}"
    known = (cause for pattern, cause in _OTHER_TEXTS.items() if re.search(pattern, text))
    return next(known, f"this is a text file or table, not a run: give {_WANTED}")


def vendor_cause(names: Iterable[str]) -> str:
    """How to convert the vendor's run that these files belong to, or "" if they are not known."""
    lowered = [name.lower() for name in names]
    found = (cause for endings, cause in _VENDOR_NAMES.items() if any(name.endswith(endings) for name in lowered))
    return next(found, "")


def is_litter(name: PurePosixPath) -> bool:
    """What macOS and Windows leave in folders and archives."""
    return "__MACOSX" in name.parts or name.name.startswith("._") or name.name.lower() in (".ds_store", "thumbs.db")


def agilent_file(names: Iterable[str]) -> str | None:
    """Which of the files of one folder holds its mass spectra."""
    found = {name.lower(): name for name in names if name.lower().endswith(".ms") and not name.startswith("._")}
    for usual in ("data.ms", agilent.SIM_FILE):
        if usual in found:
            return found[usual]
    if len(found) > 1:
        raise InputError(f"has several mass-spectral signals ({listed(found.values())}): give one of these files")
    return next(iter(found.values()), None)


def file_in_folder(folder: Path) -> Path:
    items = list(folder.iterdir())
    if name := agilent_file(item.name for item in items if item.is_file()):
        return folder / name
    inner = [item for sub in items if sub.name.lower() == "acqdata" and sub.is_dir() for item in sub.iterdir()]
    if index := next((item for item in inner if item.name.lower() == MASSHUNTER_FILES[0].lower()), None):
        return index
    cause = vendor_cause(item.name for item in items if item.suffix.lower() != ".raw")
    if not cause and folder.suffix.lower() == ".d":
        cause = "this .D folder has no data.ms and no AcqData/MSScan.bin: copy it again"
    raise InputError(cause or "this folder is not a run: give the runs inside it")


def listed(names: Iterable[str]) -> str:
    ordered = sorted(names)
    return ", ".join(name[-60:] for name in ordered[:3]) + (", …" if len(ordered) > 3 else "")
