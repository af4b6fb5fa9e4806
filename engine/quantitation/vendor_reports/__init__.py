"""Vendors' quantitation reports and other tables of areas, read into the batch table."""

from engine.quantitation.vendor_reports.batch import ImportedBatch, import_reports
from engine.quantitation.vendor_reports.mapping import FIELDS, ColumnMapping, Layout, Preview, preview, propose_mapping
from engine.quantitation.vendor_reports.proposals import Proposal
from engine.quantitation.vendor_reports.reading import read_report
from engine.quantitation.vendor_reports.report import Report
from engine.quantitation.vendor_reports.sheet import SampleSheet, SheetRow, read_sheet, sheet_from_rows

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
