"""What mzML and mzXML share: streaming the XML in bounded memory, and gathering its scans."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
from lxml import etree

from engine.arrays import Floats
from engine.errors import InputError
from engine.formats.runs import limits
from engine.formats.runs.archives import chunks
from engine.formats.runs.cleaning import BLOCK_POINTS, Cleaner
from engine.formats.runs.raw import ENDS_EARLY, Points, RawRun
from engine.progress import Progress
from engine.wording import counted

Element: TypeAlias = etree._Element

# The most that may lie between two of the elements asked for: one scan of the largest size, or a long header.
_MAX_PENDING_BYTES = 24 * limits.MAX_SCAN_POINTS
_MAX_PENDING_TAGS = 500_000
# A SIM window up to this wide stands for one ion.
_ONE_ION_DA = 1.5


def elements(path: Path, names: Sequence[str], progress: Progress) -> Iterator[Element]:
    """Each complete element with one of these names. It is emptied once the next is asked for.

    Files with a document type, the only place where entities can be declared, are refused before they get here.
    """
    parser = etree.XMLPullParser(
        tag=[f"{{*}}{name}" for name in names],
        resolve_entities=False,
        no_network=True,
        load_dtd=False,
        huge_tree=True,
        collect_ids=False,
        remove_blank_text=True,
        remove_comments=True,
        remove_pis=True,
    )
    pending_bytes = pending_tags = 0
    try:
        for chunk in chunks(path, progress, "Reading scans"):
            parser.feed(chunk)
            pending_bytes += len(chunk)
            before = pending_bytes
            for _, element in parser.read_events():
                pending_bytes = pending_tags = 0
                yield element
                _discard(element)
            pending_tags += chunk.count(b"<") if pending_bytes == before else 0
            if pending_bytes > _MAX_PENDING_BYTES or pending_tags > _MAX_PENDING_TAGS:
                raise InputError("a part of it is larger than any scan or header can be")
    except etree.XMLSyntaxError as error:
        cause = ENDS_EARLY if chunk.endswith(b"\0" * 8) else "the XML is damaged: copy or convert the file again"
        raise InputError(cause, place=f"line {error.lineno}" if error.lineno else None) from None
    try:
        parser.close()
    except etree.XMLSyntaxError:
        raise InputError(ENDS_EARLY) from None


def _discard(element: Element) -> None:
    element.clear()
    parent = element.getparent()
    # A scan of mzXML may hold its MS2 scans, after its own peaks, which must stay.
    if parent is not None and parent.tag != element.tag:
        while element.getprevious() is not None:
            del parent[0]


def local_name(element: Element) -> str:
    return str(element.tag).rpartition("}")[2]


def number(text: str | None, what: str) -> float:
    try:
        # Converters on PCs that are set to a decimal comma have written one here.
        value = float((text or "").replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"its {what}, '{(text or '')[:40]}', is not a number")
    return value


def filter_windows(text: str) -> list[tuple[float, float]]:
    """The m/z windows of a Thermo filter line, such as "+ c EI SIM ms [283.50-284.50, 285.50-286.50]"."""
    pairs = re.findall(r"(\d{1,6}\.\d{1,9})-(\d{1,6}\.\d{1,9})", text.rpartition("[")[2])
    return [(float(low), float(high)) for low, high in pairs]


@dataclass(slots=True)
class Scan:
    time_s: float
    mz: Floats
    intensity: Floats
    # CENTROIDED, PROFILE or UNSTATED.
    kind: int
    polarity: int
    sim: bool
    windows: list[tuple[float, float]]
    function: int = 0


class Collector:
    """Gathers scans, and hands them to a `Cleaner` in blocks."""

    def __init__(self, path: Path) -> None:
        self._file_bytes = path.stat().st_size
        self._cleaner = Cleaner()
        self._pending: list[Scan] = []
        self._pending_points = self._stored_points = 0
        self._labels: list[tuple[float, ...]] = []
        self._sim_ions: list[tuple[float, int]] = []

    def __len__(self) -> int:
        return len(self._labels)

    def add(self, scan: Scan) -> None:
        if len(scan.mz) != len(scan.intensity):
            raise InputError(f"it has {len(scan.mz)} masses but {len(scan.intensity)} intensities")
        limits.check_scan(len(scan.mz))
        if self._pending and (scan.kind != self._pending[0].kind or self._pending_points > BLOCK_POINTS):
            self._flush()
        self._pending.append(scan)
        self._pending_points += len(scan.mz) + 1
        low = high = math.nan
        sim = scan.sim
        if scan.windows:
            low, high = min(scan.windows)[0], max(scan.windows)[1]
            if all(0 < stop - start <= _ONE_ION_DA for start, stop in scan.windows) and (sim or len(scan.windows) > 1):
                sim = True
                self._sim_ions += [((start + stop) / 2, len(self)) for start, stop in scan.windows]
        self._labels.append((scan.time_s, scan.polarity, sim, low, high, scan.function))

    def _flush(self) -> None:
        scans, self._pending = self._pending, []
        self._stored_points += self._pending_points
        self._pending_points = 0
        limits.check_counts(scans=len(self))
        limits.check_unpacking(4 * self._stored_points, self._file_bytes)
        with np.errstate(over="ignore", invalid="ignore"):
            mz = np.concatenate([scan.mz for scan in scans], dtype="f8")
            intensity = np.concatenate([scan.intensity for scan in scans], dtype="f4")
        self._cleaner.add(Points.from_counts(np.array([len(scan.mz) for scan in scans]), mz, intensity), scans[0].kind)

    def finish(self, format: str, metadata: dict[str, str], notes: Sequence[str]) -> RawRun:
        if self._pending:
            self._flush()
        times, polarity, sim, low, high, function = np.array(self._labels, float).reshape(-1, 6).T
        return RawRun(
            format,
            times,
            self._cleaner.finish(),
            polarity=polarity.astype("i1"),
            sim=sim > 0,
            low=low,
            high=high,
            function=function.astype("i4"),
            sim_ions=np.array(self._sim_ions, float).reshape(-1, 2),
            metadata=metadata,
            notes=tuple(notes),
        )


def skipped_notes(skipped: dict[str, int], kept: int) -> list[str]:
    """Notes on the spectra that were left out. Raises if there were no others."""
    counts = [counted(count, f"{kind} spectrum", f"{kind} spectra") for kind, count in skipped.items()]
    if not kept:
        raise InputError(f"this file has no MS1 scans, only {' and '.join(counts)}" if counts else "it has no spectra")
    return [f"Skipped {' and '.join(counts)}."] if counts else []
