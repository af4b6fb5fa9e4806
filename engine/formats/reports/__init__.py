"""Vendors' quantitation reports and other tables of areas, read into the batch table."""

from engine.formats.reports.batch import ImportedBatch, import_reports
from engine.formats.reports.mapping import FIELDS, ColumnMapping, Layout, Preview, preview, propose_mapping
from engine.formats.reports.proposals import Proposal
from engine.formats.reports.reading import read_report
from engine.formats.reports.report import Report
from engine.formats.reports.sheet import SampleSheet, SheetRow, read_sheet, sheet_from_rows

__all__ = [
    "FIELDS",
    "ColumnMapping",
    "ImportedBatch",
    "Layout",
    "Preview",
    "Proposal",
    "Report",
    "SampleSheet",
    "SheetRow",
    "import_reports",
    "preview",
    "propose_mapping",
    "read_report",
    "read_sheet",
    "sheet_from_rows",
]
