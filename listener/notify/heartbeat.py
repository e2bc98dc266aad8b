"""Tells an outside monitor that all is well. When it is not, the silence is the message."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable

log = logging.getLogger(__name__)


def beat(url: str, every_s: float, is_well: Callable[[], bool], stop: threading.Event) -> None:
    import httpx

    from listener.base.web import client_for

    wait_s = min(every_s, 10)  # a feed that is dead from the start shows it by then
    while not stop.wait(wait_s):
        wait_s = every_s
        if is_well():
            try:
                with client_for(url, 10, follow_redirects=True) as client:
                    client.get(url).raise_for_status()
            except (httpx.HTTPError, httpx.InvalidURL) as error:
                log.warning("The heartbeat did not get through (%s)", type(error).__name__)
