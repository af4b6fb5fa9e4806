"""Who may sign in, in what role, and who is signed in. An account is never deleted: the history names it."""

import secrets
import time
import unicodedata
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

from sqlalchemy import Connection, Row, delete, insert, select, update

from engine.errors import InputError
from engine.workspace import history
from engine.workspace.database import Database
from engine.workspace.encoding import sha256
from engine.workspace.records import ConflictError, from_row, now
from engine.workspace.schema import accounts, sessions
from engine.workspace.throttle import Throttle

MIN_PASSWORD_LENGTH = 10
SESSION_HOURS = 12

_MAX_PASSWORD_LENGTH = 1000
_MAX_NAME_LENGTH = 64
# What the history calls changes that nobody was signed in for.
_RESERVED = (history.LOCAL_USER, "demo")
# N, r and p: 32 MiB for each hash. A stored hash names its own method, so this can be raised.
_HASH_METHOD = "scrypt:32768:8:3"


class Role(IntEnum):
    """Each role may do what the ones before it may."""

    VIEWER = 1
    ANALYST = 2
    REVIEWER = 3
    ADMINISTRATOR = 4

    @property
    def label(self) -> str:
        return self.name.lower()

    @classmethod
    def named(cls, label: str | None) -> "Role":
        try:
            return cls[str(label).strip().upper()]
        except KeyError:
            raise InputError(f"the role is one of {', '.join(role.label for role in cls)}") from None


class WrongPasswordError(InputError):
    pass


@dataclass(frozen=True)
class Account:
    id: int
    name: str
    role: Role
    disabled: bool
    # Without one, the account is reached only through a proxy that vouches for the person.
    has_password: bool
    created_at: str
    revision: int


class Accounts:
    """Names are told apart whatever their case. Changes take a `reason`, and the `revision` that the person saw."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._throttle = Throttle()

    def exist(self) -> bool:
        with self._database.reading() as connection:
            return connection.execute(select(accounts.c.id).limit(1)).first() is not None

    def find(self) -> list[Account]:
        with self._database.reading() as connection:
            return [_account(row) for row in connection.execute(select(accounts).order_by(accounts.c.key))]

    def get(self, name: str) -> Account:
        with self._database.reading() as connection:
            return _account(_existing(connection, name))

    def enabled(self, name: str) -> Account | None:
        with self._database.reading() as connection:
            row = _row(connection, name)
        return _account(row) if row and not row.disabled else None

    def check_new(self, name: str, role: Role) -> None:
        """Refuse what `create` would, before a password is asked for."""
        with self._database.reading() as connection:
            if row := _row(connection, _checked_name(name)):
                raise InputError(f"there is already an account called '{row.name}'")
        if role is not Role.ADMINISTRATOR and not self.exist():
            raise InputError("the first account has to be an administrator")

    def create(self, name: str, role: Role, password: str | None, reason: str = "") -> Account:
        name = _checked_name(name)
        hashed = "" if password is None else _hashed(_checked_password(password, name))
        values = {"name": name, "key": _key(name), "role": role.label, "password_hash": hashed}
        with self._database.writing() as connection:
            self.check_new(name, role)
            added = connection.execute(insert(accounts).values(disabled=False, created_at=now(), revision=1, **values))
            history.record(connection, "created", accounts, added.lastrowid, name, reason, role=role.label)
            return self.get(name)

    def set_role(self, name: str, role: Role, reason: str = "", revision: int | None = None) -> None:
        with self._database.writing() as connection:
            row = _change(connection, name, revision, role=role.label)
            details = {"before": row.role, "after": role.label}
            history.record(connection, "changed the role", accounts, row.id, row.name, reason, **details)

    def set_disabled(self, name: str, disabled: bool, reason: str = "", revision: int | None = None) -> None:
        """Disabling ends the account's sessions."""
        with self._database.writing() as connection:
            row = _change(connection, name, revision, disabled=disabled)
            if disabled:
                connection.execute(delete(sessions).where(sessions.c.account_id == row.id))
            history.record(connection, "disabled" if disabled else "enabled", accounts, row.id, row.name, reason)

    def set_password(self, name: str, password: str, reason: str = "", revision: int | None = None) -> None:
        """This ends the account's sessions."""
        hashed = _hashed(_checked_password(password, name))
        with self._database.writing() as connection:
            row = _change(connection, name, revision, password_hash=hashed)
            connection.execute(delete(sessions).where(sessions.c.account_id == row.id))
            history.record(connection, "changed the password", accounts, row.id, row.name, reason)

    def verify(self, name: str, password: str, address: str = "") -> Account:
        """The account, if this is its password. Neither the answer nor its delay tells whether the name exists."""
        key = _key(name)[: 2 * _MAX_NAME_LENGTH]
        self._throttle.attempt(key, address)
        with self._database.reading() as connection:
            row = _row(connection, name)
        if not _matches(row.password_hash if row else "", password) or row is None or row.disabled:
            raise WrongPasswordError("The name or the password is wrong, or the account is disabled.")
        self._throttle.succeeded(key, address)
        return _account(row)

    def start_session(self, account: Account) -> str:
        """A token for the browser's cookie. Only its hash is kept, so a copy of the workspace signs nobody in."""
        token = secrets.token_urlsafe(32)
        with self._database.writing() as connection:
            if _existing(connection, account.name).revision != account.revision:
                raise WrongPasswordError("The account has just been changed. Try again.")
            connection.execute(delete(sessions).where(sessions.c.expires <= time.time()))
            values = {"account_id": account.id, "expires": time.time() + 3600 * SESSION_HOURS}
            connection.execute(insert(sessions).values(token_hash=sha256(token), **values))
        return token

    def of_session(self, token: str) -> Account | None:
        current = sessions.c.token_hash == sha256(token), sessions.c.expires > time.time(), ~accounts.c.disabled
        with self._database.reading() as connection:
            row = connection.execute(select(accounts).join(sessions).where(*current)).first()
        return _account(row) if row else None

    def end_session(self, token: str) -> None:
        with self._database.writing() as connection:
            connection.execute(delete(sessions).where(sessions.c.token_hash == sha256(token)))


