"""Waters TargetLynx and QuanLynx results as XML."""

import math
import re
from typing import Any, TypeAlias

import pandas as pd
from lxml import etree

from engine.errors import InputError
from engine.formats.tables import Grid, TableSettings, table_from_grid
from engine.formats.text import Text
from engine.quantitation.vendor_reports.report import Report, make_report, tell_apart
from engine.quantitation.vendor_reports.targetlynx import finish

FORMAT = "TargetLynx XML"

Element: TypeAlias = etree._Element


def is_report(text: Text) -> bool:
    return text.content.lstrip().startswith("<") and "<QUANDATASET" in text.content[:2000]


def read(text: Text, settings: TableSettings) -> Report:
    notes = [text.note] if text.note else []
    parts = []
    try:
        for group in _parse(text).iter("GROUP"):
            curves = {curve.get("id"): curve for curve in group.iterfind("CALIBRATIONDATA/COMPOUND")}
            samples = group.findall("SAMPLELISTDATA/SAMPLE")
            for sample, acquired in zip(samples, _dates(samples, text.name, settings), strict=True):
                parts.append(_sample(sample, curves, notes).assign(acquired=acquired))
    except InputError as error:
        raise InputError(error.cause, text.name, error.place) if type(error) is InputError else error from None
    return finish(make_report(text.name, FORMAT, parts, notes))


def _parse(text: Text) -> Element:
    if "<!DOCTYPE" in text.content:
        raise InputError("the XML declares a document type, which TargetLynx never writes")
    # The text is decoded already, whatever its declaration says.
    content = re.sub(r"^\s*<\?xml[^>]*\?>", "", text.content)
    try:
        return etree.fromstring(content, etree.XMLParser(resolve_entities=False, no_network=True))
    except etree.XMLSyntaxError as error:
        raise InputError("the XML is damaged or ends early: export it again", place=f"line {error.lineno}") from None


def _dates(samples: list[Element], name: str, settings: TableSettings) -> list[Any]:
    cells = [[f"{sample.get('createdate', '')} {sample.get('createtime', '')}".strip()] for sample in samples]
    grid = Grid(name, cells, [sample.sourceline or 1 for sample in samples], settings)
    return table_from_grid(grid, ["createdate"], range(len(cells))).dates(0)


def _number(element: Element | None, *attributes: str) -> float:
    """The first of the attributes that is filled in."""
    for attribute in attributes:
        cell = "" if element is None else element.get(attribute, "").strip()
        if element is not None and cell not in ("", "N/A", "n/a"):
            try:
                return float(cell.replace(",", "."))
            except ValueError:
                raise InputError(
                    f"{attribute} '{cell[:60]}' is not a number", place=f"line {element.sourceline}"
                ) from None
    return math.nan


def _sample(sample: Element, curves: dict[str | None, Element], notes: list[str]) -> pd.DataFrame:
    compounds = sample.findall("COMPOUND")
    ids = [compound.get("id", "") for compound in compounds]
    names, renamed = tell_apart([compound.get("name", "") for compound in compounds], [f"#{n}" for n in ids])
    notes += renamed
    by_number = {_number(item, "id"): (name, item) for name, item in zip(names, compounds, strict=True)}
    rows = [
        {"analyte": name, **_compound(compound, curves.get(compound.get("id")), by_number)}
        for name, compound in zip(names, compounds, strict=True)
    ]
    return pd.DataFrame(rows).assign(
        injection=sample.get("name", ""),
        sample_name=sample.get("desc") or sample.get("text", ""),
        vendor_type=sample.get("type", ""),
        analyst=sample.get("user", ""),
        instrument=sample.get("instrument", ""),
        sample_amount=_number(sample, "initamount"),
    )


def _compound(compound: Element, curve: Element | None, by_number: dict[float, tuple[str, Element]]) -> dict[str, Any]:
    peak = compound.find("PEAK")
    # The absolute response is what the method quantifies: an area, a height, or a sum over traces.
    area, qualifier = _number(peak, "absresponse", "area"), _number(compound.find("PEAK/CONFIRMATIONIONPEAK1"), "area")
    row = {
        "area": area,
        "rt_min": _number(peak, "foundrt"),
        "nominal_amount": _number(compound, "stdconc"),
        "ion_ratio": qualifier / _number(peak, "area") if area > 0 and _number(peak, "area") > 0 else math.nan,
        "reported_amount": _number(peak, "analconc"),
        "response_factor": _number(None if curve is None else curve.find("CURVE/RESPONSEFACTOR"), "cc"),
        "vendor_flags": "" if peak is None else peak.get("pkflags", ""),
    }
    response = None if curve is None else curve.find("RESPONSE")
    external = response is not None and response.get("type", "").lower().startswith("external")
    reference = _number(compound.find("METHOD"), "rref") if response is None else _number(response, "ref")
    if external or reference not in by_number:
        return row
    name, standard = by_number[reference]
    amount, own = _number(standard, "stdconc"), standard.find("PEAK")
    # A standard that is measured against a third compound has a recovery.
    measured = _number(standard.find("METHOD"), "rref") in by_number.keys() - {reference} and amount > 0
    return row | {
        "is_name": name,
        "is_area": _number(own, "absresponse", "area"),
        "is_rt_min": _number(own, "foundrt"),
        "is_amount": amount,
        "is_recovery_pct": 100 * _number(own, "analconc") / amount if measured else math.nan,
    }
