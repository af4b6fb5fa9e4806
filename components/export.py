"""The buttons that export a table."""

import dash_mantine_components as dmc


def export_buttons(id: str) -> dmc.Group:
    """CSV and Excel; `pages.shell.transfer.export` with the same id answers them."""
    kinds = {"csv": "CSV", "xlsx": "Excel"}
    buttons = [
        dmc.Button(f"↓ {label}", id=f"{id}-{kind}", variant="default", size="xs") for kind, label in kinds.items()
    ]
    return dmc.Group(buttons, gap=6, wrap="nowrap")
