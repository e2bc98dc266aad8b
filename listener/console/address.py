"""The console's port and tokens. They need no web framework, so listening never waits for one to load."""

from __future__ import annotations

import ipaddress
import json
import os
import secrets
import socket
import ssl
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from urllib.parse import urlsplit

from listener.base.errors import SetupError
from listener.config.settings import Settings

DEFAULT = "127.0.0.1:8650"


@dataclass(frozen=True)
class Endpoint:
    socket: socket.socket
    url: str
    tokens: dict[str, str]  # by role. Empty on loopback

    def link(self, role: str) -> str:
        return f"{self.url}?token={self.tokens[role]}" if self.tokens else self.url


class Sharing:
    """A second port, for other computers. It can come and go, since the first is not disturbed."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._turn = settings, threading.Lock()
        self.endpoint: Endpoint | None = None

    def run(self, stop: threading.Event) -> None:
        """As a task, so that a port that is taken at the start is a fault, and no reason not to listen."""
        with self._turn:
            if self._settings.shared_http and not self.endpoint:
                self.endpoint = open_endpoint(self._settings, is_shared=True)
        stop.wait()

    def prepare(self, settings: Settings) -> Callable[[], None]:
        """Raises SetupError, or returns the way to put it in force."""
        if settings.shared_http == self._settings.shared_http:
            return lambda: None
        opened = open_endpoint(settings, is_shared=True) if settings.shared_http else None

        def put_in_force() -> None:
            with self._turn:
                earlier, self._settings, self.endpoint = self.endpoint, settings, opened
            if earlier:
                earlier.socket.close()

        return put_in_force


def open_endpoint(settings: Settings, is_shared: bool = False) -> Endpoint:
    key, address = ("shared_http", settings.shared_http or "") if is_shared else ("--http", settings.http or DEFAULT)
    try:
        parts = urlsplit("//" + (address if ":" in address else f":{address}"))
        host, port = parts.hostname or "127.0.0.1", parts.port
    except ValueError:
        port = None
    if port is None:
        raise SetupError(f"{key} takes HOST:PORT, such as {DEFAULT}, not '{address}'")
    if settings.tls_certificate or settings.tls_key:
        try:
            ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(settings.tls_certificate or "", settings.tls_key)
        except OSError as error:
            raise SetupError(
                f"tls_certificate and tls_key must be a matching pair of PEM files ({error.strerror})"
            ) from error
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        server = socket.create_server((host, port), family=family)
    except OSError as error:
        if is_shared or settings.http or settings.upload_key:
            raise SetupError(f"Cannot serve on {address}: {error.strerror}. Choose another with {key}") from error
        server = socket.create_server((host, 0))  # any port is better than not listening
    bound, port = server.getsockname()[:2]
    place = ipaddress.ip_address(bound)
    shown = next(
        iter(settings.allowed_hosts),
        _own_address() if place.is_unspecified else f"[{bound}]" if place.version == 6 else bound,
    )
    # A name other than localhost means that a proxy brings others in.
    is_private = place.is_loopback and not (settings.allowed_hosts or is_shared)
    return Endpoint(
        server,
        f"{'https' if settings.tls_certificate else 'http'}://{shown}:{port}/",
        {} if is_private else _tokens(settings),
    )


def _own_address() -> str:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe, suppress(OSError):
        probe.connect(("192.0.2.1", 9))  # only asks for the route: nothing is sent
        return str(probe.getsockname()[0])
    return socket.gethostname()


def _tokens(settings: Settings) -> dict[str, str]:
    path = settings.data_folder / "tokens.json"
    with suppress(OSError, ValueError, KeyError, TypeError):
        saved = json.loads(path.read_bytes())
        if all(isinstance(saved[role], str) and len(saved[role]) >= 16 for role in ("operator", "viewer")):
            return {role: saved[role] for role in ("operator", "viewer")}
    tokens = {role: secrets.token_urlsafe(24) for role in ("operator", "viewer")}
    with (
        suppress(OSError),
        open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "w", encoding="utf-8") as file,
    ):
        json.dump(tokens, file)
    return tokens
