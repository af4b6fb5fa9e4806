"""The buttons that lead on from any spectrum: "Subtract background", "Search library" and "Add to library".

Put `spectrum_buttons("peaks-spectrum")` beside the figure, and declare on import what it shows:

    @spectrum_actions("peaks-spectrum", State("peaks-result", "value"), State("peaks-table", "selectedRows"))
    def _shown(result_id, selected) -> ShownSpectrum:
        if not selected:
            raise InputError("select a peak first")
        entry = Entry(name, mz, intensity, rt_s=rt_s, retention_index=ri, formula=formula, source="a.cdf, 5.120 min")
        return ShownSpectrum(entry, SpectrumKind.CLEANED, tolerance, run=source, simulated=result.simulated)

`ShownSpectrum` is in `engine.tasks.spectra`. There, `scan_spectrum(workspace(), source, time_s)` gives one for a raw
scan, and `ShownSpectrum.of_entry` for a library's entry. The function is called only when a button is clicked.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import dash_mantine_components as dmc
from dash import Input, State
from dash.exceptions import PreventUpdate

from engine.tasks.spectra import ShownSpectrum
from pages.shell.access import Role
from pages.shell.callbacks import callback
from pages.shell.spectrum_dialog import VIEWS, open_dialog

_Supply = TypeVar("_Supply", bound=Callable[..., ShownSpectrum])


def spectrum_buttons(id: str, *, background: bool = True, search: bool = True) -> dmc.Group:
    """Their ids are `ID-background`, `ID-search` and `ID-add`. Leave the first out where there is never a run."""
    wanted = {"background": background, "search": search, "add": True}
    buttons = [
        dmc.Button(title, id=f"{id}-{view}", variant="light", size="xs", px=8)
        for view, title in VIEWS.items()
        if wanted[view]
    ]
    return dmc.Group(buttons, gap=6, wrap="nowrap")


def spectrum_actions(id: str, *states: State) -> Callable[[_Supply], _Supply]:
    """Declare the function that gives `spectrum_buttons(id)` the spectrum on show, from the values of `states`."""

    def declare(supply: _Supply) -> _Supply:
        def answer(view: str, role: Role) -> None:
            @functools.wraps(supply)
            def show(clicks: int | None, *values: Any) -> None:
                if not clicks:
                    raise PreventUpdate
                open_dialog(supply(*values), view)

            callback(Input(f"{id}-{view}", "n_clicks"), *states, role=role, prevent_initial_call=True)(show)

        for view in VIEWS:
            answer(view, Role.ANALYST if view == "add" else Role.VIEWER)
        return supply

    return declare
