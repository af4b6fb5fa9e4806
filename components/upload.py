"""A place to drop files. assets/upload.js sends them to the server in pieces."""

from typing import Any

import dash_mantine_components as dmc
from dash import Input, dcc, html

from engine.workspace.uploads import PIECE_BYTES, size_text


def upload(
    id: str, prompt: str, *, multiple: bool = False, folders: bool = False, max_bytes: int = 2**30, slim: bool = False
) -> html.Div:
    """When files have arrived, `uploaded(id)` fires with {"token", "names"}; see `pages.shell.transfer`."""
    buttons = [_button(f"{id}-choose", "Choose files" if multiple else "Choose a file", "files")]
    if folders:
        buttons.append(_button(f"{id}-choose-folder", "Choose a folder", "folder"))
    limit = None if slim else dmc.Text(f"Up to {size_text(max_bytes)} a file", size="xs", c="gray.7")
    text = [dmc.Text(prompt, size="sm"), limit]
    settings: dict[str, Any] = {
        "data-multiple": "yes" if multiple else "",
        "data-folders": "yes" if folders else "",
        "data-max-bytes": str(max_bytes),
        "data-max-text": size_text(max_bytes),
        "data-piece-bytes": str(PIECE_BYTES),
    }
    parts = [
        dmc.Group([html.Div(text), dmc.Group(buttons, gap="xs")], justify="space-between", gap="xs"),
        html.Div(
            [dmc.Progress(id=f"{id}-bar", value=0, mt="xs"), dmc.Text(id=f"{id}-step", size="sm")],
            id=f"{id}-sending",
            hidden=True,
        ),
        html.Div(id=f"{id}-problems", className="upload-problems", role="alert"),
        dcc.Store(id=f"{id}-files"),
    ]
    return html.Div(parts, id=id, className="upload", **settings)


def uploaded(id: str) -> Input:
    return Input(f"{id}-files", "data")


def _button(id: str, label: str, kind: str) -> dmc.Button:
    return dmc.Button(label, id=id, variant="default", size="xs", className=f"upload-{kind}")
