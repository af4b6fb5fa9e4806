"""The Runs page: import files, label them, and look at their chromatograms and spectra."""

from typing import Any

import dash_mantine_components as dmc

from components import layout
from pages.runs import importing, listing, viewer
from pages.shell import Page, Query, workspace
from pages.shell.studies import chosen_study


def _layout(query: Query) -> Any:
    records = workspace().runs.find()
    present = [record.id for record in records]
    wanted = query.ids("run") or present[:1]
    chosen = [id for id in wanted if id in present]
    place = "study" if chosen_study() else "workspace"
    left = dmc.Stack([importing.section(), listing.section(records, chosen)], gap="sm")
    return layout.page(
        "Runs",
        layout.notes(f"Run number {id} is in the bin or not in this {place}" for id in wanted if id not in present),
        layout.columns(left, viewer.sections(query), widths=(7, 8)),
        lead="Import and label runs. Tick several to overlay them, and click a time for its spectrum.",
    )


PAGE = Page("/runs", "Runs", 1, _layout, "import and label files, overlay chromatograms, and look at spectra.")
