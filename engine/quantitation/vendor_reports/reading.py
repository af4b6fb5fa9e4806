"""Telling a report's format by its content."""

from engine.formats.tables import Grid, Source, TableSettings
from engine.formats.tables.grid import only_grid, read_grids
from engine.formats.tables.workbook import is_workbook
from engine.formats.text import load, read_text
from engine.quantitation.vendor_reports import chemstation, masshunter, shimadzu, skyline, targetlynx, targetlynx_xml
from engine.quantitation.vendor_reports import mapping as any_table
from engine.quantitation.vendor_reports.mapping import ColumnMapping
from engine.quantitation.vendor_reports.report import Report


def read_report(source: Source, mapping: ColumnMapping | None = None, settings: TableSettings | None = None) -> Report:
    """Read a vendor's export. Any other table is read through `mapping`, or through one that is proposed."""
    loaded, settings = load(source), settings or TableSettings()
    if not is_workbook(loaded):
        text = read_text(loaded, settings.encoding)
        for reader in (targetlynx_xml, chemstation):
            if reader.is_report(text):
                report: Report = reader.read(text, settings)
                return report
    known = [grid for grid in read_grids(loaded, settings) if _is_known(grid)]
    if not known:
        return any_table.read(loaded, mapping, settings)
    grid = only_grid(known)
    if (top := masshunter.header_row(grid)) is not None:
        return masshunter.read(grid, top)
    if (header := skyline.header_row(grid)) is not None:
        return any_table.read(loaded, mapping, settings) if mapping else skyline.read(grid, header)
    return shimadzu.read(grid) if shimadzu.is_report(grid) else targetlynx.read(grid)


def _is_known(grid: Grid) -> bool:
    headers = (masshunter.header_row(grid), skyline.header_row(grid))
    return headers != (None, None) or shimadzu.is_report(grid) or targetlynx.is_report(grid)
