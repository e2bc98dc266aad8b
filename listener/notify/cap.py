"""Common Alerting Protocol 1.2 files, in a folder."""

from __future__ import annotations

import base64
from contextlib import suppress
from datetime import UTC, datetime
from xml.etree import ElementTree

from listener.audio.clips import write_whole
from listener.config.settings import DestinationSettings
from listener.notify.message import DeliveryError, Message, Send


def _add(parent: ElementTree.Element, **children: str) -> None:
    for name, text in children.items():
        ElementTree.SubElement(parent, name).text = "".join(c if c.isprintable() else " " for c in text)


def _sent(timestamp: str) -> str:
    return datetime.fromisoformat(timestamp).astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%S-00:00")


def document(message: Message, sender: str) -> bytes:
    """A card's first message is an Alert. Each later one updates or cancels those before it."""
    card = message.card
    references = " ".join(f"{sender},{identifier},{_sent(timestamp)}" for identifier, timestamp in message.earlier)
    alert = ElementTree.Element("alert", xmlns="urn:oasis:names:tc:emergency:cap:1.2")
    _add(
        alert,
        identifier=message.id,
        sender=sender,
        sent=_sent(message.body["timestamp"]),
        status="Test" if card["test"] else "Exercise" if card["drill"] else "Actual",
        msgType="Alert" if not references else "Cancel" if card["false_alarm"] else "Update",
        scope="Restricted",
        restriction="Incident command and dispatch",
        **({"references": references} if references else {}),
        incidents=card["id"],
    )
    info = ElementTree.SubElement(alert, "info")
    _add(
        info,
        category="Rescue",
        event=f"Firefighter {card['kind'].replace('_', ' ').upper()}",
        urgency="Past" if card["closed"] else "Immediate",
        severity={"alarm": "Extreme", "warning": "Severe", "advisory": "Minor"}[card["level"]],
        certainty="Unlikely" if card["false_alarm"] else "Likely",
        headline=message.summary[:160],
        description=message.summary,
    )
    for name, value in card["fields"].items():
        _add(
            ElementTree.SubElement(info, "parameter"),
            valueName=name,
            value=", ".join(value) if isinstance(value, list) else str(value),
        )
    with suppress(OSError):  # the words matter more than the clip
        if clip := message.clip:
            sound = base64.b64encode(clip.read_bytes()).decode()
            resource = ElementTree.SubElement(info, "resource")
            _add(resource, resourceDesc="Radio clip", mimeType="audio/wav", derefUri=sound)
    return bytes(ElementTree.tostring(alert, "UTF-8", xml_declaration=True))


def sender(settings: DestinationSettings) -> Send:
    def send(message: Message) -> None:
        assert settings.folder
        try:
            write_whole(settings.folder / f"{message.id}.xml", document(message, settings.sender), private=False)
        except OSError as error:
            raise DeliveryError(str(error.strerror)) from error
        for identity in message.spent:  # or a forgotten card would fill the disk
            with suppress(OSError):
                (settings.folder / f"{identity}.xml").unlink()

    return send
