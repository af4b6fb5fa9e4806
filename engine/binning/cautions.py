"""What limits the meaning of a bin-width study of one run and one library."""

import re
from collections.abc import Collection, Sequence

from engine.binning.contrast import UNIT_RUN
from engine.binning.places import Place
from engine.spectra.entry import Entry
from engine.spectra.run import Run
from engine.wording import counted


def cautions(run: Run, entries: Sequence[Entry], places: Sequence[Place], aliases: Collection[str] = ()) -> list[str]:
    """`aliases` are other names that the run has gone by."""
    notes = [_nothing_elutes(run, entries, places), _same_run(entries, {run.name, *aliases})]
    found = [entry for entry, place in zip(entries, places, strict=True) if place.verdict.found]
    if found and all(entry.rt_s is None for entry in found):
        notes.append(
            "The compounds were found by their spectra alone, as their entries have no RT. They are tentative, and so "
            "is any mass error that is measured on them."
        )
    if not run.accurate_mass:
        notes.append(f"T{UNIT_RUN[1:]}.")
    elif nominal := sum(not entry.accurate_mass for entry in entries if len(entry.mz)):
        which = counted(nominal, "entry", "entries")
        notes.append(f"Bins narrower than 1 Da mean nothing for the library's {which} at nominal mass.")
    if run.is_sim:
        notes.append("This is a SIM run: its masses are set, not measured, and its scans hold no other ions to match.")
    return [note for note in notes if note]


def _nothing_elutes(run: Run, entries: Sequence[Entry], places: Sequence[Place]) -> str:
    if any(place.verdict.found for place in places):
        return ""
    start, end = run.times_s[0], run.times_s[-1]
    times = [entry.rt_s for entry in entries if entry.rt_s is not None]
    if times and len(times) == len(entries) and not any(start <= time <= end for time in times):
        cause = f"its RTs ({min(times) / 60:.2f} to {max(times) / 60:.2f} min) all lie outside the run"
        cause += f" ({start / 60:.2f} to {end / 60:.2f} min)"
    else:
        cause = f"screening finds none of its {counted(len(entries), 'entry', 'entries')}"
    return f"Nothing of the library elutes in this run: {cause}. Choose a run that holds its compounds."


def _same_run(entries: Sequence[Entry], run_names: Collection[str]) -> str:
    """An entry that was taken from a run has a source such as "mix.cdf at 5.120 min" or "Mix (7.D), 5.120 min"."""
    names = "|".join(re.escape(name) for name in run_names)
    taken_here = re.compile(rf"(?:(?:^|; )(?:{names})|\((?:{names})\))(?: at|,) \d+\.\d+ min")
    count = sum(bool(taken_here.search(entry.source)) for entry in entries)
    if not count:
        return ""
    which = "The library" if count == len(entries) else f"{count:,} of the library's {len(entries):,} entries"
    return (
        f"{which} came from this same run, so the match is flattered: both have the same mass error, and the "
        "recommended tolerance may be too narrow for other runs. Study another run to check it."
    )
