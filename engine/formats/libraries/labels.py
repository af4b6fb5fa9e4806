"""What the labels of a record's fields mean, whichever program wrote them."""

import re
from functools import lru_cache

from engine.formats.text import key_of

_LABELS = {
    "name": "name compoundname chname",
    "cas": "cas casno casnumber casrn casregistryno",
    "formula": "formula form molecularformula molform molformula chemicalformula sumformula empiricalformula",
    "derivative_formula": "derivativeform derivativeformula",
    "rt": "retentiontime rt rettime",
    "rt_min": "retentiontimemin retentiontimemins retentiontimeminutes rtmin rtminutes rtinminutes rettimemin",
    "rt_s": "retentiontimes retentiontimesec retentiontimeseconds rts rtsec rtseconds rtinseconds",
    "retention_index": "retentionindex ri retindex",
    "alkane_index": "kovats kovatsindex kovatsri kovatsrti kovatsretentionindex lri linearretentionindex",
    "fame_index": "fiehnri fameri",
    "index_scale": "retentionindexscale",
    "boiling_point_c": "boilingpoint boilingpointc",
    "log_kow": "logkow logp",
    "compound_class": "compoundclass class ontology",
    "smiles": "smiles",
    "inchikey": "inchikey",
    "stated_exact_mass": "exactmass monoisotopicmass",
    "source": "source",
}
MEANINGS = {key: meaning for meaning, keys in _LABELS.items() for key in keys.split()}
NAME_KEYS = frozenset(_LABELS["name"].split())

# MassBank's tags, which converters also leave in MSP files.
MASSBANK_LABELS = {
    "ACCESSION": "DB#",
    "AUTHORS": "Authors",
    "LICENSE": "License",
    "COPYRIGHT": "Copyright",
    "PUBLICATION": "Publication",
    "COMMENT": "Comment",
    "CH$NAME": "Name",
    "CH$COMPOUND_CLASS": "Class",
    "CH$FORMULA": "Formula",
    "CH$EXACT_MASS": "ExactMass",
    "CH$SMILES": "SMILES",
    "CH$IUPAC": "InChI",
    "AC$INSTRUMENT": "Instrument",
    "AC$INSTRUMENT_TYPE": "Instrument_type",
    "PK$SPLASH": "SPLASH",
}
# Their values start with a label of their own.
MASSBANK_GROUPS = ("CH$LINK", "AC$CHROMATOGRAPHY", "AC$MASS_SPECTROMETRY", "MS$FOCUSED_ION")

_RESEMBLANCES = {
    "retention index": r"\b(ri|rti|lri|ki|kovats|kováts)\b|(ret|retentions?|alkane|lee) ?ind|^index$",
    "retention time": r"\b(rt(ime|med)?|rrt|t ?r|ret|r[eé]tention|elution)\b|retention(time|szeit)|^time\b",
    "formula": r"formula|formel$|\bformule\b|\bcomposition$|\bmf\b",
}
# As in "expRI" and "RIAlkane".
_WORD_START = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z])")
# The reader's own labels for what it has kept and not used.
_KEPT_AS_TEXT = re.compile(r"as given$|^Underivatised |^Retention indices$")


def from_massbank(tag: str, value: str) -> tuple[str, str]:
    """The plain label and value of a field that has one of MassBank's tags."""
    if tag.upper() in MASSBANK_GROUPS:
        label, rest = [*value.split(None, 1), "", ""][:2]
        return label, rest
    if tag.upper() == "CH$COMPOUND_CLASS":
        # The list starts with whether it is a natural product, which is no class.
        value = re.sub(r"(?i)^(N/A|(non[- ])?natural product)\s*;?\s*", "", value)
    return MASSBANK_LABELS.get(tag.upper(), tag), value


@lru_cache(maxsize=4096)
def resemblance(label: str) -> str:
    """What a label with no known meaning looks like: "retention time", "retention index", "formula" or nothing."""
    if _KEPT_AS_TEXT.search(label) or key_of(label) in MEANINGS:
        return ""
    words = " ".join(re.findall(r"[^\W\d_]+", _WORD_START.sub(" ", label))).lower()
    return next((what for what, pattern in _RESEMBLANCES.items() if re.search(pattern, words)), "")
