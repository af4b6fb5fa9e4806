"""Gathers the scans of a format that gives them one at a time, each kind of scan by itself."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats
from engine.errors import InputError
from engine.formats.runs import limits
from engine.formats.runs.cleaning import BLOCK_POINTS, Cleaner
from engine.formats.runs.kinds import FOURIER_TRANSFORM, TIME_OF_FLIGHT, ScanKind, kept_apart
from engine.formats.runs.raw import Points, RawRun
from engine.wording import counted

# A SIM window up to this wide stands for one ion.
_ONE_ION_DA = 1.5
# Methods have a few kinds of scan for each time segment. More than this is a ramp, or damage.
_MOST_KINDS = 200


@dataclass(slots=True)
class Scan:
    time_s: float
    mz: Floats
    intensity: Floats
    # CENTROIDED, PROFILE or UNSTATED.
    form: int
    polarity: int
    windows: list[tuple[float, float]]
    kind: ScanKind


class Collector:
    def __init__(self, file_bytes: int) -> None:
        self._file_bytes = file_bytes
        self._parts: dict[ScanKind, _Part] = {}
        self._scans = self._points = 0

    def __len__(self) -> int:
        return self._scans

    def add(self, scan: Scan) -> None:
        if len(scan.mz) != len(scan.intensity):
            raise InputError(f"it has {len(scan.mz)} masses but {len(scan.intensity)} intensities")
        self._scans += 1
        self._points += len(scan.mz) + 1
        limits.check_scan(len(scan.mz))
        limits.check_counts(scans=self._scans)
        limits.check_unpacking(4 * self._points, self._file_bytes)
        are_ions = bool(scan.windows) and all(0 < stop - start <= _ONE_ION_DA for start, stop in scan.windows)
        kind = scan.kind
        if kind.source_cid_v or kind.collision_ev:
            # Some files give the voltage that was read back, which wavers.
            kind = kind._replace(source_cid_v=round(kind.source_cid_v), collision_ev=round(kind.collision_ev))
        if kind.sim or (are_ions and len(scan.windows) > 1):
            # SIM may have an event for each ion. Those are sorted out by their masses, in `acquisition`.
            kind = kind._replace(sim=True, event=0)
        if kind not in self._parts:
            if len(self._parts) == _MOST_KINDS:
                raise InputError(f"the file has over {_MOST_KINDS} kinds of MS1 scan: convert one of them by itself")
            self._parts[kind] = _Part(kind)
        self._parts[kind].add(scan, are_ions)

    def finish(self, format: str, metadata: dict[str, str], notes: Sequence[str]) -> list[RawRun]:
        """What can be read as a run, the default first."""
        return kept_apart({kind: part.finish(format, metadata, notes) for kind, part in self._parts.items()})


class _Part:
    """The scans of one kind, which go to a `Cleaner` in blocks."""

    def __init__(self, kind: ScanKind) -> None:
        self._sim = kind.sim
        self._cleaner = Cleaner(high_resolution=kind.analyser in (FOURIER_TRANSFORM, TIME_OF_FLIGHT))
        self._pending: list[Scan] = []
        self._pending_points = 0
        self._labels: list[tuple[float, ...]] = []
        self._sim_ions: list[tuple[float, int]] = []

    def add(self, scan: Scan, are_ions: bool) -> None:
        if self._pending and (scan.form != self._pending[0].form or self._pending_points > BLOCK_POINTS):
            self._flush()
        self._pending.append(scan)
        self._pending_points += len(scan.mz) + 1
        if self._sim and are_ions:
            self._sim_ions += [((start + stop) / 2, len(self._labels)) for start, stop in scan.windows]
        low, high = (min(scan.windows)[0], max(scan.windows)[1]) if scan.windows else (math.nan, math.nan)
        self._labels.append((scan.time_s, scan.polarity, low, high, scan.kind.event))

    def _flush(self) -> None:
        scans, self._pending, self._pending_points = self._pending, [], 0
        with np.errstate(over="ignore", invalid="ignore"):
            mz = np.concatenate([scan.mz for scan in scans], dtype="f8")
            intensity = np.concatenate([scan.intensity for scan in scans], dtype="f4")
        self._cleaner.add(Points.from_counts(np.array([len(scan.mz) for scan in scans]), mz, intensity), scans[0].form)

    def finish(self, format: str, metadata: dict[str, str], notes: Sequence[str]) -> RawRun:
        self._flush()
        times, polarity, low, high, event = np.array(self._labels, float).T
        return RawRun(
            format,
            times,
            self._cleaner.finish(),
            polarity=polarity.astype("i1"),
            sim=self._sim,
            low=low,
            high=high,
            function=event.astype("i8"),
            sim_ions=np.array(self._sim_ions, float).reshape(-1, 2),
            metadata=metadata,
            notes=tuple(notes),
        )


def skipped_notes(skipped: Mapping[str, int], kept: int) -> list[str]:
    """Notes on the spectra that were left out. Raises if there were no others."""
    counts = [counted(count, f"{kind} spectrum", f"{kind} spectra") for kind, count in skipped.items()]
    if not kept:
        raise InputError(f"this file has no MS1 scans, only {' and '.join(counts)}" if counts else "it has no spectra")
    return [f"Skipped {' and '.join(counts)}."] if counts else []
