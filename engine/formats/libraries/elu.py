"""AMDIS's ELU: the components of one run, laid out like MSL with their facts packed into the name."""

import re
from collections.abc import Iterator

from engine.formats.libraries import msp
from engine.formats.libraries.fields import name_of
from engine.formats.libraries.records import Problem, Record

# The component's elution profile, which would be taken for peaks.
_PROFILE = re.compile(r"(?m)^RE[ \t]*$[\d\s.-]*")
_LABELS = {"RT": "RT (min)", "RI": "RI", "SC": "Scan", "AM": "Amount", "PC": "Purity", "SN": "S/N"}


def is_elu(head: str) -> bool:
    return bool(re.search(r"(?im)^[ \t]*NAME:[ \t]*\|SC\d", head))


def read_records(text: str, problems: list[Problem]) -> Iterator[Record]:
    for record in msp.read_records(_PROFILE.sub(lambda found: "\n" * found[0].count("\n"), text), problems):
        facts = {part[:2]: part[2:].strip() for part in name_of(record).split("|")[1:]}
        if facts:
            place = f"{facts['RT']} min" if facts.get("RT") else f"scan {facts.get('SC', '')}"
            # AMDIS may give one component several times, each from another model peak.
            model = facts.get("MP", "1").partition("-")[0]
            name = f"Unknown at {place}" + (f" (model {model})" if model != "1" else "")
            fields = [("Name", name), *((label, facts[code]) for code, label in _LABELS.items() if code in facts)]
            record.fields[:1] = [(label, value, record.line) for label, value in fields]
        yield record
