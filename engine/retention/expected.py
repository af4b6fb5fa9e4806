"""Where each entry of a library should elute: by index, by measured time, by boiling point, or anywhere."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from engine.errors import InputError
from engine.retention.boiling_line import BoilingPointModel, class_of, fit_model
from engine.retention.expectation import TARGET_S, Expectation, Mode
from engine.retention.indices import converted_times
from engine.retention.ladder import Ladder
from engine.retention.settings import Lines, RetentionSettings
from engine.spectra.entry import Entry

_DEFAULTS = RetentionSettings()
_NEEDS_LADDER = "the entry has an RI but no RT: give a ladder"


@dataclass(frozen=True)
class ExpectedTimes:
    # One for each entry, in order.
    expected: tuple[Expectation, ...]
    notes: tuple[str, ...] = ()
    # None unless some entry's time was predicted from its boiling point.
    model: BoilingPointModel | None = None


def expected_times(
    entries: Sequence[Entry],
    mode: Mode,
    *,
    ladder: Ladder | None = None,
    settings: RetentionSettings = _DEFAULTS,
    standards: Sequence[Entry] | None = None,
) -> ExpectedTimes:
    """With a ladder an index comes before a library time; a suspect with neither gets the boiling-point line.

    The line is fitted on the measured entries of `standards`, or of `entries` without those.
    """
    expected, notes = _measured(entries, mode, ladder, settings)
    if mode is Mode.TARGET:
        return ExpectedTimes(tuple(expected), tuple(notes))
    model = None
    waiting = [n for n, entry in enumerate(entries) if expected[n].time_s is None and entry.boiling_point_c is not None]
    if waiting and settings.lines is not Lines.NONE:
        try:
            model = fit_model(on_this_method(standards or entries, ladder, settings), settings.lines is Lines.PER_CLASS)
        except InputError as error:
            notes.append(f"No RT was predicted from a boiling point: {error}.")
        else:
            for number in waiting:
                expected[number] = predicted(entries[number], model, expected[number].note)
            notes += _model_notes(model, [entries[number] for number in waiting])
    if anywhere := sum(item.time_s is None for item in expected):
        notes.append(f"{anywhere:,} of the suspects have no expected RT, and were looked for in the whole run.")
    return ExpectedTimes(tuple(expected), tuple(notes), model)


def on_this_method(entries: Sequence[Entry], ladder: Ladder | None, settings: RetentionSettings) -> list[Entry]:
    """The entries with the times that a line may be fitted on: the ladder's if there is one, and none extrapolated."""
    expected, _ = _measured(entries, Mode.SUSPECT, ladder, settings)
    times = [None if "extrapolated" in item.note else item.time_s for item in expected]
    return [e if e.rt_s == time_s else replace(e, rt_s=time_s) for e, time_s in zip(entries, times, strict=True)]


def predicted(entry: Entry, model: BoilingPointModel, note: str = "") -> Expectation:
    """The time and window of an entry that has a boiling point."""
    line, boiling_c, cautions = model.line_for(entry), entry.boiling_point_c or 0, [note]
    if not line.spans(boiling_c):
        cautions.append(
            f"{boiling_c:.0f} °C is extrapolated past the line ({line.lowest_c:.0f} to {line.highest_c:.0f} °C)"
        )
    if entry.boiling_point_estimated:
        cautions.append("its boiling point is an estimate")
    if model.classes and class_of(entry) not in model.classes:
        cautions.append("no line for its class")
    # Three points can fall on a line by chance, and no prediction is better than a standard's own time.
    window_s = max(line.interval_s(boiling_c), TARGET_S)
    return Expectation(line.time_s(boiling_c), "boiling point", window_s, "; ".join(filter(None, cautions)))


def _measured(
    entries: Sequence[Entry], mode: Mode, ladder: Ladder | None, settings: RetentionSettings
) -> tuple[list[Expectation], list[str]]:
    if ladder is not None:
        expected, notes = converted_times(entries, mode, ladder, settings)
        if all(entry.retention_index is None for entry in entries):
            notes.insert(0, "No entry has an RI, so the ladder was not used to place any.")
        return expected, [*ladder.warnings, *notes]
    stranded = [entry.rt_s is None and entry.retention_index is not None for entry in entries]
    reason = _NEEDS_LADDER if mode is Mode.TARGET else ""
    expected = [Expectation(e.rt_s, note=reason if flag else "") for e, flag in zip(entries, stranded, strict=True)]
    note = f"{sum(stranded):,} of the entries have an RI but no RT: a ladder would place them."
    return expected, [note] if any(stranded) else []


def _model_notes(model: BoilingPointModel, suspects: Sequence[Entry]) -> list[str]:
    used = {id(model.line_for(entry)) for entry in suspects}
    lines = {f"the {name} line": line for name, line in model.classes.items()} | {"a line": model.overall}
    fits = [
        f"{name} through {line.points:,} points (R² {line.r_squared:.3f}, ±{line.interval_s(line.mean_c):.0f} s at 95%)"
        for name, line in lines.items()
        if id(line) in used
    ]
    notes = [f"{len(suspects):,} of the RTs were predicted from boiling points, by {' and '.join(fits)}."]
    if beyond := sum(not model.line_for(entry).spans(entry.boiling_point_c or 0) for entry in suspects):
        notes.append(f"{beyond:,} of those boiling points lie outside the line's range, and were extrapolated.")
    return [*notes, *model.notes]
