"""The one text decoder: a file as people save it, to text with plain line ends."""

import codecs
import re
from dataclasses import dataclass
from functools import lru_cache
from os import PathLike
from pathlib import Path

import numpy as np

from engine.arrays import Floats
from engine.errors import InputError

MAX_FILE_BYTES = 2**30
NETCDF_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")

# UTF-32 comes first: its little-endian mark starts like UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_SIGNATURES = (
    (NETCDF_SIGNATURES, "a netCDF file, such as a run"),
    ((b"PK\x03\x04", b"PK\x05\x06"), "a ZIP archive or an Office document"),
    ((b"\x1f\x8b",), "a gzip archive: unpack it first"),
    ((b"\xd0\xcf\x11\xe0",), "an old or password-protected Office file: save it as .xlsx or CSV"),
    ((b"%PDF-",), "a PDF document"),
    ((b"{\\rtf",), "a rich-text document: save it as plain text"),
    ((b"\x89PNG", b"\xff\xd8\xff", b"GIF89a"), "an image"),
    ((b"SQLite format 3",), "a database"),
    ((b"\x01\xa1F\x00i\x00n\x00n",), "a Thermo raw run"),
    ((b"\x012\x00\x00",), "an Agilent run"),
)
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
_END = -7.0
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_LATIN_CODE_PAGES = ("cp1252", "cp1250", "cp850", "mac_roman")
_OTHER_CODE_PAGES = ["cp1251", "cp1253", "cp932", "gb18030", "cp949", "big5"]
_USUAL_SIGNS = "µ°±²³®™©×·–—‘’“”„€§‰\xa0"
_USUAL_LETTERS = "äöüßéèêàâçñáíóúãõåøæôîëïąćęłńśźżčěřšžůőűý"


@dataclass(frozen=True)
class NamedContent:
    """An upload's bytes, or pasted text, with the name that messages call it by."""

    name: str
    content: bytes | str


# A plain string is a path.
Source = str | PathLike[str] | NamedContent


@dataclass(frozen=True)
class Text:
    name: str
    # Every line end is "\n".
    content: str
    # Says which code page was assumed; empty if the encoding was certain.
    note: str = ""


def load(source: Source) -> NamedContent:
    """The bytes of a file, or content that was handed over as it is."""
    if isinstance(source, NamedContent):
        return source
    path = Path(source)
    try:
        if path.is_dir():
            raise InputError("this is a folder, not a file", path)
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(f"the file is over the limit of {MAX_FILE_BYTES >> 30} GB for tables and libraries", path)
        return NamedContent(path.name, path.read_bytes())
    except FileNotFoundError:
        raise InputError("there is no such file", path) from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}", path) from error


def read_text(source: Source, encoding: str | None = None) -> Text:
    """Decode a text file. `encoding` is for files that are not marked as Unicode."""
    loaded = load(source)
    if isinstance(loaded.content, str):
        content, note = loaded.content, ""
    else:
        content, note = _decode(loaded.content, loaded.name, encoding)
    if "\r" in content:
        # The doubled return comes from writing Windows line ends in text mode.
        content = content.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # Files that were joined end to end have marks inside; DOS programs end a file with Ctrl-Z.
    content = content.replace("\ufeff", "")
    if "\x1a" in content:
        content = re.sub(r"(?m)(^)?\x1a[\x1a\x00]*", lambda mark: "\n" * (mark[1] is None), content)
    if "\x00" in content or len(_CONTROL_CHARACTERS.findall(content, 0, 4096)) > 4 + min(len(content), 4096) // 25:
        raise _not_text(content, loaded.name)
    return Text(loaded.name, content, note)


