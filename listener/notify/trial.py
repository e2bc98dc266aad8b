"""Tries one destination with a message that is labelled as a test. It is sent once, and is in no queue."""

from __future__ import annotations

import secrets
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from listener.base.clock import timestamp_now
from listener.config.settings import DestinationSettings
from listener.events import Alert, Incident
from listener.notify.message import DeliveryError, Message, Send
from listener.notify.outbox import senders_for
from listener.notify.routing import News


def _message() -> Message:
    """An alarm, so that a phone rings as it would for a real one."""
    shared: dict[str, Any] = {"source": "test", "channel": "Test", "time": timestamp_now(None), "start_s": 0}
    shared |= {"kind": "mayday", "level": "alarm", "test": True}
    card = Incident(**shared, id=secrets.token_hex(5), alarms=1)
    alert = Alert(**shared, incident=card.id, heard_s=0, score=1, reason="only a test, sent from Setup", clip=None)
    return Message(*News(card, alert).message())


def try_out(settings: DestinationSettings) -> list[str | None]:
    """For each recipient, why it failed, or None."""
    message = _message()

    def attempt(send: Send) -> str | None:
        try:
            send(message)
        except Exception as error:
            return str(DeliveryError.of(error))
        return None

    with ThreadPoolExecutor(16) as threads:
        return list(threads.map(attempt, senders_for(settings).values()))