def _account(row: Row[Any]) -> Account:
    return from_row(Account, row, role=Role.named(row.role), has_password=bool(row.password_hash))


def _key(name: str) -> str:
    return " ".join(_normal(name).casefold().split())


def _normal(text: str) -> str:
    """Keyboards write the same letter in different ways, and a terminal may pass on bytes that are no text."""
    return unicodedata.normalize("NFKC", text.encode(errors="backslashreplace").decode())


def _row(connection: Connection, name: str) -> Row[Any] | None:
    return connection.execute(select(accounts).where(accounts.c.key == _key(name))).first()


def _existing(connection: Connection, name: str) -> Row[Any]:
    row = _row(connection, name)
    if row is None:
        raise InputError(f"there is no account called '{_normal(name)[:_MAX_NAME_LENGTH]}'")
    return row


def _change(connection: Connection, name: str, revision: int | None, **values: Any) -> Row[Any]:
    """Returns the row as it was."""
    row = _existing(connection, name)
    if revision is not None and row.revision != revision:
        raise ConflictError(f"'{row.name}' has changed since you opened it: reload it and make your change again")
    connection.execute(update(accounts).where(accounts.c.id == row.id).values(revision=row.revision + 1, **values))
    administrators = select(accounts.c.id).where(accounts.c.role == Role.ADMINISTRATOR.label, ~accounts.c.disabled)
    if not connection.execute(administrators).first():
        raise InputError(f"'{row.name}' is the only administrator: appoint another first")
    return row


def _checked_name(name: str) -> str:
    name = " ".join(name.split())
    if not 0 < len(name) <= _MAX_NAME_LENGTH:
        raise InputError(f"an account needs a name of at most {_MAX_NAME_LENGTH} characters")
    # A comma joins two headers from a proxy into one, and a colon marks the command line in the history.
    if not name.isprintable() or {",", ":"} & set(_key(name)):
        raise InputError("an account's name cannot hold a comma, a colon or an invisible character")
    if _key(name) in _RESERVED:
        raise InputError(f"the name '{name}' is kept for Ionsieve's own use")
    return name


def _checked_password(password: str, name: str) -> str:
    if not MIN_PASSWORD_LENGTH <= len(password) <= _MAX_PASSWORD_LENGTH:
        raise InputError(
            f"a password has at least {MIN_PASSWORD_LENGTH} characters, and at most {_MAX_PASSWORD_LENGTH}"
        )
    if _key(password) == _key(name) or len(set(password)) < 4:
        raise InputError("this password is too easy to guess")
    return password


def _hashed(password: str) -> str:
    # Imported here: every job opens the workspace, and none needs this.
    from werkzeug.security import generate_password_hash

    return generate_password_hash(_normal(password), _HASH_METHOD)


def _matches(hashed: str, password: str) -> bool:
    from werkzeug.security import check_password_hash

    # Without a hash the work is still done, against one that nothing matches.
    return check_password_hash(hashed or f"{_HASH_METHOD}$none$none", _normal(password))
