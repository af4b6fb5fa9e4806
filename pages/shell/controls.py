"""Switches off the controls that a person's role does not cover. This is a courtesy: the callbacks do the checking."""

import functools
from collections.abc import Iterator
from typing import Any

import dash_ag_grid as dag
from dash import Input, State
from dash.development.base_component import Component

from pages.shell.access import Role
from pages.shell.callbacks import DECLARED


def switch_off(content: Any, role: Role) -> None:
    """Disable whatever in a layout sets off nothing but callbacks above `role`."""
    barred = _barred(role, len(DECLARED))
    for part in _components(content) if barred else ():
        id = getattr(part, "id", None)
        if not isinstance(id, str):
            continue
        if isinstance(part, dag.AgGrid) and "cellValueChanged" in barred.get(id, ()):
            _stop_editing(part)
        elif getattr(part, "className", None) == "upload" and role < Role.ANALYST:
            _stop_uploads(part)
        elif barred.get(id, set()) & {"n_clicks", "value", "checked"}:
            _disable(part)


@functools.cache
def _barred(role: Role, _declared: int) -> dict[str, set[str]]:
    """Properties by component id."""
    triggers, needed = set(), set()
    for item in DECLARED:
        for dependency in _flat([item.dependencies, item.options.get("inputs"), item.options.get("state")]):
            if item.role is None or not isinstance(dependency.component_id, str):
                continue
            key = dependency.component_id, dependency.component_property
            if item.role <= role:
                needed.add(key)
            elif isinstance(dependency, Input):
                triggers.add(key)
    barred: dict[str, set[str]] = {}
    for id, name in triggers - needed:
        barred.setdefault(id, set()).add(name)
    return barred


def _flat(dependencies: Any) -> Iterator[Input | State]:
    if isinstance(dependencies, Input | State):
        yield dependencies
    elif isinstance(dependencies, list | tuple | dict):
        for item in dependencies.values() if isinstance(dependencies, dict) else dependencies:
            yield from _flat(item)


def _components(content: Any) -> Iterator[Any]:
    if isinstance(content, Component):
        yield content
        yield from _components(getattr(content, "children", None))
    elif isinstance(content, list | tuple):
        for item in content:
            yield from _components(item)


def _disable(part: Any) -> None:
    if "disabled" in part.available_properties:
        part.disabled = True


def _stop_uploads(zone: Any) -> None:
    for part in _components(zone):
        _disable(part)


def _stop_editing(grid: Any) -> None:
    """A refused edit would stay in its cell, as if saved. The options also hold for columns that come later."""
    grid.dashGridOptions = getattr(grid, "dashGridOptions", {}) | {"readOnlyEdit": True, "suppressClickEdit": True}
    grid.columnDefs = [
        column | {"editable": False, "headerClass": ""} if column.get("editable") else column
        for column in getattr(grid, "columnDefs", [])
    ]
