"""A review as a report that stands alone, and as a workbook."""
