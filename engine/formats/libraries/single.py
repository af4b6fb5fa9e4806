"""One spectrum, as people paste or save it: bare pairs of m/z and intensity, or a record of any library format."""

import re
from contextlib import suppress
from dataclasses import replace

from engine.errors import InputError
from engine.formats.libraries.read import read_library
from engine.formats.libraries.records import ProblemKind, shorten
from engine.formats.tables import read_table
from engine.formats.text import NETCDF_SIGNATURES, NamedContent, Source, load, read_text
from engine.spectra.entry import Entry

_HEADER = "Name: spectrum\nNum Peaks:\n"
_FIELD = re.compile(r"[A-Za-z]\s*[:=]")
_RECORD = re.compile(r"(?i)num[ _]?peaks|PK\$PEAK|##|BEGIN IONS")
_COLUMNS = {"mz": ("m/z", "mass"), "intensity": ("abundance", "abund", "counts", "height", "relative intensity")}
# The heading of a table, such as the one that the Runs page exports.
_TABLE = re.compile(r"""(?im)^(?=[^\n:]*[,;\t])(?:[^\n:]*[,;\t])?["' ]*(?:m/?z|mass)["' ]*(?:[,;\t]|$)""")
# A heading with only spaces between its words.
_HEADINGS = re.compile(r"\A(\s*)[#\s]*(?:m/?z|mass) [^\n]*", re.IGNORECASE)
_PAIRS = re.compile(r"[\s(]*[0-9.]")
_DECIMAL_COMMA = re.compile(r"(?m)^\s*[0-9]+,[0-9]+[;\t ]+[0-9]")


def read_spectrum(source: Source) -> tuple[Entry, list[str]]:
    """The first spectrum, and what its reader has to know. Bare pairs give an entry without a name."""
    loaded = load(source)
    is_binary = isinstance(loaded.content, bytes) and loaded.content.startswith(NETCDF_SIGNATURES)
    text = "" if is_binary else read_text(loaded).content
    if _TABLE.search(text) and not _RECORD.search(text):
        return _from_table(loaded), []
    if not is_binary and not _FIELD.search(text) and text.strip():
        return _pairs(text, loaded.name), []
    # Pasted text seldom has a last line end, and its lack is no sign of damage.
    found = read_library(NamedContent(loaded.name, f"{text}\n") if isinstance(loaded.content, str) else loaded)
    entry, count = found.entries[0], len(found.entries)
    lost = ProblemKind.SKIPPED, ProblemKind.TRUNCATED, ProblemKind.PEAK_COUNT
    notes = [str(problem) for problem in found.problems if problem.kind in lost][:3]
    return entry, notes + [f"Only the first of {count:,} spectra is taken: {entry.name}"] * (count > 1)


def _from_table(loaded: NamedContent) -> Entry:
    table = read_table(loaded, _COLUMNS, required=list(_COLUMNS))
    ions = list(zip(table.numbers("mz").tolist(), table.numbers("intensity").tolist(), strict=True))
    for row, (mz, intensity) in enumerate(ions):
        if not (mz > 0 and intensity >= 0):
            raise table.error("an ion needs an m/z above zero and an intensity of zero or more", row)
    return _pairs("\n".join(f"{mz} {intensity}" for mz, intensity in ions), loaded.name)


def _pairs(text: str, name: str) -> Entry:
    lines = _HEADINGS.sub(r"\1", text).replace('"', "").split("\n")
    if _DECIMAL_COMMA.search(text) and "." in text:
        raise InputError("it has both decimal commas and points: write the numbers without thousands marks", name)
    # The reader would take a line that starts with a word for a field, and its ion would be lost.
    if all(_PAIRS.match(line) for line in lines if line.strip()):
        with suppress(InputError):
            return replace(_read_pairs(lines, name), name="", source=name)
    for number, line in enumerate(lines, 1):
        if line.strip() and not _is_pairs(line):
            raise InputError(f"{shorten(line)} is not an m/z and an intensity", name, f"line {number}")
    raise InputError("no ions could be read: write an m/z and an intensity above zero on each line", name)


def _is_pairs(line: str) -> bool:
    try:
        # The second line keeps an ion of zero intensity from being a fault.
        _read_pairs([line, "1;1" if ";" in line and "," in line else "1 1"], "")
    except InputError:
        return False
    return bool(_PAIRS.match(line))


def _read_pairs(lines: list[str], name: str) -> Entry:
    # A blank line would end the record, and with it the spectrum.
    return read_library(NamedContent(name, _HEADER + "\n".join(filter(str.strip, lines)) + "\n")).entries[0]
