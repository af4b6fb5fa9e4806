"""Telling a report's format by its content."""

from engine.formats.tables import Grid, Source, TableSettings
from engine.formats.tables.grid import only_grid, read_grids
from engine.formats.tables.workbook import is_workbook
from engine.formats.text import load, read_text
from engine.quantitation.vendor_reports import (
    chemstation,
    labsolutions,
    masshunter,
    sciex,
    shimadzu,
    skyline,
    targetlynx,
    targetlynx_xml,
    tracefinder,
    xcalibur,
)
from engine.quantitation.vendor_reports import mapping as any_table
from engine.quantitation.vendor_reports.mapping import ColumnMapping
from engine.quantitation.vendor_reports.report import Report

# Layouts that may be read as any table, where a mapping is given.
_PLAIN_TABLES = (skyline, sciex)
_SECTIONED = (shimadzu, labsolutions, targetlynx)


def read_report(source: Source, mapping: ColumnMapping | None = None, settings: TableSettings | None = None) -> Report:
    """Read a vendor's export. Any other table is read through `mapping`, or through one that is proposed."""
    loaded, settings = load(source), settings or TableSettings()
    report: Report
    if not is_workbook(loaded):
        text = read_text(loaded, settings.encoding)
        for reader in (targetlynx_xml, chemstation):
            if reader.is_report(text):
                report = reader.read(text, settings)
                return report
    grids = read_grids(loaded, settings)
    for reader in (xcalibur, tracefinder):
        if (sheets := list(filter(reader.is_report, grids))) and not mapping:
            report = reader.read(sheets)
            return report
    if not (known := list(filter(_is_known, grids))):
        return any_table.read(loaded, mapping, settings)
    grid = only_grid(known)
    for reader in (masshunter, *_PLAIN_TABLES):
        if (header := reader.header_row(grid)) is not None:
            report = (
                any_table.read(loaded, mapping, settings)
                if mapping and reader in _PLAIN_TABLES
                else reader.read(grid, header)
            )
            return report
    report = next(reader for reader in _SECTIONED if reader.is_report(grid)).read(grid)
    return report


def _is_known(grid: Grid) -> bool:
    headed = any(reader.header_row(grid) is not None for reader in (masshunter, *_PLAIN_TABLES))
    return headed or any(reader.is_report(grid) for reader in _SECTIONED)
