"""What every request passes first: the Host and Origin checks and the sign-in. A route is closed unless `public`."""

import logging
import mimetypes
from collections.abc import Callable
from typing import Any, TypeVar

import flask
from dash import Dash
from flask import Response, request
from flask.typing import ResponseReturnValue

from engine.workspace.encoding import sha256
from pages.shell.access import LOCAL, User
from pages.shell.service import service, workspace
from pages.shell.urls import href

_View = TypeVar("_View", bound=Callable[..., Any])

SIGN_IN = "/sign-in"
NEEDS_ACCOUNTS = "Ionsieve serves other machines, other host names and proxies only once it has accounts."

_READING = ("GET", "HEAD", "OPTIONS")
_PUBLIC_VIEWS: set[Callable[..., Any]] = set()
_HEADERS = {
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "SAMEORIGIN",
    # With no-referrer, a browser would send our own forms with the origin "null".
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
}
# Mantine, AG Grid and Plotly write styles into the page. Plotly saves pictures through blobs, and compiles its WebGL
# traces from text.
_POLICY = (
    "default-src 'self'; script-src 'self' 'unsafe-eval' {hashes}; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; font-src 'self' data:; object-src 'none'; base-uri 'none'; form-action 'self'; "
    "frame-ancestors 'self'"
)

_log = logging.getLogger(__name__)


def public(view: _View) -> _View:
    """Let a route answer a person who is not signed in."""
    _PUBLIC_VIEWS.add(view)
    return view


def install(app: Dash) -> None:
    # Ahead of Dash's own hooks.
    app.server.before_request_funcs[None].insert(0, _admit)
    app.server.after_request(lambda response: _protected(response, app))
    app.server.add_url_rule(href("/health"), "health", _health)
    # Windows takes these from its registry, where .js may be text/plain, which nosniff keeps from running.
    for ending, kind in (".js", "text/javascript"), (".css", "text/css"), (".svg", "image/svg+xml"):
        mimetypes.add_type(kind, ending)


def cookie_name() -> str:
    """Cookies know no ports, so two workspaces on one machine need two names."""
    return f"ionsieve-{sha256(ascii(str(workspace().folder)))[:8]}"


def _health() -> ResponseReturnValue:
    return {"status": "ok"} if workspace().database.answers() else ({"status": "failing"}, 503)


def _admit() -> ResponseReturnValue | None:
    # A monitor asks under any name, and learns one word.
    if request.endpoint == "health":
        return None
    network, has_accounts = service().network, workspace().accounts.exist()
    if not has_accounts and (network.serves_others or not network.is_local(request)):
        return _refusal(f"{NEEDS_ACCOUNTS} On the server, run: ionsieve user add NAME --data DIR", 403)
    if not network.knows_host(request):
        return _refusal("Ionsieve does not go by this host name. Its administrator can add it with --allow-host.", 400)
    if request.method not in _READING and not network.is_same_origin(request):
        return _refusal("This came from another site, or through a proxy that does not pass the Host header on.", 403)
    if not has_accounts:
        flask.g.user = LOCAL
        return None
    return _identify()


def _identify() -> ResponseReturnValue | None:
    accounts = workspace().accounts
    vouched = service().network.vouched_for(request)
    account = accounts.enabled(vouched) if vouched else accounts.of_session(request.cookies.get(cookie_name(), ""))
    flask.g.user = User(account.name, account.role, by_password=not vouched) if account else None
    if account or _is_public():
        return None
    if vouched:
        return _refusal(f"'{vouched}' has no account in Ionsieve, or it is disabled. Ask its administrator.", 401)
    if request.method in _READING and not request.path.startswith(href("/_")):
        return flask.redirect(href(SIGN_IN, next=request.full_path.removesuffix("?")))
    return {"error": "You are signed out. Reload the page and sign in."}, 401


def _is_public() -> bool:
    endpoint = request.endpoint or ""
    # The sign-in page needs the icon and the style sheets.
    return endpoint.endswith("dash_assets.static") or flask.current_app.view_functions.get(endpoint) in _PUBLIC_VIEWS


def _refusal(message: str, status: int) -> Response:
    network = service().network
    seen = request.path, network.client(request), network.host(request), request.origin
    _log.warning("Refused %.200r from %s, host %.200r, origin %.200r: %.300r", *seen, message)
    return Response(message, status, mimetype="text/plain")


def _protected(response: Response, app: Dash) -> Response:
    response.headers.update(_HEADERS)
    if response.mimetype == "text/html":
        response.headers["Content-Security-Policy"] = _POLICY.format(hashes=" ".join(dict.fromkeys(app.csp_hashes())))
    # Scripts and styles may be kept. Data must not outlast signing out on a shared computer.
    if "Cache-Control" not in response.headers and "ETag" not in response.headers:
        response.cache_control.no_store = True
    return response
