"""Who may read and who may act."""

from __future__ import annotations

import hmac
import re
from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from listener.console.address import Endpoint

UPLOAD_PATHS = ("/api/call-upload", "/api/trunk-recorder-call-upload")
_MAX_BODY = 64_000
_MAX_BODY_BY_PATH = {"/api/roster": 2_000_000, "/api/talkgroups": 5_000_000}
# What proxies and tunnels add. They connect from this machine, on behalf of anyone.
_RELAYED = re.compile(r"forwarded|^via$|(real|client|connecting)-?ip|^x-original-|^(cf|tailscale|ngrok|x-envoy)-")
_PROXIED = "This request came through a proxy. Put the proxy's name in allowed_hosts, and open the link with the token"
_HEADERS = {
    "content-security-policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; base-uri 'none'",
    "cross-origin-resource-policy": "same-origin",
    "x-content-type-options": "nosniff",
    "referrer-policy": "same-origin",
    "cache-control": "no-store",
}


def matches(given: str, secret: str) -> bool:
    return hmac.compare_digest(given.encode("utf-8", "replace"), secret.encode())


class Guard:
    def __init__(self, app: ASGIApp, endpoint: Endpoint) -> None:
        self._app, self._endpoint = app, endpoint
        self._cookie = f"mayday_{urlsplit(endpoint.url).port}"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        # Uploads carry their own key, and come from other machines under any name.
        refusal = self._check(Request(scope)) if scope["type"] == "http" and scope["path"] not in UPLOAD_PATHS else None
        await (refusal or self._app)(scope, receive, send_with_headers)

    def _check(self, request: Request) -> Response | None:
        headers, path, tokens = request.headers, request.scope["path"], self._endpoint.tokens
        if not tokens and path != "/healthz" and any(map(_RELAYED.search, headers.keys())):
            return PlainTextResponse(_PROXIED, 401)
        host = headers.get("host", "").lower()
        name = host if host.endswith("]") else host.rsplit(":", 1)[0]
        if not tokens and name not in ("localhost", "127.0.0.1", "[::1]", urlsplit(self._endpoint.url).hostname):
            return PlainTextResponse("This name is not in allowed_hosts", 403)
        opens_page = path == "/" and request.method == "GET"
        foreign = "origin" in headers and headers["origin"].lower().partition("://")[2] != host
        if foreign or (headers.get("sec-fetch-site") in ("cross-site", "same-site") and not opens_page):
            return PlainTextResponse("Requests from other sites are refused", 403)
        length, limit = headers.get("content-length", "0"), _MAX_BODY_BY_PATH.get(path, _MAX_BODY)
        if "transfer-encoding" in headers or not length.isdecimal() or int(length) > limit:
            return PlainTextResponse(f"A request needs a Content-Length of at most {limit}", 413)
        offered = (
            request.query_params.get("token")
            or headers.get("authorization", "").removeprefix("Bearer ")
            or request.cookies.get(self._cookie, "")
        )
        role = next((role for role, token in tokens.items() if matches(offered, token)), None) if tokens else "operator"
        request.scope["role"] = role
        if role is None:
            return (
                None
                if path == "/healthz"
                else PlainTextResponse("Open the link that `mayday listen` printed: it holds the token", 401)
            )
        if tokens and opens_page and "token" in request.query_params:
            response = RedirectResponse("/", 303)  # takes the token out of the address bar
            response.set_cookie(self._cookie, offered, 400 * 86400, httponly=True, secure=request.url.scheme == "https")
            return response
        if role != "operator" and (request.method not in ("GET", "HEAD") or path == "/api/links"):
            return PlainTextResponse("This link is view-only", 403)
        return None
