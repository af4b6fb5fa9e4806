"""Signing in and out, and changing one's password. These are plain forms: nothing of Dash is open before signing in."""

import logging
import re
from typing import Any

import flask
from flask import request
from flask.typing import ResponseReturnValue

from engine.errors import InputError
from engine.workspace.accounts import MIN_PASSWORD_LENGTH, Account, WrongPasswordError
from engine.workspace.history import acting_as
from engine.workspace.throttle import TooManyAttemptsError
from pages.shell import current_user, href, workspace
from pages.shell.access import signed_in
from pages.shell.gate import SIGN_IN, cookie_name, public
from pages.shell.service import service

_MAX_FORM_BYTES = 2**15

_log = logging.getLogger(__name__)

routes = flask.Blueprint("accounts", __name__, template_folder=".")


@routes.before_request
def _limit_size() -> None:
    request.max_content_length = _MAX_FORM_BYTES


@routes.route(SIGN_IN, methods=["GET", "POST"])
@public
def _sign_in() -> ResponseReturnValue:
    if not workspace().accounts.exist() or (request.method != "POST" and signed_in()):
        return flask.redirect(_next_page())
    if request.method != "POST":
        return _form("sign_in.html")
    name = request.form.get("name", "")
    try:
        account = workspace().accounts.verify(name, request.form.get("password", ""), _client())
        response = _with_session(account, _next_page())
    except InputError as error:
        # What is typed as a name is sometimes a password.
        known = workspace().accounts.enabled(name)
        _log.warning("Failed sign-in from %s as %r: %s", _client(), known.name if known else "?", error)
        return _refused("sign_in.html", error, name=name)
    _log.info("%r signed in from %s", account.name, _client())
    return response


@routes.post("/sign-out")
@public
def _sign_out() -> ResponseReturnValue:
    response = flask.redirect(href(SIGN_IN), 303)
    if user := signed_in():
        try:
            workspace().accounts.end_session(request.cookies.get(cookie_name(), ""))
        except InputError as error:
            # On a full disk the browser still has to forget the cookie.
            _log.warning("The session of %r could not be ended: %s", user.name, error)
        _log.info("%r signed out", user.name)
    response.delete_cookie(cookie_name(), path=href("/"))
    return response


@routes.route("/password", methods=["GET", "POST"])
def _change_password() -> ResponseReturnValue:
    user, accounts = current_user(), workspace().accounts
    if not user.by_password:
        return flask.redirect(href("/"))
    if request.method != "POST":
        return _form("password.html", name=user.name, changed="changed" in request.args)
    old, new, repeated = (request.form.get(field, "") for field in ("password", "new", "repeated"))
    try:
        if new != repeated:
            raise InputError("The two new passwords differ.")
        account = accounts.verify(user.name, old, _client())
        with acting_as(user.name):
            accounts.set_password(user.name, new, revision=account.revision)
        return _with_session(accounts.get(user.name), href("/password", changed=1))
    except WrongPasswordError:
        _log.warning("Wrong password from %s for %r", _client(), user.name)
        return _refused("password.html", InputError("The current password is wrong."), name=user.name)
    except InputError as error:
        return _refused("password.html", error, name=user.name)


def _with_session(account: Account, target: str) -> Any:
    accounts = workspace().accounts
    if earlier := request.cookies.get(cookie_name()):
        accounts.end_session(earlier)
    response = flask.redirect(target, 303)
    secure = service().network.is_encrypted(request)
    token = accounts.start_session(account)
    response.set_cookie(cookie_name(), token, path=href("/"), secure=secure, httponly=True, samesite="Lax")
    return response


def _next_page() -> str:
    """Where the person was going, if that is one of our pages. To a browser, //host and /\\host are other sites."""
    target, home = request.args.get("next", ""), href("/")
    is_page = re.fullmatch(r"([\w-]+/?)?(\?.*)?", target.removeprefix(home)) and target.isprintable()
    return target if target.startswith(home) and is_page else home


def _client() -> str:
    return service().network.client(request)


def _form(template: str, **values: Any) -> str:
    return flask.render_template(template, href=href, min_length=MIN_PASSWORD_LENGTH, **values)


def _refused(template: str, error: InputError, **values: Any) -> ResponseReturnValue:
    page = _form(template, problem=str(error)[:1].upper() + str(error)[1:], **values)
    if isinstance(error, TooManyAttemptsError):
        return page, 429, {"Retry-After": str(error.wait_s)}
    return page, 403 if isinstance(error, WrongPasswordError) else 400
