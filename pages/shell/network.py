"""Where a request comes from and what it is addressed to, believing a proxy only if it is listed."""

import ipaddress
import re
import socket
from collections.abc import Sequence

from flask import Request

from engine.errors import InputError

_HOST = re.compile(r"(?P<name>[a-z0-9_.-]+|\[[0-9a-f:.]+\])(?::(?P<port>[0-9]{1,5}))?")
_USUAL_PORTS = {"http": "80", "https": "443"}
_SIGNS_OF_A_PROXY = ("forwarded", "x-forwarded-", "x-real-ip", "x-original-", "via")

_Address = ipaddress.IPv4Address | ipaddress.IPv6Address


class Network:
    """`host_names` are the names that people reach the server by, and `user_header` is where a proxy names them."""

    def __init__(
        self, host_names: Sequence[str] = (), trusted_proxies: Sequence[str] = (), user_header: str | None = None
    ) -> None:
        self._host_names = {_checked_host_name(name) for name in host_names}
        self._proxies = [_checked_proxy(text) for text in trusted_proxies]
        self._user_header = user_header
        if user_header is not None and not self._proxies:
            raise InputError("--user-header needs --trusted-proxy: anyone else could send that header too")
        # The server drops a header whose name has an underscore.
        if user_header is not None and not re.fullmatch("[A-Za-z0-9-]+", user_header):
            raise InputError("--user-header is a name of letters, digits and hyphens, such as X-Remote-User")

    @property
    def serves_others(self) -> bool:
        return bool(self._proxies) or not all(map(is_loopback, self._host_names))

    @property
    def takes_names(self) -> bool:
        return self._user_header is not None

    def is_local(self, request: Request) -> bool:
        """Whether a browser on this machine asks directly."""
        # No browser speaks HTTP/1.0. nginx does, and unless told otherwise gives no other sign of itself.
        proxied = request.environ.get("SERVER_PROTOCOL") == "HTTP/1.0" or any(
            name.lower().startswith(_SIGNS_OF_A_PROXY) for name, _ in request.headers
        )
        return not proxied and is_loopback(request.remote_addr or "") and is_loopback(_name(self.host(request)))

    def knows_host(self, request: Request) -> bool:
        """Another site can point a name of its own at this server (DNS rebinding), but not an address."""
        name = _name(self.host(request))
        return bool(_address(name)) or name in {"localhost", socket.gethostname().lower(), *self._host_names}

    def is_same_origin(self, request: Request) -> bool:
        """Whether one of our own pages sent it. A script sends neither header, but rides on nobody's cookie."""
        if request.origin is None:
            return request.headers.get("Sec-Fetch-Site", "none") in ("same-origin", "none")
        scheme, _, host = request.origin.lower().partition("://")
        if scheme not in _USUAL_PORTS:
            return False
        port = f":{_USUAL_PORTS[scheme]}"
        return host.removesuffix(port) == self.host(request).removesuffix(port)

    def is_encrypted(self, request: Request) -> bool:
        return (request.origin or "").startswith("https:") or self._forwarded(request, "X-Forwarded-Proto") == "https"

    def host(self, request: Request) -> str:
        """The name and port in the browser's address bar."""
        return self._forwarded(request, "X-Forwarded-Host") or request.headers.get("Host", "").lower()

    def client(self, request: Request) -> str:
        """The browser's address. Each proxy appends its caller, so only what listed ones wrote can be believed."""
        client = request.remote_addr or ""
        callers = request.headers.get("X-Forwarded-For", "").split(",")
        while self._trusts(client) and callers and (caller := _address(callers.pop().strip())):
            client = str(caller)
        return client

    def vouched_for(self, request: Request) -> str:
        """The person whom a listed proxy has signed in, if any."""
        if not self._user_header or not self._trusts(request.remote_addr or ""):
            return ""
        name = request.headers.get(self._user_header, "").strip()
        try:
            # WSGI reads every header as Latin-1, and most proxies write UTF-8.
            return name.encode("latin-1").decode()
        except UnicodeError:
            return name

    def _forwarded(self, request: Request, header: str) -> str:
        trusted = self._trusts(request.remote_addr or "")
        return request.headers.get(header, "").rpartition(",")[2].strip().lower() if trusted else ""

    def _trusts(self, peer: str) -> bool:
        address = _address(peer)
        return address is not None and any(address in proxy for proxy in self._proxies)


def is_loopback(host: str) -> bool:
    address = _address(host)
    return address.is_loopback if address else host.lower() == "localhost"


def _address(text: str) -> _Address | None:
    try:
        address = ipaddress.ip_address(text.removeprefix("[").removesuffix("]"))
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address


def _name(host: str) -> str:
    parts = _HOST.fullmatch(host)
    return parts["name"].removesuffix(".") if parts else ""


def _checked_host_name(text: str) -> str:
    if name := _name(text.lower()) or (text if _address(text) else ""):
        return name
    raise InputError(f"'{text}' is not a host name such as ionsieve.example.org")


def _checked_proxy(text: str) -> ipaddress.IPv4Network | ipaddress.IPv6Network:
    try:
        proxy = ipaddress.ip_network(text)
    except ValueError:
        raise InputError(f"--trusted-proxy: '{text}' is not an IP address, or a range such as 10.1.2.0/28") from None
    if not proxy.prefixlen:
        raise InputError(f"--trusted-proxy: '{text}' would trust everybody")
    return proxy
