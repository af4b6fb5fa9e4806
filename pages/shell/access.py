"""Who is asking, and whether they may. Every layout, callback, job and route passes through `acting_with`."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import flask

from engine.errors import InputError
from engine.workspace.accounts import Role
from engine.workspace.database import read_only
from engine.workspace.history import LOCAL_USER, acting_as
from pages.shell.service import workspace


class NotAllowedError(InputError):
    pass


@dataclass(frozen=True)
class User:
    name: str
    role: Role
    # Not so if a proxy vouches for the person, or if there are no accounts.
    by_password: bool = False


LOCAL = User(LOCAL_USER, Role.ADMINISTRATOR)
"""Whoever sits at the server, for as long as there are no accounts."""


def signed_in() -> User | None:
    """Whom the gate has let in. Code that a test or script calls has passed no gate."""
    if not flask.has_app_context():
        return None
    if "user" in flask.g:
        return flask.g.user
    return None if workspace().accounts.exist() else LOCAL


def current_user() -> User:
    user = signed_in()
    if user is None:
        raise NotAllowedError("Sign in first")
    return user


def may(role: Role) -> bool:
    return current_user().role >= role


def require(role: Role) -> None:
    """For a callback that does more for one of its inputs than its own role covers."""
    if not may(role):
        raise NotAllowedError(needs(role))


def needs(role: Role) -> str:
    return f"This needs the role of {role.label}, and yours is {current_user().role.label}. Nothing was changed."


@contextmanager
def acting_with(role: Role) -> Iterator[None]:
    """Check the role, and have the history name the user for whatever the block changes."""
    require(role)
    # Even a callback that states too low a role cannot save anything for a viewer.
    with acting_as(current_user().name), read_only("" if may(Role.ANALYST) else needs(Role.ANALYST)):
        yield
