"""The one reader and writer of tables: CSV in any usual dialect, pasted text and workbooks."""

from engine.formats.tables.grid import Grid, read_grid
from engine.formats.tables.settings import AmbiguityError, DateOrder, DecimalMark, TableSettings
from engine.formats.tables.table import Table, header_key, read_table, table_from_grid
from engine.formats.tables.workbook import sheet_names
from engine.formats.tables.write import csv_bytes, workbook_bytes, write_table
from engine.formats.text import NamedContent, Source

__all__ = [
    "AmbiguityError",
    "DateOrder",
    "DecimalMark",
    "Grid",
    "NamedContent",
    "Source",
    "Table",
    "TableSettings",
    "csv_bytes",
    "header_key",
    "read_grid",
    "read_table",
    "sheet_names",
    "table_from_grid",
    "workbook_bytes",
    "write_table",
]
