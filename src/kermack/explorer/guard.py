"""Keeping other web sites out: a page elsewhere can make a browser send requests to this machine."""

import ipaddress
import re
import socket

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_HEADERS = {
    # Plotly writes styles inline, and draws heat maps as data: images.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


def is_loopback(host: str) -> bool:
    address = _address(host)
    return host == "localhost" or (address is not None and address.is_loopback)


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


class Guard:
    """Refuses a Host that is not this server (DNS rebinding), and an Origin that is not this page."""

    def __init__(self, app: ASGIApp, host: str) -> None:
        self._app, self._host = app, host.lower()

    def _is_ours(self, header: str) -> bool:
        found = re.fullmatch(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?::\d+)?", header)
        name = found and (found[1] or found[2])
        if not name or is_loopback(name) or is_loopback(self._host):
            return bool(name and is_loopback(name))
        return name in (self._host, socket.gethostname().lower()) or _address(name) is not None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)

        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        headers = Headers(scope=scope)
        host, app = headers.get("host", "").lower(), self._app
        if not self._is_ours(host):
            app = PlainTextResponse("Use the address that `kermack explore` printed.", 400)
        elif headers.get("origin", f"http://{host}").lower() != f"http://{host}":
            app = PlainTextResponse("Only the explorer's own page may ask this.", 403)
        await app(scope, receive, with_headers)
