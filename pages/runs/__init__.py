"""The Runs page: import files, label them, and look at their chromatograms and spectra."""

from typing import Any

import dash_mantine_components as dmc

from components import layout
from engine.errors import InputError
from pages.runs import importing, listing, viewer
from pages.shell import Page, Query, workspace


def _layout(query: Query) -> Any:
    records = workspace().runs.find()
    present = [record.id for record in records]
    wanted = query.ids("run") or present[:1]
    chosen = [id for id in wanted if id in present]
    left = dmc.Stack([importing.section(), listing.section(records, chosen)], gap="sm")
    return layout.page(
        "Runs",
        layout.notes(_absence(id) for id in wanted if id not in present),
        layout.columns(left, viewer.sections(query), widths=(55, 45)),
        lead="Import runs and say what they are. Tick several to overlay them, and click a peak for its spectrum.",
    )


def _absence(id: int) -> str:
    try:
        run = workspace().runs.get(id)
    except InputError:
        return "The link names a run that is not in this workspace"
    return f"{run.label} is {'in the recycle bin' if run.deleted_at else 'not in this study'}"


PAGE = Page("/runs", "Runs", 1, _layout, "import and label files, overlay chromatograms, and look at spectra.")
