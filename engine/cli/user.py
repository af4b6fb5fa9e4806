"""`ionsieve user`: the accounts of a workspace. The commands work while the server runs."""

import getpass
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from engine.cli.common import warn
from engine.console import piped_line
from engine.errors import InputError

if TYPE_CHECKING:
    from engine.workspace.accounts import Accounts

app = typer.Typer(help="Manage who may sign in to the dashboard.", no_args_is_help=True)

_DEFAULT_DATA = Path("ionsieve-data")
_ROLES = "viewer|analyst|reviewer|administrator"

_Name = Annotated[str, typer.Argument(metavar="NAME", help="The account's name.")]
_Data = Annotated[Path, typer.Option("--data", metavar="DIR", help="The workspace, as given to the dashboard.")]
_Reason = Annotated[str, typer.Option("--reason", help="Why, for the audit trail.")]
_Piped = Annotated[bool, typer.Option("--password-stdin", help="Read the password from standard input.")]


@app.command()
def add(
    name: _Name,
    role: Annotated[
        str | None, typer.Option(metavar=_ROLES, help="Administrator for the first account, else viewer.")
    ] = None,
    data: _Data = _DEFAULT_DATA,
    password_stdin: _Piped = False,
    no_password: Annotated[bool, typer.Option("--no-password", help="For sign-in through a proxy only.")] = False,
    reason: _Reason = "",
) -> None:
    """Add an account. From the first one on, everybody has to sign in."""
    from engine.workspace.accounts import Role

    if password_stdin and no_password:
        raise InputError("give --password-stdin or --no-password, not both")
    with _accounts(data, may_create=True) as accounts:
        usual = Role.VIEWER if accounts.exist() else Role.ADMINISTRATOR
        chosen = usual if role is None else Role.named(role)
        accounts.check_new(name, chosen)
        account = accounts.create(name, chosen, None if no_password else _ask_password(password_stdin), reason)
    typer.echo(f"Added {account.name} as {chosen.label} to {data.resolve()}")


@app.command("list")
def list_(data: _Data = _DEFAULT_DATA) -> None:
    """Show each account's name, role and state, separated by tabs."""
    with _accounts(data) as accounts:
        for account in accounts.find():
            typer.echo(f"{account.name}\t{account.role.label}\t{'disabled' if account.disabled else 'enabled'}")


@app.command()
def password(name: _Name, data: _Data = _DEFAULT_DATA, password_stdin: _Piped = False, reason: _Reason = "") -> None:
    """Set a new password, and sign the person out everywhere."""
    with _accounts(data) as accounts:
        accounts.set_password(accounts.get(name).name, _ask_password(password_stdin), reason)


@app.command("role")
def role_(
    name: _Name, role: Annotated[str, typer.Argument(metavar=_ROLES)], data: _Data = _DEFAULT_DATA, reason: _Reason = ""
) -> None:
    """Give an account another role."""
    from engine.workspace.accounts import Role

    with _accounts(data) as accounts:
        accounts.set_role(name, Role.named(role), reason)


@app.command()
def disable(name: _Name, data: _Data = _DEFAULT_DATA, reason: _Reason = "") -> None:
    """Shut an account out at once. The history keeps its name."""
    with _accounts(data) as accounts:
        accounts.set_disabled(name, True, reason)


@app.command()
def enable(name: _Name, data: _Data = _DEFAULT_DATA, reason: _Reason = "") -> None:
    """Let a disabled account sign in again."""
    with _accounts(data) as accounts:
        accounts.set_disabled(name, False, reason)


@contextmanager
def _accounts(data: Path, may_create: bool = False) -> Iterator["Accounts"]:
    from engine.workspace import Workspace
    from engine.workspace.history import acting_as

    if not (data / "ionsieve.sqlite").is_file():
        if not may_create:
            raise InputError(f"there is no workspace in {data.resolve()}: name it with --data")
        # A slip in the folder's name would otherwise leave the real workspace open, unnoticed.
        typer.echo(f"warning: making a new workspace in {data.resolve()}", err=True)
    with closing(Workspace(data)) as workspace, acting_as(f"command line: {_system_user()}"):
        warn(filter(None, [workspace.share_warning]))
        yield workspace.accounts


def _system_user() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError, ImportError):
        # A container's user may have no name.
        return "unknown"


def _ask_password(piped: bool) -> str:
    """Never an option's value, which other users could read in the list of processes."""
    if piped:
        return piped_line()
    return typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True)
