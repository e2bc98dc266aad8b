"""Reaching other machines as the system itself would: with its certificate authorities, and its rules for proxies."""

from __future__ import annotations

import ipaddress
import os
import ssl
import urllib.request

import httpx
import truststore


def trusted_authorities() -> ssl.SSLContext:
    context = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    if own := os.environ.get("SSL_CERT_FILE"):  # Windows and macOS know nothing of it
        context.load_verify_locations(own)
    return context


def client_for(url: str, timeout_s: float, follow_redirects: bool = False) -> httpx.Client:
    """httpx finds the system's proxy, but not the addresses that are to bypass it."""
    host = httpx.URL(url).host
    is_direct = _is_this_machine(host) or urllib.request.proxy_bypass(host)
    mounts = {f"all://[{host}]" if ":" in host else f"all://{host}": None} if host and is_direct else {}
    return httpx.Client(
        verify=trusted_authorities(), mounts=mounts, timeout=timeout_s, follow_redirects=follow_redirects
    )


def _is_this_machine(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
