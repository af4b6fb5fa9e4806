"""From the labelled fields of a record to the values of an entry."""

import math
import re
from typing import Any

from engine.chemistry import ELECTRON_MASS, cas_is_valid, normalise_cas
from engine.formats.libraries.labels import MEANINGS, NAME_KEYS, from_massbank, resemblance
from engine.formats.libraries.nominal_weight import nominal_weight
from engine.formats.libraries.records import Problem, ProblemKind, Record, shorten
from engine.formats.libraries.settings import TimeUnit
from engine.formats.text import key_of

# No chromatographic run lasts this long, so a larger time without a unit is probably in seconds.
LONGEST_RUN_MIN = 150

_FREE_TEXT = frozenset({"name", "source"})
_PLAIN_TEXT = frozenset({"formula", "derivative_formula", "compound_class", "smiles", "inchikey", "index_scale"})
_MISSING = frozenset({"", "na", "n/a", "n.a.", "nan", "none", "null", "-", "--", "?", "unknown", "not available"})
_MISSING |= {"n.d.", "nd", "not specified", "not given", "not applicable", "undefined", "<na>", "#n/a", "---"}
# Programs write these for no value. RI 999 and 999 s are real.
_NINES = re.compile(r"9{4,}(\.[09]*)?")
_ABSOLUTE_ZERO_C, _NO_BOILING_POINT, _NO_LOG_KOW = -273.15, 999, 99
# What describes the compound before it was derivatised, and so not the spectrum.
_OF_THE_PARENT = {"formula": "formula", "cas": "CAS#", "smiles": "SMILES", "inchikey": "InChIKey"}
_IN_A_COMMENT = {
    "rt_s": ("retention time", re.compile(r"(?i)\b(?:rt|retention[ _]?time) ?[=: ] ?\d[\d.,]*")),
    "retention_index": (
        "retention index",
        re.compile(r"(?i)\b(?:l?ri|(?:retention|kovats)[ _]?index|kovats) ?[=: ] ?\d[\d.,]*"),
    ),
    "formula": ("formula", re.compile(r"(?i:\bformula) ?[=:] ?[A-Z]\w+")),
}
_SECONDS_IN = {"s": 1, "sec": 1, "secs": 1, "second": 1, "seconds": 1}
_SECONDS_IN |= {"m": 60, "min": 60, "mins": 60, "minute": 60, "minutes": 60}
_QUANTITY = re.compile(r"([-+]?[0-9.,]*[0-9]\.?(?:[eE][-+]?[0-9]+)?)\s*(.*)", re.DOTALL)
_QUOTED_PAIR = re.compile(r'"([^"=]+)=([^"]*)" ?')
# A labelled number inside a comment or synonym, such as "RI_DB5=763".
_INNER_FIELD = re.compile(r'(?m)(?:^|["|;,] ?)([^\W\d][\w .()-]{0,40}?) ?[=:] ?([1-9][\d.,]*)')
_CREDIT = {"license": "License", "licence": "License", "author": "Authors", "authors": "Authors"}
_GOLM_SCALES = {"rivar5alk": "alkane", "rimdn35alk": "alkane", "rimdn35fame": "fame"}
_COMMENTS = {"Comment", "Comments", "COMMENT", "COMMENTS", "comment", "comments", "Notes", "Synon", "SYNON"}
_UNDERSTOOD = frozenset({*MEANINGS, *_GOLM_SCALES, "synon", "comment", "comments"})


def name_of(record: Record) -> str:
    for label, value, _ in record.fields:
        if value and key_of(label) in NAME_KEYS:
            return value
    return ""


