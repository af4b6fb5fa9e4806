"""The arrays of an mzML spectrum or chromatogram, decoded as their terms say. What is not understood is refused."""

from collections.abc import Callable
from typing import TypeAlias

from engine.arrays import Floats
from engine.errors import InputError
from engine.formats.runs import binary
from engine.formats.runs.xmlstream import Element, number

# Parameters by their accession in the PSI-MS vocabulary.
Terms: TypeAlias = dict[str, Element]

MZ_ARRAY, INTENSITY_ARRAY, TIME_ARRAY = "MS:1000514", "MS:1000515", "MS:1000595"
_TYPES = {"MS:1000521": "<f4", "MS:1000523": "<f8", "MS:1000519": "<i4", "MS:1000522": "<i8", "MS:1000520": "<f2"}
_PLAIN, _SHUFFLED, _DICTIONARY = "MS:1000576", "MS:1003781", "MS:1003782"
_ZLIB = {"MS:1000574", "MS:1002746", "MS:1002747", "MS:1002748", "MS:1003088"}
_ZSTD = {"MS:1003780", _SHUFFLED, _DICTIONARY, "MS:1003783", "MS:1003784", "MS:1003785"}
_NUMPRESS: dict[str, Callable[[bytes], Floats]] = {
    **dict.fromkeys(("MS:1002312", "MS:1002746", "MS:1003783"), binary.numpress_linear),
    **dict.fromkeys(("MS:1002313", "MS:1002747", "MS:1003784"), binary.numpress_integer),
    **dict.fromkeys(("MS:1002314", "MS:1002748", "MS:1003785"), binary.numpress_logged),
}
# Some writers give an array's unit as a term of its own.
_UNITS = {"MS:1000040", "MS:1000131", "MS:1000132", "MS:1000814", "UO:0000010", "UO:0000031"}
_KNOWN = {MZ_ARRAY, INTENSITY_ARRAY, TIME_ARRAY, _PLAIN, *_TYPES, *_ZLIB, *_ZSTD, *_NUMPRESS, *_UNITS}


def decode(terms: Terms, array: Element, owner: Element) -> Floats:
    """The numbers of one array of `owner`."""
    if unknown := sorted(terms.keys() - _KNOWN):
        name = f"{terms[unknown[0]].get('name', '')[:80]} ({unknown[0][:20]})".strip()
        raise InputError(f"{name} is not supported: convert the run with zlib compression")
    stated = array.get("arrayLength", owner.get("defaultArrayLength"))
    length = None if stated is None else int(number(stated, "number of points"))
    values = _values(terms, _text(array), length or 0)
    if length not in (None, len(values)):
        raise InputError(f"an array has {len(values):,} numbers where {length:,} are declared: convert the run again")
    return values


def _text(array: Element) -> str | None:
    # Nearly always the last child, which is several times quicker to reach than to search for.
    if len(array) and str((last := array[-1]).tag).endswith("}binary"):
        return last.text
    return next((item.text for item in array.iter("{*}binary")), "")


def _values(terms: Terms, text: str | None, length: int) -> Floats:
    data = binary.unpack(text, not _ZLIB.isdisjoint(terms), 8 * length)
    if data and not _ZSTD.isdisjoint(terms):
        data = binary.from_zstd(data)
    if numpress := next((_NUMPRESS[accession] for accession in terms if accession in _NUMPRESS), None):
        return numpress(data)
    types = [_TYPES[accession] for accession in terms if accession in _TYPES]
    if not data:
        return binary.numbers(data, "<f8")
    if len(types) != 1:
        raise InputError("an array does not say whether its numbers have 32 or 64 bits")
    if _DICTIONARY in terms:
        return binary.from_dictionary(data, types[0], length)
    return binary.unshuffled(data, types[0]) if _SHUFFLED in terms else binary.numbers(data, types[0])
