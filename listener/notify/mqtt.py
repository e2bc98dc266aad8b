"""MQTT at quality of service 1, to TOPIC/alert and TOPIC/update."""

from __future__ import annotations

import json
import secrets
import time
from collections.abc import Callable
from typing import Any
from urllib.parse import unquote, urlsplit

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion

from listener.base.errors import SetupError
from listener.base.web import trusted_authorities
from listener.config.settings import DestinationSettings
from listener.notify.message import TIMEOUT_S, DeliveryError, Message, Send

_UNSUPPORTED_VERSION = 0x84
_OVERLOADED = (0x89, 0x96, 0x97, 0x9F)  # busy, or past a quota or a rate


class _NotUnderstood(DeliveryError):
    """The broker may be one from before MQTT 5."""


def _refusal(what: str, reason: Any) -> DeliveryError:
    kind = _NotUnderstood if reason.value == _UNSUPPORTED_VERSION else DeliveryError
    return kind(f"the broker refused {what} ({reason})", 5 if reason.value in _OVERLOADED else 0)


def _run_until(client: Client, is_done: Callable[[], object]) -> bool:
    deadline = time.monotonic() + TIMEOUT_S
    while not is_done() and not client.loop(0.1) and time.monotonic() < deadline:
        pass
    return bool(is_done())


def _publish(client: Client, topic: str, message: Message) -> None:
    greetings: list[tuple[Any, Any]] = []
    receipts: list[Any] = []
    client.on_connect = lambda client, data, flags, reason, limits: greetings.append((reason, limits))
    client.on_publish = lambda client, data, number, reason, properties: receipts.append(reason)
    if not _run_until(client, lambda: greetings):
        raise (DeliveryError if client.socket() else _NotUnderstood)("the broker did not answer")
    reason, limits = greetings[0]
    if reason.is_failure:
        raise _refusal("the connection", reason)
    payload = json.dumps({"id": message.id} | message.body)
    if len(payload) + len(topic.encode()) + 16 > getattr(limits, "MaximumPacketSize", float("inf")):
        payload = json.dumps({"id": message.id} | message.shortened().body)
    client.publish(topic, payload, qos=min(1, getattr(limits, "MaximumQoS", 1)))
    if not _run_until(client, lambda: receipts):
        raise DeliveryError("the broker did not confirm it")
    if receipts[0].is_failure:
        raise _refusal(f"the topic {topic}", receipts[0])


def sender(settings: DestinationSettings) -> Send:
    try:
        url = urlsplit(settings.address)
        host, port = url.hostname or "127.0.0.1", url.port or (8883 if url.scheme == "mqtts" else 1883)
    except ValueError:
        raise SetupError("An MQTT url looks like mqtt://USER:PASSWORD@HOST:PORT") from None

    def send_as(version: MQTTProtocolVersion, message: Message) -> None:
        # Alerts are rare, and a fresh connection cannot have died unnoticed.
        # Every broker must take an id of up to 23 letters and digits, and it cuts off a client that has the same.
        identity = f"mayday{secrets.token_hex(8)}"
        client = Client(CallbackAPIVersion.VERSION2, identity, protocol=version, reconnect_on_failure=False)
        if url.username:
            client.username_pw_set(unquote(url.username), unquote(url.password or ""))
        if url.scheme == "mqtts":
            client.tls_set_context(trusted_authorities())
        client.connect(host, port)
        try:
            _publish(client, f"{settings.topic}/{'alert' if message.is_alert else 'update'}", message)
        finally:
            client.disconnect()

    def send(message: Message) -> None:
        # Only version 5 can say that a message was refused. Before it, a broker confirms what it throws away.
        try:
            send_as(MQTTProtocolVersion.MQTTv5, message)
        except _NotUnderstood:
            send_as(MQTTProtocolVersion.MQTTv311, message)

    return send