class FieldReader:
    """Turns records' fields into the arguments of an Entry, and notes what is wrong with them."""

    def __init__(self, rt_unit: TimeUnit | None, problems: list[Problem]) -> None:
        self._rt_unit = rt_unit
        self._problems = problems
        self._values: dict[str, Any] = {}
        self._extra: dict[str, str] = {}
        self._name = ""
        self._line: int | None = None
        self._may_be_seconds = False
        # A label that is not used is named once in a file.
        self._named: set[str] = set()

    def read(self, record: Record, name: str) -> dict[str, Any]:
        self._extra, self._name, self._may_be_seconds = {}, name, record.may_be_seconds
        self._values = {"name": name, "extra": self._extra}
        comments = []
        for label, value, line in record.fields:
            if "$" in label:
                label, value = from_massbank(label, value)
            if not value:
                continue
            key, self._line = key_of(label), line
            if key not in _UNDERSTOOD:
                self._keep(_CREDIT.get(key, label), value)
                if (what := resemblance(label)) and re.search("[1-9]|[A-Z][A-Z][a-z]", value):
                    self._name_once(label, what, value)
            elif key in ("comment", "comments") and _QUOTED_PAIR.search(value):
                comments.append((label, value, line))
            else:
                self._add(key, label, value)
        # Last, so that a field of its own outranks the same one in a comment.
        for label, value, self._line in comments:
            if rest := _QUOTED_PAIR.sub(self._lift, value).strip():
                self._keep(label, rest)
        self._settle(record)
        return self._values

    def _settle(self, record: Record) -> None:
        """What follows from all the fields together."""
        values, self._line = self._values, record.line
        if (derivative := values.pop("derivative_formula", "")) and derivative != values.get("formula"):
            for field, label in _OF_THE_PARENT.items():
                if field in values:
                    self._keep(f"Underivatised {label}", values.pop(field))
            values |= {"formula": derivative, "stated_exact_mass": None}
        elif not derivative and "DERIVATIVE_TYPE" in self._extra and "formula" in values:
            self._report(ProblemKind.VALUE, "this is a derivative, but the formula may be that of the plain compound")
        if "MW" in self._extra and self._extra["MW"] == nominal_weight(
            values.get("formula", ""), values.get("stated_exact_mass")
        ):
            # It is written again from the formula, also once that has been edited.
            del self._extra["MW"]
        for label in sorted(self._extra.keys() & _COMMENTS):
            self._search_remark(label)
        if "index_scale" in values and "retention_index" not in values:
            for label in (label for label in self._extra if key_of(label) in _GOLM_SCALES):
                self._name_once(label, "retention index", self._extra[label])

    def _search_remark(self, label: str) -> None:
        """Name what a comment or synonym seems to say of a field that the entry lacks."""
        text = self._extra[label]
        lacking = [item for field, item in _IN_A_COMMENT.items() if field not in self._values]
        inner = (
            {resemblance(name): f"{name}={number}" for name, number in _INNER_FIELD.findall(text)} if lacking else {}
        )
        for what, pattern in lacking:
            if value := found[0] if (found := pattern.search(text)) else inner.get(what):
                self._name_once(label, what, value)

    def _name_once(self, label: str, what: str, value: str) -> None:
        if f"{label} {what}" not in self._named:
            self._named.add(f"{label} {what}")
            message = f"{label} {shorten(value)} looks like a {what}, but is kept only as text, here and further on"
            self._report(ProblemKind.UNUSED, message)

    def _add(self, key: str, label: str, value: str) -> None:
        meaning = MEANINGS.get(key)
        if meaning is None:
            self._add_other(key, label, value)
        elif meaning in _FREE_TEXT:
            if self._values.setdefault(meaning, value) != value:
                self._keep("Synon" if meaning == "name" else f"{label} as given", value)
        elif value.lower() in _MISSING or _NINES.fullmatch(value) or (meaning in _PLAIN_TEXT and value in ("0", "-1")):
            pass
        elif meaning in _PLAIN_TEXT:
            if self._values.setdefault(meaning, value) != value and meaning == "formula":
                self._second(ProblemKind.VALUE, f"formula {shorten(value)}")
        else:
            try:
                self._add_checked(meaning, value)
            except ValueError as error:
                kind = ProblemKind.CAS if meaning == "cas" else ProblemKind.VALUE
                kind = ProblemKind.RETENTION if meaning.startswith("rt") or meaning.endswith("index") else kind
                self._report(kind, f"{label} {shorten(value)} {error} and was not used")
                self._keep(f"{label} as given", value)

    def _add_other(self, key: str, label: str, value: str) -> None:
        if key == "synon":
            # The Golm database keeps its fields inside synonyms.
            inner, _, rest = value.partition(": ")
            if inner == "RI" or key_of(inner) in _GOLM_SCALES:
                self._add(key_of(inner), inner, rest.strip())
                return
        elif key in _GOLM_SCALES:
            self._values.setdefault("index_scale", _GOLM_SCALES[key])
        self._keep(_CREDIT.get(key, label), value)

    def _lift(self, pair: re.Match[str]) -> str:
        """Take a known field out of a MoNA comment, which is a row of "label=value"."""
        key = key_of(pair[1])
        if key not in _CREDIT and (key not in MEANINGS or MEANINGS[key] in _FREE_TEXT):
            return pair[0]
        self._add(key, pair[1], pair[2].strip())
        return ""

    def _add_checked(self, meaning: str, value: str) -> None:
        if meaning == "cas":
            self._add_cas(value)
        elif meaning.startswith("rt"):
            self._add_time(value, meaning[3:])
        elif meaning.endswith("index"):
            self._add_index(value, meaning)
        elif meaning == "boiling_point_c":
            self._add_boiling_point(value)
        elif meaning == "log_kow":
            if abs(log_kow := _quantity(value, ("",))[0]) < _NO_LOG_KOW:
                self._values.setdefault(meaning, log_kow)
        elif (mass := _quantity(value, ("", "da", "u", "g/mol"))[0]) > 0:
            # Files give the neutral molecule's mass.
            self._values.setdefault(meaning, round(mass - ELECTRON_MASS, 9))

    def _add_cas(self, value: str) -> None:
        value, _, others = value.partition(";")
        # NIST puts its own number on the same line.
        if ":" in others:
            label, _, number = others.partition(":")
            self._keep(label.strip(), number.strip())
        # Zero stands for no number, and AMDIS makes one up from the run's name.
        if not value.strip("0- ") or value.strip().lower() in _MISSING or re.search(r"-N\d{4}$", value):
            return
        dashed = re.search(r"(?<![\d-])\d{2,10}-\d\d-\d(?![\d-])", re.sub("[‐‑–−]", "-", value))
        cas = normalise_cas(dashed[0] if dashed else value)
        if cas is None:
            raise ValueError("is not a CAS number")
        if not cas_is_valid(cas):
            if not dashed:
                # Bare digits that fail the check are more often some other database's number.
                raise ValueError("has a wrong check digit")
            self._report(ProblemKind.CAS, f"CAS number {cas} has a wrong check digit")
        self._values.setdefault("cas", cas)

    def _add_time(self, value: str, label_unit: str) -> None:
        number, unit = _quantity(value, ("", *_SECONDS_IN))
        if number <= 0:
            return
        unit = unit or label_unit or self._rt_unit or ""
        if "rt_s" in self._values:
            if not math.isclose(self._values["rt_s"], number * _SECONDS_IN[unit or "min"], abs_tol=0.6):
                self._second(ProblemKind.RETENTION, f"retention time {shorten(value)}")
            return
        if _SECONDS_IN.get(unit) == 1 and re.match(r"[1-9],\d{3}(?![\d.])", value):
            raise ValueError("may have a decimal comma or a thousands mark")
        if not unit and number > LONGEST_RUN_MIN:
            message = f"retention time {number:g} has no unit and was read as minutes, but looks like seconds"
            self._report(ProblemKind.RETENTION, message)
        elif not unit and self._may_be_seconds and "time unit" not in self._named:
            self._named.add("time unit")
            message = "retention times have no unit and were read as minutes, but this format often has seconds"
            self._report(ProblemKind.RETENTION, message)
        self._values["rt_s"] = round(number * _SECONDS_IN[unit or "min"], 6)

    def _add_index(self, value: str, meaning: str) -> None:
        # NIST lists one index for each kind of column, as median/deviation/count.
        if columns := dict(re.findall(r"\b(SemiStdNP|StdNP|StdPolar|Any|[snpa])=([\d.]+)", value)):
            self._keep("Retention indices", value)
            usable = next((columns[name] for name in ("SemiStdNP", "s", "StdNP", "n") if name in columns), "")
            if not usable:
                self._report(ProblemKind.UNUSED, f"retention index {shorten(value)} is not for a non-polar column")
            value, meaning = usable or "0", "alkane_index"
        # An index is never near 1, so this comma marks thousands.
        number = _quantity(re.sub(r"^(\d),(\d{3})$", r"\1\2", value), ("", "iu"))[0]
        if number <= 0:
            return
        if "retention_index" in self._values:
            if abs(self._values["retention_index"] - number) > 0.5:
                self._second(ProblemKind.RETENTION, f"retention index {number:g}")
            return
        if number < 100:
            self._report(ProblemKind.RETENTION, f"retention index {number:g} is below methane's 100: is it a time?")
        self._values["retention_index"] = number
        if meaning != "retention_index":
            self._values.setdefault("index_scale", meaning.removesuffix("_index"))

    def _add_boiling_point(self, value: str) -> None:
        measured = value.removesuffix("(estimated)")
        number, unit = _quantity(measured, ("", "c", "°c", "° c", "degc", "deg c", "k"))
        celsius = round(number + _ABSOLUTE_ZERO_C, 6) if unit == "k" else number
        # ChemStation writes -300 for none.
        if celsius > _ABSOLUTE_ZERO_C and number != _NO_BOILING_POINT:
            self._values.setdefault("boiling_point_c", celsius)
            self._values.setdefault("boiling_point_estimated", measured != value)

    def _second(self, kind: ProblemKind, what: str) -> None:
        self._report(kind, f"{what} differs from the one before it, and was not used")

    def _keep(self, label: str, value: str) -> None:
        self._extra[label] = f"{self._extra[label]}\n{value}" if label in self._extra else value

    def _report(self, kind: ProblemKind, message: str) -> None:
        self._problems.append(Problem(self._line, self._name, kind, message))


def _quantity(text: str, units: tuple[str, ...]) -> tuple[float, str]:
    """A number with either decimal mark, and which of `units` follows it."""
    match = _QUANTITY.fullmatch(text.replace("−", "-"))
    if not match or (unit := match[2].lower().strip(" .()[]")) not in units:
        raise ValueError("is not a number with a known unit" if len(units) > 1 else "is not a number")
    digits = match[1]
    if "," in digits:
        decimal_comma = digits.rfind(",") > digits.rfind(".")
        digits = digits.replace(".", "").replace(",", ".") if decimal_comma else digits.replace(",", "")
    if digits.count(".") > 1 or not math.isfinite(number := float(digits)):
        raise ValueError("is not a number")
    return number, unit
