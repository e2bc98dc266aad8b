"""Values on their way into and out of SQLite."""

from __future__ import annotations

import json
import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from enum import IntEnum
from typing import Any, TypeVar

from listener.events import Event, Incident, Transmission, from_dict
from listener.incidents.ledger import LedgerEntry, Snapshot, from_json
from listener.store.legacy import upgraded

# What every destination reads of the card in a delivery.
ESSENTIAL_TO_A_CARD = "id kind level channel drill test acknowledged closed false_alarm fields".split()
T = TypeVar("T")
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Delivery:
    id: str
    destination: str
    body: dict[str, Any]


class Role(IntEnum):
    """What an entry of the ledger is needed for."""

    ROUTINE = 0
    CARD = 1
    STANDING = 2

    @classmethod
    def of(cls, entry: LedgerEntry) -> Role:
        return cls.STANDING if entry.standing else cls.CARD if entry.cards else cls.ROUTINE


def storable(value: str) -> str:
    """File names can hold bytes that are not text."""
    return value.encode("utf-8", "backslashreplace").decode()


def parsed(parse: Callable[[Any], T], body: object) -> T | None:
    """One row that cannot be read must not hide the others."""
    try:
        return parse(body)
    except (ValueError, LookupError, TypeError, AttributeError):
        log.warning("A row of the log cannot be read, and is passed over: %.80s", ascii(body))
        return None


def event_of(body: str) -> Event:
    event = from_dict(json.loads(body))
    return upgraded(event) if isinstance(event, Incident) else event


def entry_of(body: str) -> LedgerEntry:
    entry = from_json(body)
    return replace(entry, card=upgraded(entry.card)) if isinstance(entry, Snapshot) else entry


def event_in(body: str) -> Event | None:
    return parsed(event_of, body)


def card_of(body: str) -> Incident:
    if not isinstance(card := event_of(body), Incident):
        raise TypeError("not a card")
    return card


def latest_words_of(body: str) -> Transmission:
    """A revision reads as the transmission that it revises."""
    return Transmission(**vars(event_of(body)))


def delivery_of(row: Sequence[Any]) -> Delivery:
    identity, destination, text = row
    body = json.loads(text)
    data, is_alert = body["data"], {"mayday.alert": True, "mayday.update": False}[body["type"]]
    datetime.fromisoformat(body["timestamp"])
    for event in (data["incident"], data["alert"]) if is_alert else (data["incident"],):
        from_dict(event)
    has_card = data["incident"].keys() >= set(ESSENTIAL_TO_A_CARD)
    if not has_card or not all(isinstance(value, str) for value in (identity, destination, data["summary"])):
        raise TypeError("not a delivery")
    return Delivery(identity, destination, body)
