"""Turns events into deliveries, and gives each to its recipient's queue."""

from __future__ import annotations

import hashlib
import importlib
import time
from collections.abc import Mapping, Sequence

from listener.base.errors import SetupError
from listener.config.settings import DestinationSettings
from listener.events import Event, Incident
from listener.notify.destination import Destination
from listener.notify.message import Send
from listener.notify.routing import news_for, news_in
from listener.store.database import Delivery, Store

_REMEMBERED_CARDS = 2000


def senders_for(settings: DestinationSettings) -> dict[str, Send]:
    """One for each recipient. Only an Apprise destination has several."""
    module = importlib.import_module(f"listener.notify.{settings.type}")
    return module.senders(settings) if settings.type == "apprise" else {"": module.sender(settings)}


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:4]


class Outbox:
    def __init__(self, settings: Sequence[DestinationSettings], store: Store) -> None:
        self.destinations: dict[str, Destination] = {}
        names, left_over = set(), store.undelivered()
        for entry in settings:
            # Pending deliveries are stored under this name, so it must not depend on the order in the file.
            place = _digest((entry.address, entry.folder, entry.command, entry.device, entry.topic, entry.channels))
            alone = sum(other.type == entry.type for other in settings) == 1
            name = entry.name or (entry.type if alone else f"{entry.type}-{place}")
            if name in names:
                raise SetupError(f"Two destinations are called '{name}'. Give each its own name")
            names.add(name)
            senders = senders_for(entry)
            for number, (recipient, send) in enumerate(senders.items(), 1):
                shown, key = name, name
                if len(senders) > 1:
                    shown, key = (
                        f"{name}, recipient {number}",
                        f"{name}#{hashlib.sha256(recipient.encode()).hexdigest()}",
                    )
                self.destinations[shown] = destination = Destination(shown, key, entry, send, store)
                for delivery in left_over:
                    if delivery.destination in (key, name):  # its name, from when it had one queue
                        destination.add(delivery)
        self._by_key = {destination.key: destination for destination in self.destinations.values()}
        waiting = {entry.card_id for destination in self.destinations.values() for entry in destination.pending}
        self.follow([card for identity in waiting if (card := store.card(identity))])

    def plan(
        self, events: Sequence[Event], before: Mapping[str, Incident], changed: Mapping[str, Incident]
    ) -> list[Delivery]:
        """Every alert, and each change to a card that someone who was alerted would want to hear of."""
        deliveries = []
        for news in news_in(events, before, changed) if self.destinations else ():
            message = None
            for destination in self.destinations.values():
                told = destination.cards_told
                if not (own := news_for(destination.settings, news, news.card.id in told)):
                    continue
                if own is news:
                    identity, body = message = message or news.message()
                else:
                    identity, body = own.message()
                deliveries.append(Delivery(identity, destination.key, body))
                told[news.card.id] = None
                if len(told) > _REMEMBERED_CARDS:
                    del told[next(iter(told))]
        return deliveries

    def send(self, deliveries: Sequence[Delivery]) -> None:
        for delivery in deliveries:
            self._by_key[delivery.destination].add(delivery)

    def follow(self, cards: Sequence[Incident]) -> None:
        """Give it each card that has changed, after the deliveries of that change."""
        for destination in self.destinations.values() if cards else ():
            destination.follow(cards)

    def faults(self) -> dict[str, str | None]:
        return {f"destination {name}": destination.fault for name, destination in self.destinations.items()}

    def close(self) -> None:
        """Gives what is pending a few seconds. The rest goes out at the next start."""
        deadline = time.monotonic() + 3
        while time.monotonic() < deadline and any(d.pending and not d.fault for d in self.destinations.values()):
            time.sleep(0.02)
