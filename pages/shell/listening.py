"""The web server's sockets, and how many connections it holds."""

import os
import socket
import sys
from contextlib import suppress
from typing import Any

import flask
import waitress

from engine.errors import InputError
from engine.workspace.uploads import PIECE_BYTES

_THREADS = 12
# Uploads come in pieces, so the largest requests are callbacks that carry a table.
_MAX_REQUEST_BYTES = 16 * PIECE_BYTES
# A browser keeps six open. Windows can wait on no more than 512 sockets at once.
_CONNECTIONS = 500 if os.name == "nt" else 1000
# A connection may also hold a temporary file each way, and the workspace holds its runs and its database open.
_FILES_PER_CONNECTION, _OTHER_FILES = 3, 1000
# A browser opens a new connection when it needs one, so an idle one soon makes room.
_IDLE_S, _CLEAN_UP_EVERY_S = 60, 10


def create_server(app: flask.Flask, sockets: list[socket.socket]) -> Any:
    _allow_open_files(_CONNECTIONS * _FILES_PER_CONNECTION + _OTHER_FILES)
    return waitress.create_server(
        app,
        sockets=sockets,
        threads=_THREADS,
        connection_limit=_CONNECTIONS,
        channel_timeout=_IDLE_S,
        cleanup_interval=_CLEAN_UP_EVERY_S,
        # `select` fails once a file's number is above 1023.
        asyncore_use_poll=True,
        max_request_body_size=_MAX_REQUEST_BYTES,
        ident="Ionsieve",
        # The gate has to see them, to know that a proxy is there. It believes only listed proxies.
        clear_untrusted_proxy_headers=False,
    )


def bind(host: str, port: int) -> list[socket.socket]:
    """A socket for each address of `host`, or of this computer for "*", which no other program can share.

    waitress would ask for SO_REUSEADDR, with which Windows lets a second server take the same port.
    """
    sockets: list[socket.socket] = []
    try:
        name = None if host == "*" else host.strip("[]")
        found = socket.getaddrinfo(name, port, type=socket.SOCK_STREAM, flags=socket.AI_PASSIVE)
        for family, address in dict.fromkeys((item[0], item[4]) for item in found):
            sockets.append(listener := socket.socket(family))
            # Elsewhere SO_REUSEADDR only lets a restarted server have its port at once.
            listener.setsockopt(socket.SOL_SOCKET, getattr(socket, "SO_EXCLUSIVEADDRUSE", socket.SO_REUSEADDR), 1)
            if family == socket.AF_INET6:
                listener.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
            listener.bind((address[0], port, *address[2:]))
            listener.listen()
            port = listener.getsockname()[1]
    except (OSError, ValueError) as error:
        for listener in sockets:
            listener.close()
        raise InputError(f"cannot listen on {host}, port {port}: {error}") from error
    return sockets


def _allow_open_files(count: int) -> None:
    """The usual limit is 1,024, which a process may raise for itself."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 <= soft < count:
            with suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (min(count, hard) if hard > 0 else count, hard))