@lru_cache(maxsize=4096)
def key_of(label: str) -> str:
    """A label without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", label.lower())


def parse_numbers(text: str) -> Floats | None:
    """Numbers with white space between them; None if there is anything else."""
    try:
        # Older numpy stops at a fault without raising, so an end mark shows that it read everything.
        numbers = np.fromstring(f"{text} {_END}", sep=" ")
    except ValueError:
        return None
    return numbers[:-1] if len(numbers) and numbers[-1] == _END else None


def _not_text(content: str, name: str) -> InputError:
    start = content.find("\x00")
    if start > 16 and not _CONTROL_CHARACTERS.search(content, 0, start):
        line = content.count("\n", 0, start) + 1
        return InputError("the file is damaged from here on: copy it again", name, f"line {line}")
    return InputError("this is a binary file, not text", name)


def _decode(data: bytes, name: str, encoding: str | None) -> tuple[str, str]:
    for signatures, kind in _SIGNATURES:
        if data.startswith(signatures):
            raise InputError(f"this is not text but {kind}", name)
    marked = next((codec for mark, codec in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    stated = marked or _wide_encoding(data) or encoding
    if stated and marked != "utf-8":
        return _decode_as(data, stated, name), ""
    try:
        return data.decode("utf-8"), ""
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    # Mostly sound UTF-8 was damaged or added to in another program; a code page would garble all of it.
    mixed = data.decode("utf-8", "surrogateescape")
    if marked or len(re.findall("[\x80-\ud7ff\ue000-\uffff]", mixed)) >= len(_STRAY_BYTE.findall(mixed)):
        text = _STRAY_BYTE.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), mixed)
        return text, f"from line {line}, some bytes are not UTF-8 and were read as cp1252: check the names"
    if b"\x00" in data:
        return data.decode("latin-1"), ""
    codec = _code_page(data)
    note = f"the file is not Unicode and was read as {codec}: if names look wrong, give its encoding"
    return data.decode(codec, "replace"), note


def _decode_as(data: bytes, codec: str, name: str) -> str:
    try:
        return data.decode(codec)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(codec, "replace").count("\n") + 1
        cause = "the file ends early: copy it again" if error.end >= len(data) else f"this is not {codec} text"
        raise InputError(cause, name, f"line {line}") from None
    except (LookupError, ValueError):
        raise InputError(f"'{codec}' is not a known encoding: try utf-8 or cp1252", name) from None


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark, told by where the zero bytes of ASCII characters fall."""
    head = data[:4096]
    zeros = tuple(2 * head[place::4].count(0) > len(head[place::4]) for place in range(4))
    return {
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
    }.get((zeros[0], zeros[1], zeros[2], zeros[3]))


def _code_page(data: bytes) -> str:
    """The likeliest legacy encoding, judged on the words that are not plain ASCII."""
    first = re.search(rb"[\x80-\xff]", data)
    start = max(first.start() - 40, 0) if first else 0
    words = re.findall(rb"[\x40-\xff]+", data[start : start + 2**20])
    sample = b" ".join(word for word in words if not word.isascii())[:20_000]
    # Latin scripts have an accent here and there; other scripts have whole words of high bytes, or of kana.
    high = sum(byte > 127 for byte in sample)
    in_runs = sum(map(len, re.findall(rb"(?:[\x80-\xff]{2}|[\x81-\x83][\x40-\x7e]){3,}|[\x80-\xff]{4,}", sample)))
    if 2 * in_runs > high:
        from charset_normalizer import from_bytes

        if best := from_bytes(sample, cp_isolation=_OTHER_CODE_PAGES).best():
            return best.encoding
    return max(_LATIN_CODE_PAGES, key=lambda codec: _plausibility(sample.decode(codec, "replace")))


def _plausibility(text: str) -> int:
    score = 0
    for before, character, after in zip(" " + text, text, text[1:] + " ", strict=False):
        if character in _USUAL_SIGNS:
            score += character in "’–\xa0" or not (before.isalpha() and after.isalpha())
        elif character.lower() in _USUAL_LETTERS:
            score += not (character.isupper() and before.islower())
    return score
