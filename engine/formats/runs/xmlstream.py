"""What mzML and mzXML share: streaming the XML in bounded memory."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TypeAlias

from lxml import etree

from engine.errors import InputError
from engine.formats.runs import limits
from engine.formats.runs.archives import chunks
from engine.formats.runs.raw import ENDS_EARLY
from engine.progress import Progress

Element: TypeAlias = etree._Element

# The most that may lie between two of the elements asked for: one scan of the largest size, or a long header.
_MAX_PENDING_BYTES = 24 * limits.MAX_SCAN_POINTS
_MAX_PENDING_TAGS = 500_000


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
