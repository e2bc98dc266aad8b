"""Turns events into deliveries, and gives each to its recipient's queue."""

from __future__ import annotations

import hashlib
import importlib
import time
from collections.abc import Mapping, Sequence

from listener.base.errors import SetupError
from listener.config.settings import DestinationSettings
from listener.events import Event, Incident
from listener.incidents.ledger import LedgerEntry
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
        self._store, left_over = store, store.undelivered()
        # Other threads read these two, so each is replaced whole.
        self.destinations: dict[str, Destination] = {}
        self._queues: dict[str, Destination] = {}  # by each key that they have had
        self._recipients: dict[Destination, object] = {}
        self.use(self.prepare(settings))
        for key, destination in self._queues.items():
            for delivery in left_over:
                if delivery.destination in (key, key.rpartition("#")[0]):  # its name, from when it had one queue
                    destination.add(delivery)
        waiting = {entry.card_id for destination in self.destinations.values() for entry in destination.pending}
        self.follow([card for identity in waiting if (card := store.card(identity))])

    def prepare(self, settings: Sequence[DestinationSettings]) -> dict[Destination, object]:
        """Each queue, with where it leads. It raises SetupError, and changes nothing."""
        names, prepared = set(), dict[Destination, object]()
        for entry in settings:
            # Pending deliveries are stored under this name, so it must not depend on the order in the file.
            place = (entry.address, entry.folder, entry.command, entry.device, entry.topic)
            alone = sum(other.type == entry.type for other in settings) == 1
            name = entry.name or (entry.type if alone else f"{entry.type}-{_digest((*place, entry.channels))}")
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
                prepared[Destination(shown, key, entry, send, self._store)] = (entry.type, recipient or place)
        return prepared

    def use(self, prepared: dict[Destination, object]) -> None:
        """A queue goes on, with all that waits in it, if it keeps its name or its address."""
        unmatched, queues = dict(self._recipients), {}
        for is_same in (lambda old, new: old.key == new.key, lambda old, new: unmatched[old] == prepared[new]):
            for new in [one for one in prepared if one not in queues]:
                if old := next((old for old in unmatched if is_same(old, new)), None):
                    del unmatched[old]
                    queues[new] = old
        self._recipients = {queues.get(new, new): recipient for new, recipient in prepared.items()}
        earlier = {key: queue for key, queue in self._queues.items() if queue not in unmatched}
        self._queues = earlier | {new.key: queues.get(new, new) for new in prepared}
        for new, old in queues.items():
            old.become(new)
        self.destinations = {queue.name: queue for queue in self._recipients}
        for gone in unmatched:
            gone.discard()

    def plan(
        self,
        events: Sequence[Event],
        entries: Sequence[LedgerEntry],
        before: Mapping[str, Incident],
        changed: Mapping[str, Incident],
    ) -> list[Delivery]:
        """Every alert, and each change to a card that someone who was alerted would want to hear of."""
        deliveries = []
        for news in news_in(events, entries, before, changed) if self.destinations else ():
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
            if destination := self._queues.get(delivery.destination):
                destination.add(delivery)
            else:  # it was taken out of the settings a moment ago
                self._store.delivered(delivery)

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
