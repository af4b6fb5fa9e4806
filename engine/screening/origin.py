"""Telling a lab's own spectra from another instrument's."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from engine.screening.peak_search import Peak
from engine.screening.query import Query
from engine.screening.reverse_match import IonState
from engine.screening.settings import LibraryOrigin
from engine.screening.spread import FOREIGN
from engine.screening.task import Context
from engine.spectra.entry import Entry
from engine.wording import counted

# So many clear hits overrule what the entries say of themselves.
_FEWEST_HITS = 3
# The SD of a hit's log ratios. Between MassBank's contributors it is 0.25 to 0.4, and one instrument repeats to 0.12.
_OWN_SCATTER = 0.18
# Only ions that are measured to this share say anything of the library, and a hit needs so many.
_PRECISE, _FEWEST_IONS = 0.1, 4


def with_origins(
    context: Context, queries: Sequence[Query], landmarks: Sequence[list[Peak]]
) -> tuple[list[Query], list[str]]:
    """The queries, each with the spread of ratios that its origin brings, and notes on what was assumed."""
    stated = context.settings.library_origin
    if stated is not None:
        foreign = stated is LibraryOrigin.FOREIGN
        return [replace(query, spread=FOREIGN) if foreign else query for query in queries], []
    # A lab may add its own standards to a bought library, so each kind of entry is judged apart.
    signs = [foreign_sign(query.entry, context.run.accurate_mass) for query in queries]
    assumed, notes = {}, []
    for sign in dict.fromkeys(signs):
        clear = zip(queries, landmarks, signs, strict=True)
        measured = (_ratio_scatter(query, peaks[0]) for query, peaks, own in clear if peaks and own == sign)
        scatters = [scatter for scatter in measured if scatter is not None]
        if len(scatters) >= _FEWEST_HITS:
            scatter = float(np.median(scatters))
            assumed[sign] = scatter > _OWN_SCATTER
            reason = f"the ion ratios of {len(scatters)} clear hits are typically {np.expm1(scatter):.0%} off"
        else:
            assumed[sign], reason = bool(sign), sign or "nothing says otherwise"
        which = "The spectra" if len(set(signs)) == 1 else counted(signs.count(sign), "spectrum", "spectra")
        notes.append(f"{which} counted as {'another' if assumed[sign] else 'this'} instrument's: {reason}.")
    judged = [replace(q, spread=FOREIGN) if assumed[sign] else q for q, sign in zip(queries, signs, strict=True)]
    return judged, notes


def foreign_sign(entry: Entry, accurate_run: bool) -> str:
    """What shows that an entry is from another instrument; empty if nothing does."""
    if accurate_run and not entry.accurate_mass:
        return "they are at nominal mass, and the run is at accurate mass"
    return "they name their authors or publisher" if entry.published else ""


def _ratio_scatter(query: Query, peak: Peak) -> float | None:
    ions = peak.ions
    precise = (ions["state"] == IonState.AGREES) & (ions["error"] < _PRECISE * ions["height"])
    ratios = ions["height"][precise] / query.share[peak.chosen[precise]]
    return float(np.log(ratios).std()) if len(ratios) >= _FEWEST_IONS else None
