"""From a library's indices to times in a run, and from its times to indices."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from engine.retention.expectation import SUSPECT_S, TARGET_S, Expectation, Mode
from engine.retention.ladder import Ladder
from engine.retention.scales import HIGHEST_INDEX, from_fiehn_units, scale_named, scale_shown
from engine.retention.settings import RetentionSettings, Scale
from engine.spectra.entry import Entry

# An extrapolated time may be off by this share of the distance from the ladder's end.
_EXTRAPOLATION_ERROR = 0.25


def converted_times(
    entries: Sequence[Entry], mode: Mode, ladder: Ladder, settings: RetentionSettings
) -> tuple[list[Expectation], list[str]]:
    """Each entry's time in the ladder's method, or the reason why it has none; and notes for the user."""
    unstated, notes = _unstated_scale(entries, ladder, settings)
    expected, refused = [], Counter[str]()
    for entry in entries:
        if entry.retention_index is None:
            expected.append(Expectation(None))
            continue
        index, scale = _index_and_scale(entry, unstated or ladder.scale)
        if scale != ladder.scale.label:
            refused[scale] += 1
            expected.append(Expectation(None, note=f"its RI is on the {scale} scale, not the ladder's"))
            continue
        # An index that names no scale is an n-alkane index by custom, so only the other guess is flagged on each row.
        guessed = unstated is None and ladder.scale is Scale.FAME and _is_unstated(entry)
        cautions = (ladder.caution(index), "its RI was taken to be on the FAME scale" if guessed else "")
        window_s = _window_s(ladder, index, mode, settings)
        expected.append(Expectation(ladder.time_at(index), "index", window_s, "; ".join(filter(None, cautions))))
    for scale, count in refused.items():
        notes.append(
            f"{count:,} of the RIs are on the {scale} scale and were not used: the ladder is on the "
            f"{ladder.scale.label} scale."
        )
    if beyond := sum("extrapolated" in item.note for item in expected):
        notes.append(f"{beyond:,} of the RIs lie outside the ladder ({ladder.span}), so their windows are wider.")
    return _with_library_times(entries, expected, settings, notes), notes


def with_indices(entries: Sequence[Entry], ladder: Ladder, overwrite: bool = False) -> tuple[list[Entry], list[str]]:
    """Entries with the index of their time, which must be from the ladder's method. Unchanged ones are the same."""
    result, kept, outside = [], 0, []
    for entry in entries:
        # A standard that is itself an end of the ladder lies a hair to either side of it.
        index = None if entry.rt_s is None else round(ladder.index_at(entry.rt_s), 1)
        if index is None:
            pass
        elif entry.retention_index is not None and not overwrite:
            kept += 1
        elif not (ladder.spans(index - 5) or ladder.spans(index + 5)):
            outside.append(entry.name)
        else:
            entry = replace(entry, retention_index=index, index_scale=ladder.scale.value)
        result.append(entry)
    notes = [f"{kept:,} of the entries already have an RI, which was kept."] if kept else []
    if outside:
        names = ", ".join(outside[:5]) + (", …" if len(outside) > 5 else "")
        notes.append(f"{len(outside):,} of the entries lie outside the ladder ({ladder.span}) and were left: {names}.")
    if untimed := sum(entry.rt_s is None for entry in entries):
        notes.append(f"{untimed:,} of the entries have no RT.")
    if not all(marker.sure for marker in ladder.markers):
        notes.append("The ladder's numbering is unsure, and so are these RIs.")
    return result, notes


def _is_unstated(entry: Entry) -> bool:
    return not entry.index_scale and 0 < (entry.retention_index or 0) <= HIGHEST_INDEX


def _unstated_scale(
    entries: Sequence[Entry], ladder: Ladder, settings: RetentionSettings
) -> tuple[Scale | None, list[str]]:
    """The scale of the RIs that state none; None if nothing shows it."""
    count = sum(map(_is_unstated, entries))
    if not count:
        return None, []
    shown = scale_shown(entries)
    markers = f"the library's own {shown.label}s lie at whole hundreds" if shown else ""
    if settings.library_scale:
        conflict = shown and shown is not settings.library_scale
        note = f"The library's scale was set to {settings.library_scale.label}, although {markers}."
        return settings.library_scale, [note] if conflict else []
    lead = f"{count:,} of the RIs do not state their scale."
    if shown:
        return shown, [f"{lead} They were read as {shown.label} RIs, because {markers}."]
    return None, [f"{lead} They were taken to be {ladder.scale.label} RIs, like the ladder's: check that they are."]


def _index_and_scale(entry: Entry, unstated: Scale) -> tuple[float, str]:
    index = entry.retention_index or 0
    scale = scale_named(entry.index_scale) if entry.index_scale else unstated
    if index > HIGHEST_INDEX:
        fiehn = scale is Scale.FAME or not entry.index_scale
        return (from_fiehn_units(index), Scale.FAME.label) if fiehn else (index, "unknown")
    return index, scale.label if scale else entry.index_scale


def _window_s(ladder: Ladder, index: float, mode: Mode, settings: RetentionSettings) -> float | None:
    window_s, reach = None, settings.index_window
    if reach:
        window_s = (ladder.time_at(index + reach) - ladder.time_at(index - reach)) / 2
    if ladder.spans(index):
        return window_s
    usual_s = window_s or (TARGET_S if mode is Mode.TARGET else SUSPECT_S)
    return usual_s + _EXTRAPOLATION_ERROR * ladder.beyond_s(index)


def _with_library_times(
    entries: Sequence[Entry], expected: list[Expectation], settings: RetentionSettings, notes: list[str]
) -> list[Expectation]:
    """Fall back on an entry's own time, unless the library's other times show that it is from another method."""
    pairs = [(entry.rt_s, item) for entry, item in zip(entries, expected, strict=True)]
    waiting = [number for number, (own, item) in enumerate(pairs) if own is not None and item.time_s is None]
    if not waiting:
        return expected
    offsets = [abs(own - item.time_s) for own, item in pairs if own is not None and item.time_s is not None]
    offset_s = float(np.median(offsets)) if offsets else 0.0
    # With an index on another scale, the entry is from a method with another ladder.
    distrusted = {n for n in waiting if not settings.trust_times and (offset_s > TARGET_S or expected[n].note)}
    for number in waiting:
        cause = expected[number].note or "it has no RI"
        if number in distrusted:
            expected[number] = Expectation(None, note=f"{cause}, and its library RT may be from another method")
        else:
            expected[number] = Expectation(pairs[number][0], note=f"library RT, not converted: {cause}")
    if distrusted:
        proof = f": the library's other RTs are typically {offset_s:.0f} s off" if offset_s > TARGET_S else ""
        notes.append(
            f"{len(distrusted):,} of the entries have an RT but no usable RI, and that RT was not used{proof}. "
            "If it is from this method, turn on 'Trust library RTs'."
        )
    if trusted := len(waiting) - len(distrusted):
        notes.append(
            f"{trusted:,} of the entries have no usable RI and keep their library RT, which is right only if it "
            "was measured with this method."
        )
    return expected
