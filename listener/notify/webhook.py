"""An HTTP POST, signed as Standard Webhooks describes."""

from __future__ import annotations

from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

import httpx
from standardwebhooks import Webhook

from listener.base.web import client_for
from listener.config.settings import DestinationSettings
from listener.notify.message import TIMEOUT_S, DeliveryError, Message, Send

_UNSTATED_WAIT_S = 5


def asked_wait_s(response: httpx.Response) -> float:
    """Retry-After holds seconds or a date. A date is read by the server's own clock, since ours may be off."""
    asked = response.headers.get("retry-after", "").strip()
    with suppress(ValueError, TypeError, OverflowError):
        if asked[:1].isdecimal():
            return float(asked)
        now = parsedate_to_datetime(response.headers["date"]) if "date" in response.headers else datetime.now(UTC)
        then = parsedate_to_datetime(asked)
        return max(
            0.0, (then.replace(tzinfo=then.tzinfo or UTC) - now.replace(tzinfo=now.tzinfo or UTC)).total_seconds()
        )
    return _UNSTATED_WAIT_S if response.status_code == 429 else 0.0


def sender(settings: DestinationSettings) -> Send:
    signer = Webhook(settings.signing_key)

    def post(message: Message) -> httpx.Response:
        body, now = message.to_bytes(), datetime.now(UTC)
        headers = {
            "content-type": "application/json",
            "webhook-id": message.id,
            "webhook-timestamp": str(int(now.timestamp())),
            "webhook-signature": signer.sign(message.id, now, body.decode()),
        }
        with (
            client_for(settings.address, TIMEOUT_S) as client,
            client.stream("POST", settings.address, content=body, headers=headers) as response,
        ):
            return response

    def send(message: Message) -> None:
        response = post(message)
        if response.status_code == 413:
            response = post(message.shortened())
        if not response.is_success:
            advice = ". It has moved: correct the url" * response.is_redirect
            status = response.status_code
            raise DeliveryError(f"it answered {status}{advice}", asked_wait_s(response), is_final=status == 410)

    return send
