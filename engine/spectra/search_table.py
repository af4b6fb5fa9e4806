"""Many spectra against one library, as a table."""

from collections.abc import Sequence
from functools import cache

import pandas as pd

from engine.arrays import thread_map
from engine.spectra.entry import Entry
from engine.spectra.library_search import USUAL_TOLERANCE, LibrarySearch
from engine.tolerance import UNIT, Tolerance

COLUMNS = (
    *("query", "rank", "name", "inchikey", "match", "probability"),
    *("forward_match", "reverse_match", "formula", "cas", "query_number"),
)


def search_table(
    queries: Sequence[Entry], entries: Sequence[Entry], hits: int = 5, tolerance: Tolerance | None = None
) -> pd.DataFrame:
    """A row for each of a spectrum's likeliest compounds. One that shares no ion with the library has an empty row."""
    library = cache(lambda chosen: LibrarySearch.of(entries, chosen))
    accurate = tolerance or USUAL_TOLERANCE
    searches = [library(accurate if query.accurate_mass else UNIT) for query in queries]

    def rows(number: int) -> list[dict[str, object]]:
        query, search = queries[number], searches[number]
        unknown = search.unknown(query.mz, query.intensity, not search.index.tolerance.is_unit)
        about = {"query": query.name, "query_number": number + 1}
        return [
            about
            | {
                "rank": rank,
                "name": hit.entry.name,
                "inchikey": hit.inchikey,
                "formula": hit.entry.formula,
                "cas": hit.entry.cas,
            }
            | {
                "match": hit.match,
                "forward_match": hit.forward_match,
                "reverse_match": hit.reverse_match,
                "probability": hit.probability,
            }
            for rank, hit in enumerate(search.search(unknown, hits), 1)
        ] or [dict(about)]

    table = pd.DataFrame([row for own in thread_map(rows, range(len(queries))) for row in own], columns=list(COLUMNS))
    digits = {"probability": 3} | dict.fromkeys(("match", "forward_match", "reverse_match"), 1)
    return table.astype({"rank": "Int64"} | dict.fromkeys(digits, "float")).round(digits)
