"""The administrator's page of accounts. The forms that everybody uses are in `forms`."""

from collections.abc import Callable
from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, ctx, dcc
from dash.exceptions import PreventUpdate

from components import layout
from components.table import status_column, table, text_column
from engine.errors import InputError
from engine.workspace.accounts import MIN_PASSWORD_LENGTH
from pages.shell import Page, Query, Role, callback, clientside, notify, workspace
from pages.shell.service import service

_ROLES = {
    Role.VIEWER: "opens every page, and exports",
    Role.ANALYST: "also imports, edits, computes and deletes",
    Role.REVIEWER: "also signs off, and stops or retries other people's work",
    Role.ADMINISTRATOR: "also manages accounts",
}
_COLUMNS = [
    text_column("name", "Name", flex=2),
    text_column("role", "Role", width=130),
    status_column("state", "State", {"enabled": "good", "disabled": "neutral"}, width=120),
    text_column("signs_in", "Signs in", width=150),
    text_column("created", "Added", width=150),
]


def _layout(_query: Query) -> Any:
    if not workspace().accounts.exist():
        advice = "Only this computer is served. To let others in, add the first administrator on the command line:"
        command = dmc.Code(f'ionsieve user add NAME --data "{workspace().folder}"')
        return layout.page("Accounts", layout.section("", layout.empty_state("Nobody has to sign in", advice, command)))
    listing = table("accounts-table", _COLUMNS, _rows(), row_id="id", select="one", height=400)
    roles = [
        dmc.Text([dmc.Text(r.label.title(), span=True, fw=600), f" {does}."], size="sm") for r, does in _ROLES.items()
    ]
    return layout.page(
        "Accounts",
        layout.columns(
            layout.section("People", listing, *roles, dcc.Store(id="accounts-chosen")),
            dmc.Stack([_adding(), _changing()], gap="sm"),
            widths=(3, 2),
        ),
        lead="An account is disabled, never deleted, so that the audit trail can name it.",
    )


def _adding() -> Any:
    name = dmc.TextInput(id="accounts-name", label="Name", autoComplete="off")
    optional = ", or none for sign-in by proxy" if service().network.takes_names else ""
    password = _password_input("accounts-password", f"Password (at least {MIN_PASSWORD_LENGTH} characters{optional})")
    fields = layout.columns(name, _role_select("accounts-role", Role.VIEWER.label))
    return layout.section("Add an account", fields, password, dmc.Button("Add", id="accounts-add", w="fit-content"))


def _changing() -> Any:
    def row(field: Any, id: str, label: str) -> dmc.Group:
        return dmc.Group([field, dmc.Button(label, id=id, variant="default", w=150)], align="end", gap="xs")

    return layout.section(
        "Change an account",
        dmc.Text("Click a row to choose it.", id="accounts-which", size="sm"),
        dmc.TextInput(id="accounts-reason", label="Reason (optional)", autoComplete="off"),
        row(_role_select("accounts-new-role", None), "accounts-set-role", "Set role"),
        row(_password_input("accounts-new-password", "New password"), "accounts-set-password", "Set password"),
        dmc.Group(
            [dmc.Button(word.title(), id=f"accounts-{word}", variant="default") for word in ("disable", "enable")],
            gap="xs",
        ),
    )


def _role_select(id: str, value: str | None) -> dmc.Select:
    return dmc.Select(id=id, label="Role", data=[role.label for role in Role], value=value, allowDeselect=False, flex=1)


def _password_input(id: str, label: str) -> dmc.PasswordInput:
    # Or the browser fills in the administrator's own.
    return dmc.PasswordInput(id=id, label=label, autoComplete="new-password", flex=1)


def _rows() -> list[dict[str, Any]]:
    return [
        {
            "id": account.id,
            "revision": account.revision,
            "name": account.name,
            "role": account.role.label,
            "state": "disabled" if account.disabled else "enabled",
            "signs_in": "with a password" if account.has_password else "by proxy only",
            "created": layout.when(account.created_at),
        }
        for account in workspace().accounts.find()
    ]


clientside(
    """(selected, rows) => {
        const row = rows.find((row) => row.id === selected?.[0]?.id);
        return row ? [row, `${row.name}: ${row.role}, ${row.state}`] : [null, "Click a row to choose it."];
    }""",
    Output("accounts-chosen", "data"),
    Output("accounts-which", "children"),
    Input("accounts-table", "selectedRows"),
    Input("accounts-table", "rowData"),
    prevent_initial_call=True,
)


@callback(
    Output("accounts-table", "rowData"),
    Output("accounts-name", "value"),
    Output("accounts-password", "value"),
    Input("accounts-add", "n_clicks"),
    State("accounts-name", "value"),
    State("accounts-role", "value"),
    State("accounts-password", "value"),
    role=Role.ADMINISTRATOR,
    prevent_initial_call=True,
)
def _add(clicks: int | None, name: str | None, role: str, password: str | None) -> tuple[Any, ...]:
    if not clicks:
        raise PreventUpdate
    # Otherwise any user of the server's computer could shut the workspace's owner out.
    if not workspace().accounts.exist():
        raise InputError("The first administrator is added on the command line")
    by_proxy = not password and service().network.takes_names
    account = workspace().accounts.create(name or "", Role.named(role), None if by_proxy else password or "")
    notify(f"Added {account.name} as {account.role.label}")
    return _rows(), "", ""


@callback(
    Output("accounts-table", "rowData", allow_duplicate=True),
    Output("accounts-new-password", "value"),
    Output("accounts-reason", "value"),
    Input("accounts-set-role", "n_clicks"),
    Input("accounts-set-password", "n_clicks"),
    Input("accounts-disable", "n_clicks"),
    Input("accounts-enable", "n_clicks"),
    State("accounts-chosen", "data"),
    State("accounts-new-role", "value"),
    State("accounts-new-password", "value"),
    State("accounts-reason", "value"),
    role=Role.ADMINISTRATOR,
    prevent_initial_call=True,
)
def _change(*values: Any) -> tuple[Any, ...]:
    *clicks, chosen, role, password, reason = values
    if not any(clicks):
        raise PreventUpdate
    if not chosen:
        raise InputError("Click an account's row first")
    accounts = workspace().accounts
    change: Callable[..., None]
    value: Any
    if ctx.triggered_id == "accounts-set-role":
        change, value = accounts.set_role, Role.named(role)
    elif ctx.triggered_id == "accounts-set-password":
        change, value = accounts.set_password, password or ""
    else:
        change, value = accounts.set_disabled, ctx.triggered_id == "accounts-disable"
    change(chosen["name"], value, reason or "", chosen["revision"])
    notify(f"Saved the change to {chosen['name']}")
    return _rows(), "", ""


PAGE = Page("/accounts", "Accounts", 100, _layout, role=Role.ADMINISTRATOR, in_navigation=False)
