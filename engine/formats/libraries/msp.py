"""MSP in its dialects, and AMDIS's MSL: labelled fields, then peaks."""

import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice

from engine.arrays import Floats
from engine.errors import InputError
from engine.formats.libraries.labels import NAME_KEYS
from engine.formats.libraries.peaks import fits, parse_peaks, parse_plain_lists
from engine.formats.libraries.records import Problem, ProblemKind, Record, shorten
from engine.formats.text import key_of

COUNT_KEYS = frozenset({"numpeaks", "numberofpeaks", "numpeak", "npeaks", "pknumpeak"})

# Splits before each line of words, so that a list of peaks stays in one piece with the line above it.
_WORDS = re.compile(r"\n(?![0-9][0-9])(?=[ \t]*(?:[^\s0-9(\[{.+-]|[0-9][A-DF-Za-df-z].*:))")
_PAIR = re.compile(r"\s*[(\[{]?\s*[\d.]+[\s,;:]+[\d.]+(?![\w-])")
_OPEN_BRACKET = re.compile(r"[(\[{][\d\s.,;]*\Z")
# Records whose peaks are parsed together.
_BATCH = 100
_REPEATABLE = ("synon", "comment", "note", "acchromatography", "acmassspectrometry", "chlink")
_REMARK = ("#", "//", ";", "%")


def read_records(text: str, problems: list[Problem]) -> Iterator[Record]:
    """The records of a file. Lines that belong to none are added to `problems`."""
    drafts = _drafts(text, problems)
    batch = list(islice(drafts, _BATCH))
    while batch:
        plain = parse_plain_lists([draft.peaks or "" for draft in batch])
        records = [draft.finish(plain[i] if plain else None) for i, draft in enumerate(batch)]
        batch = list(islice(drafts, _BATCH))
        if not batch:
            _check_ending(records[-1], text[-200:])
        yield from records


def _check_ending(record: Record, ending: str) -> None:
    """Mark a file's last record if it was, or may have been, cut off."""
    closed = ending.rstrip(" \t").endswith("\n")
    if record.numbers is None:
        record.cut_off = not closed or (not record.fault and record.declared_peaks != 0)
    elif len(record.numbers) < 2 * (record.declared_peaks or 0) or _OPEN_BRACKET.search(ending):
        record.cut_off = True
    elif not closed:
        record.open_ended = record.declared_peaks is None or ending[-1] in "0123456789.,"


@lru_cache(maxsize=4096)
def _field_key(label: str) -> str:
    return "" if label.lstrip().startswith(_REMARK) else key_of(label)


class _Draft:
    """A record while its lines are coming in."""

    __slots__ = ("keys", "peaks", "record")

    def __init__(self, line: int) -> None:
        self.record = Record(line)
        self.keys: set[str] = set()
        self.peaks: str | None = None

    def ends_before(self, key: str, after_gap: bool) -> bool:
        if self.peaks is not None:
            is_named = not self.keys.isdisjoint(NAME_KEYS)
            is_repeat = is_named if key in NAME_KEYS else key in self.keys and not key.startswith(_REPEATABLE)
            return is_repeat or (after_gap and not self.awaits_peaks())
        return key in NAME_KEYS and (key in self.keys or (after_gap and self.keys.isdisjoint(NAME_KEYS)))

    def awaits_peaks(self) -> bool:
        """Whether only the count has come so far. Some programs put fields between it and the peaks."""
        return self.peaks is not None and not self.peaks.strip() and self.record.declared_peaks != 0

    def is_whole(self) -> bool:
        try:
            return len(parse_peaks(self.peaks or "", self.record.declared_peaks)) / 2 == self.record.declared_peaks
        except InputError:
            return False

    def add_count(self, value: str, below: str) -> None:
        count, _, rest = value.replace("\t", " ").partition(" ")
        if count.isdecimal() and len(count) < 10:
            self.record.declared_peaks = int(count)
        self.peaks = f"{rest}\n{below}" if rest else below

    def add_wrapped(self, text: str) -> None:
        if self.record.fields:
            label, value, line = self.record.fields[-1]
            self.record.fields[-1] = (label, " ".join([value, *text.split()]), line)

    def finish(self, plain: Floats | None) -> Record:
        record = self.record
        if not self.peaks or record.fault:
            return record
        if plain is not None and fits(plain, self.peaks, record.declared_peaks):
            record.numbers = plain
            return record
        try:
            record.numbers = parse_peaks(self.peaks, record.declared_peaks)
        except InputError as error:
            record.fault = error.cause
        return record


def _drafts(text: str, problems: list[Problem]) -> Iterator[_Draft]:
    draft: _Draft | None = None
    next_line, gap_follows = 0, True
    for piece in _WORDS.split("\n" + text):
        line, after_gap = next_line, gap_follows
        head, newline, below = piece.partition("\n")
        if newline:
            next_line += below.count("\n") + 2
            gap_follows = not below[below.rfind("\n") + 1 :].strip()
        else:
            next_line, gap_follows = line + 1, False
        label, colon, value = head.partition(":")
        key = _field_key(label) if colon else ""
        if not key:
            gap_follows = _add_stray(draft, head, below, line, after_gap, problems) or gap_follows
            continue
        if draft is None or ((draft.peaks is not None or key in NAME_KEYS) and draft.ends_before(key, after_gap)):
            if draft:
                yield draft
            draft = _Draft(line)
        draft.keys.add(key)
        if key in COUNT_KEYS:
            draft.add_count(value.strip(), below)
            continue
        draft.record.fields.append((label.strip(), value.strip(), line))
        if below and not below.isspace():
            if draft.peaks is not None and not draft.awaits_peaks():
                draft.record.fault = f"line {line} interrupts its peaks"
            elif _PAIR.match(below):
                draft.peaks = below
            else:
                draft.add_wrapped(below)
    if draft:
        yield draft


def _add_stray(
    draft: _Draft | None, head: str, below: str, line: int, after_gap: bool, problems: list[Problem]
) -> bool:
    """Deal with a line that has no label. Returns whether it stands between records."""
    remark = not head.strip() or head.lstrip().startswith(_REMARK)
    if draft is None or (after_gap and draft.peaks is not None):
        if stray := below.strip() if remark else head:
            message = f"{shorten(stray)} belongs to no record and was left out"
            problems.append(Problem(max(line, 1), "", ProblemKind.SKIPPED, message))
        return True
    if draft.peaks is None:
        if remark and _PAIR.match(below):
            draft.peaks = below
        elif not remark:
            # Only free text runs on; anywhere else the words would end up in a name or a number.
            if draft.record.fields and key_of(draft.record.fields[-1][0]).startswith(("comment", "note")):
                draft.add_wrapped(f"{head} {below}")
            else:
                problems.append(Problem(line, "", ProblemKind.TEXT, f"{shorten(head)} has no label and was left out"))
                draft.peaks = below if _PAIR.match(below) else None
    elif remark or not draft.peaks.strip():
        draft.peaks += "\n" + below
    elif not below.strip() and draft.is_whole():
        problems.append(Problem(line, "", ProblemKind.TEXT, f"{shorten(head)} follows the peaks and was left out"))
        return True
    else:
        draft.record.fault = f"{shorten(head)} on line {line} is not an m/z and an intensity"
    return False
