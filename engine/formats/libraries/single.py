"""One spectrum, as people paste or save it: bare pairs of m/z and intensity, or a record of any library format."""

import re
from dataclasses import replace

from engine.errors import InputError
from engine.formats.libraries.read import read_library
from engine.formats.libraries.records import ProblemKind, shorten
from engine.formats.tables import read_table
from engine.formats.text import NETCDF_SIGNATURES, NamedContent, Source, load, read_text
from engine.spectra.entry import Entry

_HEADER = "Name: spectrum\nNum Peaks:\n"
_FIELD = re.compile(r"[A-Za-z]\s*[:=]")
# A table's first line, such as "m/z,Intensity".
_HEADINGS = re.compile(r"\A(\s*)[\"'#\s]*(?:m/?z|mass)\b[^\n]*", re.IGNORECASE)
# A spectrum as the Runs page exports it, with other columns before its ions.
_TABLE = re.compile(r"[^\n:]+[,;\t]mz[,;\t]intensity\b")


def read_spectrum(source: Source) -> tuple[Entry, list[str]]:
    """The first spectrum, and what its reader has to know. Bare pairs give an entry without a name."""
    loaded = load(source)
    is_binary = isinstance(loaded.content, bytes) and loaded.content.startswith(NETCDF_SIGNATURES)
    text = "" if is_binary else read_text(loaded).content
    if _TABLE.match(text):
        table = read_table(loaded, {"mz": (), "intensity": ()}, required=["mz", "intensity"])
        ions = zip(table.numbers("mz").tolist(), table.numbers("intensity").tolist(), strict=True)
        return _pairs("\n".join(f"{mz} {intensity}" for mz, intensity in ions), loaded.name), []
    if not is_binary and not _FIELD.search(text) and text.strip():
        return _pairs(text, loaded.name), []
    # Pasted text seldom has a last line end, and its lack is no sign of damage.
    found = read_library(NamedContent(loaded.name, f"{text}\n") if isinstance(loaded.content, str) else loaded)
    entry, count = found.entries[0], len(found.entries)
    lost = ProblemKind.SKIPPED, ProblemKind.TRUNCATED, ProblemKind.PEAK_COUNT
    notes = [str(problem) for problem in found.problems if problem.kind in lost][:3]
    return entry, notes + [f"Only the first of {count:,} spectra is taken: {entry.name}"] * (count > 1)


def _pairs(text: str, name: str) -> Entry:
    lines = _HEADINGS.sub(r"\1", text).replace('"', "").split("\n")
    try:
        return replace(_read_pairs(lines, name), name="", source=name)
    except InputError:
        # The reader would count the header's lines, which the person has never seen.
        for number, line in enumerate(lines, 1):
            if line.strip():
                try:
                    _read_pairs([line, "1 1"], name)
                except InputError:
                    raise InputError(
                        f"{shorten(line)} is not an m/z and an intensity", name, f"line {number}"
                    ) from None
        raise InputError("there is no ion with an intensity above zero", name) from None


def _read_pairs(lines: list[str], name: str) -> Entry:
    # A blank line would end the record, and with it the spectrum.
    return read_library(NamedContent(name, _HEADER + "\n".join(filter(str.strip, lines)) + "\n")).entries[0]
