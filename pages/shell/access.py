"""Who is asking, and whether they may. Every layout, callback, job and route passes through `acting_with`."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from enum import IntEnum

from engine.errors import InputError
from engine.workspace.history import LOCAL_USER, acting_as


class Role(IntEnum):
    """Each role may do what the ones before it may."""

    VIEWER = 1
    ANALYST = 2
    REVIEWER = 3
    ADMINISTRATOR = 4


class NotAllowedError(InputError):
    pass


@dataclass(frozen=True)
class User:
    name: str
    role: Role


def current_user() -> User:
    """There are no accounts: whoever reaches the server may do everything."""
    return User(LOCAL_USER, Role.ADMINISTRATOR)


@contextmanager
def acting_with(role: Role) -> Iterator[None]:
    """Check the role, and have the history name the user for whatever the block changes."""
    user = current_user()
    if user.role < role:
        raise NotAllowedError(f"this needs the role of {role.name.lower()}")
    with acting_as(user.name):
        yield
