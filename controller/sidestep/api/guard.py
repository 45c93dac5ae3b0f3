"""Who may use the REST interface, and how much they may send."""

import hmac
from ipaddress import ip_address
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from sidestep.api.problems import problem

LARGEST_BODY = 4 << 20

_PRIVATE_PATHS = ("/api/", "/metrics")


class Guard:
    """Without a token only this machine's names are served, which defeats DNS rebinding.

    With or without one, a request from another site's page is refused by its Origin.
    """

    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app, self._token = app, token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        if refusal := self._refusal(scope["path"], Headers(scope=scope)):
            return await refusal(scope, receive, send)
        body, more = bytearray(), True
        while more:
            message = await receive()
            body += message.get("body", b"")
            more = message.get("more_body", False)
            if len(body) > LARGEST_BODY:
                return await _too_large()(scope, receive, send)
            if message["type"] == "http.disconnect":
                return None
        # `curl -d` calls every body a form. Pages cannot abuse that: their Origin gives them away.
        MutableHeaders(scope=scope)["content-type"] = "application/json"
        unread: list[Message] = [{"type": "http.request", "body": bytes(body)}]

        async def replay() -> Message:
            return unread.pop() if unread else await receive()

        return await self._app(scope, replay, send)

    def _refusal(self, path: str, headers: Headers) -> Response | None:
        host, origin = headers.get("host", ""), headers.get("origin")
        if self._token is None and not is_loopback(_host_name(host)):
            return problem(400, f'"{host}" is not this machine; use 127.0.0.1, or set a token')
        if origin is not None and origin.partition("://")[2].lower() != host.lower():
            return problem(403, f"requests from pages of {origin} are refused")
        if self._token is not None and path.startswith(_PRIVATE_PATHS):
            scheme, _, given = headers.get("authorization", "").partition(" ")
            right = hmac.compare_digest(given.strip().encode(), self._token.encode())
            if scheme.lower() != "bearer" or not right:
                advice = (
                    "send the controller's token as `Authorization: Bearer TOKEN`; "
                    "for the sidestep command and the Client, put it in SIDESTEP_TOKEN"
                )
                return problem(401, advice, {"WWW-Authenticate": "Bearer"})
        length = headers.get("content-length", "")
        return _too_large() if length.isdigit() and int(length) > LARGEST_BODY else None


def is_loopback(name: str) -> bool:
    try:
        return ip_address(name).is_loopback
    except ValueError:
        return name == "localhost"


def _host_name(header: str) -> str:
    try:
        return urlsplit(f"//{header}").hostname or ""
    except ValueError:
        return ""


def _too_large() -> Response:
    return problem(413, f"the body is over the limit of {LARGEST_BODY >> 20} MiB")
