"""What the two forms for a new batch share: their heading, and the tabs between them."""

from typing import Any

from dash import Input

from components import layout
from components.pickers import pick_one
from engine.tasks.batches.store import BATCH
from pages.qc.state import TITLE
from pages.shell import reopen_on, workspace

_SOURCES = {"runs": "From raw runs", "reports": "From a vendor's report or a table"}


def page(source: str, *children: Any) -> Any:
    batches = workspace().documents.find(BATCH)[::-1]
    looks: dict[str, Any] = {"size": "xs", "w": 280, "placeholder": "Open an earlier batch", "aria-label": "Batch"}
    return layout.page(
        TITLE,
        layout.section(None, layout.tabs("qc-source", _SOURCES, source), *children),
        lead="Quantify a batch, check its quality control (QC) and limits of detection (LOD), and sign the report.",
        actions=pick_one("qc-earlier", None, batches, **looks, display="block" if batches else "none"),
    )


reopen_on("view", Input("qc-source", "value"), keep=["new"])
reopen_on("batch", Input("qc-earlier", "value"), keep=[])
