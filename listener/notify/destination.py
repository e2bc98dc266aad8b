"""One recipient's queue. A delivery leaves the store only when it has arrived, or is a reminder that is out of date."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from listener.base.clock import unix_seconds
from listener.config.settings import DestinationSettings
from listener.events import LEVELS, Incident
from listener.incidents.machine import is_live
from listener.notify.message import TIMEOUT_S, DeliveryError, Message, Send
from listener.store.database import Store
from listener.store.rows import Delivery

_RETRY_S = (0.5, 1, 2, 4, 8, 15)
_GIVE_UP_S = 24 * 3600
_LONGEST_WAIT_S = 3600
_OVERDUE_S = 2 * TIMEOUT_S
_CAP_REFERENCES = 10


@dataclass(eq=False)
class _Pending:
    delivery: Delivery
    is_over: bool = False  # its card has been closed since
    failures: int = 0
    due: float = 0.0
    fault: str | None = None

    def __post_init__(self) -> None:
        self.message = message = Message(self.delivery.id, self.delivery.body)
        self.card_id: str = message.card["id"]
        is_make_believe = bool(message.card["drill"] or message.card["test"])
        self._urgency = (not message.is_alert, is_make_believe, -LEVELS.index(message.level), message.is_reminder)

    @property
    def rank(self) -> tuple[int, ...]:
        """The least goes first. One that keeps failing stands in front of no other."""
        return self.failures >= len(_RETRY_S), self.is_over, *self._urgency


class Destination:
    def __init__(self, name: str, key: str, settings: DestinationSettings, send: Send, store: Store) -> None:
        """People see `name`, and the store knows `key`."""
        self.name, self.key, self.settings, self._send, self._store = name, key, settings, send, store
        self._changed = threading.Condition()
        self.pending: list[_Pending] = []
        self.cards_told: dict[str, None] = {}
        self.delivered = 0
        self._waits_until = 0.0
        self._sending_since = math.inf
        self._last_failure: str | None = None  # until another arrives

    @property
    def fault(self) -> str | None:
        """It stands while anything that has failed is undelivered."""
        now = time.monotonic()
        overdue = "it does not answer" if now - self._sending_since > _OVERDUE_S else None
        reason = next((entry.fault for entry in list(self.pending) if entry.fault), self._last_failure or overdue)
        wait_s = math.ceil(self._waits_until - now)
        waiting = f", and asks us to wait ({wait_s} s more)" if wait_s > 0 else ""
        return reason and f"Alerts are not reaching {self.name}: {reason}{waiting}"

    def become(self, other: Destination) -> None:
        """Takes on another's name and settings. What is waiting goes to the new address, and at once."""
        with self._changed:
            if other.settings != self.settings:
                self._send, self._waits_until, self._last_failure = other._send, 0.0, None
                for entry in self.pending:
                    entry.due = 0.0
            self.name, self.key, self.settings = other.name, other.key, other.settings

    def discard(self) -> None:
        """What is waiting would otherwise go, long out of date, to the next that is given this name."""
        self._remove(lambda _: True)

    def add(self, delivery: Delivery) -> None:
        new = _Pending(delivery)
        with self._changed:
            if new.message.is_reminder:
                self._drop_reminders(new.card_id)
            self.pending.append(new)
            self._changed.notify()

    def follow(self, cards: Iterable[Incident]) -> None:
        """What waits to be said of a card matters less once the card has moved on."""
        with self._changed:
            for card in cards:
                if not card.awaits_answer:
                    self._drop_reminders(card.id)
                for entry in self.pending:
                    if entry.card_id == card.id:
                        entry.is_over = not is_live(card)

    def _drop_reminders(self, card_id: str) -> None:
        self._remove(lambda entry: entry.card_id == card_id and entry.message.is_reminder)

    def _remove(self, is_done: Callable[[_Pending], bool]) -> None:
        with self._changed:
            for entry in filter(is_done, self.pending):
                self._store.delivered(entry.delivery)
            self.pending = [entry for entry in self.pending if not is_done(entry)]

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            with self._changed:
                if not (entry := self._next()):
                    self._changed.wait(0.1)
                    continue
            self._attempt(entry)

    def _next(self) -> _Pending | None:
        """Of equals, the card that alarmed last goes first. An update waits for all before it on its card."""
        now, cards, due = time.monotonic(), set(), []
        alarmed = {entry.card_id: place for place, entry in enumerate(self.pending) if entry.message.is_alert}
        for entry in self.pending if now >= self._waits_until else ():
            if entry.due <= now and (entry.message.is_alert or entry.card_id not in cards):
                due.append(entry)
            cards.add(entry.card_id)
        return min(due, key=lambda entry: (entry.rank, entry.failures, -alarmed.get(entry.card_id, 0)), default=None)

    def _attempt(self, entry: _Pending) -> None:
        self._sending_since = time.monotonic()
        try:
            (self._send_cap if self.settings.type == "cap" else self._send)(entry.message)
        except Exception as error:
            failure = DeliveryError.of(error)
            if self._will_retry(entry, failure):
                self._last_failure = str(failure)
                return
            self._last_failure = f"{failure}. A message was given up"
        else:
            self._last_failure = None
            self.delivered += 1
        finally:
            self._sending_since = math.inf
        self._remove(lambda other: other is entry)

    def _send_cap(self, message: Message) -> None:
        """It names the card's first message and its last few, which named those before. After a Cancel, none."""
        topic, card = f"sent to {self.key}", message.card
        earlier = [sent for sent in self._store.noted(topic, card["id"]) or () if sent[0] != message.id]
        older = earlier[1:-_CAP_REFERENCES]
        del earlier[1:-_CAP_REFERENCES]
        spent = tuple(identity for identity, _, *is_reminder in older if any(is_reminder))
        self._send(Message(message.id, message.body, tuple((sent[0], sent[1]) for sent in earlier), spent))
        earlier.append((message.id, message.body["timestamp"], message.is_reminder))
        self._store.note(topic, card["id"], None if card["false_alarm"] else earlier)

    def _will_retry(self, entry: _Pending, failure: DeliveryError) -> bool:
        now = time.monotonic()
        self._waits_until = now + min(failure.wait_s, _LONGEST_WAIT_S)
        entry.due = now + _RETRY_S[min(entry.failures, len(_RETRY_S) - 1)]
        entry.failures, entry.fault = entry.failures + 1, str(failure)
        # The count guards against a clock that has been set forward.
        is_old = time.time() - unix_seconds(entry.delivery.body["timestamp"]) > _GIVE_UP_S and entry.failures > 20
        return not (failure.is_final or is_old)
