"""What labs put in the names of injections and compounds: types, levels and isotope labels."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from engine.formats.tables import header_key
from engine.quantitation.batch_table import InjectionType as Kind
from engine.quantitation.batch_table import injection_type

_VENDOR_TYPES = {
    Kind.BLANK: ("doubleblank", "solvent", "matrixblank", "solventblank", "extractionblank"),
    Kind.SAMPLE: ("analyte", "donor", "receptor", "unspiked"),
    Kind.CHECK: ("cc", "control", "qualitycontrol"),
    Kind.SPIKE: ("recovery", "spiked", "ms"),
    Kind.SPIKE_DUPLICATE: ("matrixspikedup",),
}
# Release 0.1.0 did not know these, and its batches are read without them.
_LATER_TYPES = {
    Kind.CALIBRATION: (
        "calstd",
        "stdbracketsample",
        "stdupdatesample",
        "stdclearsample",
        "standardsample",
        "stdbracket",
    ),
    Kind.BLANK: ("blanksample", "reagentblank"),
    Kind.SAMPLE: ("unknownsample", "specimen"),
    Kind.CHECK: ("chkstd", "checkstd", "qcstd", "qcsample", "controlsample", "calibrationcheck", "continuingcal"),
}
# Tried in this order, so that a "blank spike" is a spike and a "check standard" a check.
_WORDS = (
    (Kind.SPIKE_DUPLICATE, r"spike[d\W_]*dup\w*|<(?:msd|lcsd|lfbd|lfmd|lfsmd)>"),
    (Kind.SPIKE, r"(?<!un)(?<!non-)spike|<(?:lcs|lfb|lfm|lfsm|opr)>|(?<!gc)(?<!lc)(?<!ms)[ _-]ms$"),
    (Kind.BLANK, r"blank|blk|<(?:blanc|blanco|blindwert|mb|lrb|lmb|ccb|icb)>|<(?:cal|std)[ _-]?0+$"),
    (Kind.CHECK, r"<(?:check|ccv|icv|qc)>"),
    (Kind.REFERENCE, r"<(?:srm|crm|ref|reference)>"),
    (Kind.CALIBRATION, r"<(?:i?cal|calib\w*|kal|std|standard)>|<(?-i:Cal[A-Z])>|(?-i:[a-z]Std)>"),
)
_PATTERNS = [
    (kind, re.compile(re.sub(r"(?<!\?)<", "(?<![a-z])", words).replace(">", "(?![a-z])"), re.I))
    for kind, words in _WORDS
]
# Amounts in fewer names than this are as likely a dose or a label claim as a calibration series.
SERIES = 3
_LATER_CHECK = re.compile(r"(?i)(?<![a-z])(?:chk|ccc)(?:std)?(?![a-z])")
_SOLVENT = re.compile(r"(?i)solvent|double|inst|meoh|methanol|hexane|isooctane|toluene|dcm|acn|sblk|(?<![a-z])[ic]cb")
_AMOUNT = re.compile(
    r"(?i)(?<![\d.,])(?<!\dp)(\d+(?:[.,p]\d+)?)[ _]?"
    r"(?:([fpnuµμm])g(?:[ _/-]?(ml|[uµμ]l|l|kg|g))?|(pp[mbt])v?|(?-i:([pnuµμm])M))(?![a-z])"
)
_LEVEL = re.compile(r"(?i)(?<![a-z])(?:i?cal|std|standard|level|cs|l)[ _#-]*(\d{1,2}|[a-z])(?![a-z\d]|[.,]\d)")
_PREFIXES = {"f": 1e-15, "p": 1e-12, "n": 1e-9, "µ": 1e-6, "m": 1e-3}
_PER = {
    "": ("g", 1.0),
    "l": ("g/L", 1.0),
    "ml": ("g/L", 1e3),
    "µl": ("g/L", 1e6),
    "g": ("g/g", 1.0),
    "kg": ("g/g", 1e-3),
}
_PARTS = {"ppm": 1e-6, "ppb": 1e-9, "ppt": 1e-12}
_MARKED = re.compile(r"(?i:[(\[](?:is|istd)[)\]])|(?<![A-Za-z])(?:ISTD|IS)(?![A-Za-z])|(?i:internal standard)")
_LABEL = re.compile(r"(?i)(?:^|[\s_(\[-])(?:d\d{1,2}|(?:13C|15N|2H)\d{0,2}|C13(?=-))(?:$|[\s_)\],-])")
# The suppliers' forms: M8PFOA, MPFBA and M2-6:2FTS; 13C8PFOA, 18O2-PFHxS and [13C3]; and Method 1668's PCB-28L.
_LATER_LABEL = re.compile(
    r"^M\d{0,2}-?(?=PF|FOSA|HFPO|FH|FO|FD|\d{1,2}:\d)|^M\d{0,2}P?-?(?=GenX)|^M\d{1,2}(?=NEt|NMe)"
    r"|(?<![A-Za-z\d])(?:13C|15N|18O|37Cl)\d{0,2}(?=[A-Z\W_]|$)|(?<=\d)L$|^[dD]\d{1,2}(?=N-?(?:Me|Et))"
)
_VITAMIN = re.compile(r"(?i)(vitamin|vit\.?|OH)[ -]?d[23]\b")


@dataclass(frozen=True)
class Amount:
    value: float
    unit: str
    # Amounts of one dimension convert by their scales.
    dimension: str
    scale: float


def vendor_type(text: str, legacy: bool = False) -> Kind | None:
    """The type that a vendor's or a lab's word stands for."""
    word = header_key(re.sub(r"^\d+\s*:|\(.*\)$", "", text))
    known = [*_VENDOR_TYPES.items(), *([] if legacy else _LATER_TYPES.items())]
    return injection_type(word) or next((kind for kind, words in known if word in words), None)


def type_in_name(name: str, legacy: bool = False) -> Kind | None:
    kind = next((kind for kind, pattern in _PATTERNS if pattern.search(stem(name))), None)
    return Kind.CHECK if kind in (None, Kind.CALIBRATION) and not legacy and _LATER_CHECK.search(name) else kind


def calibration_series(labels: Mapping[str, Sequence[str]], legacy: bool = False) -> set[str]:
    """Of injections with the names that each goes by, those that name no type but one of a series of amounts."""
    bare = {
        injection: amount
        for injection, own in labels.items()
        if not any(type_in_name(name, legacy) for name in own) and (amount := first_amount(own))
    }
    return set(bare) if len({amount.value * amount.scale for amount in bare.values()}) >= SERIES else set()


def first_amount(labels: Sequence[str]) -> Amount | None:
    return next(filter(None, map(amount_in_name, labels)), None)


def is_solvent_blank(name: str) -> bool:
    return bool(_SOLVENT.search(name))


def amount_in_name(name: str) -> Amount | None:
    """The one amount with a unit in a name. "1,000 ppb" could be one or a thousand, and gives none."""
    found = _AMOUNT.findall(name)
    if len(found) != 1 or re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", found[0][0]):
        return None
    number, prefix, per, parts, molar = (re.sub("[uμ]", "µ", part.lower()) for part in found[0])
    value = float(re.sub("[,p]", ".", number))
    if parts:
        return Amount(value, parts, "parts", _PARTS[parts])
    if molar:
        return Amount(value, f"{molar}M", "molar", _PREFIXES[molar])
    dimension, factor = _PER[per]
    return Amount(value, f"{prefix}g/{per.replace('l', 'L')}".rstrip("/"), dimension, _PREFIXES[prefix] * factor)


def level_in_name(name: str) -> str:
    """The label of a calibration level: "3" in "Cal 3"."""
    found = _LEVEL.search(stem(name))
    return (found[1].lstrip("0") or "0").upper() if found else ""


def stem(name: str) -> str:
    return re.sub(r"(?i)\.(d|raw|cdf|mzml|mzxml|qgd|lcd|wiff)(\.gz|\.zip)?$", "", name.strip())


def marked_as_standard(name: str) -> bool:
    return bool(_MARKED.search(name))


def unlabelled(name: str, legacy: bool = False) -> str:
    """A key that a compound shares with its isotope-labelled form. L-PFOS, the linear isomer, counts as PFOS."""
    if not legacy:
        name = re.sub(r"^L-(?=PF)", "", _LATER_LABEL.sub(" ", _with_vitamins_closed(name)))
    return header_key(_LABEL.sub(" ", _LABEL.sub(" ", _MARKED.sub(" ", name))))


def is_labelled(name: str, legacy: bool = False) -> bool:
    if legacy:
        return bool(_LABEL.search(name))
    name = _with_vitamins_closed(name)
    return bool(_LABEL.search(name) or _LATER_LABEL.search(name))


def _with_vitamins_closed(name: str) -> str:
    """With superscripts as digits, and "vitamin D3" as one word, so that it does not pass for a deuterated form."""
    return _VITAMIN.sub(lambda found: header_key(found[0]), unicodedata.normalize("NFKC", name))
