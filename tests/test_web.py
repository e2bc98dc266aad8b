"""A system's proxy and certificate authorities, as Windows has them, imitated."""

import http.server
import ssl
import subprocess
import sys
import threading
import urllib.request

import pytest

from listener.base.web import client_for
from tests.support import eventually, program, web_server
from tests.test_destinations import Sending, hook


@pytest.fixture
def proxied(monkeypatch):
    """What has gone through the proxy."""
    seen = []
    with web_server(lambda request: seen.append(request.path) or 204) as proxy:
        for name in ("no_proxy", "NO_PROXY", "all_proxy", "ALL_PROXY"):
            monkeypatch.delenv(name, raising=False)
        monkeypatch.setenv("http_proxy", proxy)
        yield seen


def test_a_webhook_on_this_machine_never_goes_to_the_proxy(tmp_path, proxied):
    with web_server(lambda request: 204) as url, Sending(tmp_path, hook(url)) as sending:
        sending.alarm()
        sending.wait(1)
    assert not proxied


@pytest.mark.parametrize("is_listed", [True, False])
def test_the_systems_own_list_says_what_else_bypasses_the_proxy(proxied, monkeypatch, is_listed):
    monkeypatch.setattr("listener.base.web._is_this_machine", lambda host: False)
    monkeypatch.setattr(urllib.request, "proxy_bypass", lambda host: is_listed)
    with web_server(lambda request: 200) as url, client_for(url, 10) as client:
        assert (client.get(url).status_code, len(proxied)) == ((200, 0) if is_listed else (204, 1))


class _Accepts(http.server.BaseHTTPRequestHandler):
    def do_POST(self):
        self.rfile.read(int(self.headers["content-length"]))
        self.send_response(200)
        self.end_headers()


@pytest.mark.skipif(sys.platform != "linux", reason="it stands in for Linux's store")
@pytest.mark.parametrize("kind", ["webhook", "apprise"])
def test_an_authority_is_trusted_once_it_is_in_the_systems_store(tmp_path, monkeypatch, kind):
    certificate, key, store = tmp_path / "certificate.pem", tmp_path / "key.pem", []
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1 -subj /CN=county"
    names = ["-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run([program("openssl"), *request.split(), *names, "-out", certificate, "-keyout", key], check=True)
    monkeypatch.setattr(
        ssl.SSLContext, "set_default_verify_paths", lambda context: store and context.load_verify_locations(*store)
    )
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    with http.server.HTTPServer(("127.0.0.1", 0), _Accepts) as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        place = f"127.0.0.1:{server.server_port}"
        settings = hook(f"https://{place}") if kind == "webhook" else {"type": "apprise", "url": f"jsons://{place}"}
        with Sending(tmp_path, settings) as sending:
            sending.alarm()
            eventually(lambda: sending.faults)
            store.append(certificate)
            sending.wait(1)
        server.shutdown()
