"""Gives events to the log, then to screens and destinations.

A disk that is well has a moment to take them first, so that what was announced outlives a kill and has its clip.
A disk that is slow, locked or full is not waited for at all.
"""

from __future__ import annotations

import logging
import queue
import threading
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

from listener.events import Event, Incident
from listener.incidents.ledger import LedgerEntry
from listener.incidents.machine import is_live
from listener.notify.outbox import Outbox
from listener.store.clips import ClipWriter
from listener.store.database import Store, Write
from listener.store.rows import Delivery

Subscriber = Callable[[int | None, Event], object]  # it must not block
KEPT_CLOSED = 200
_CLIP_GRACE_S, _LOG_GRACE_S = 0.3, 0.15
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _News:
    events: Sequence[Event] = ()
    entries: Sequence[LedgerEntry] = ()
    known: Sequence[Incident] = ()  # cards from before a restart, which are no news
    then: Callable[[], object] | None = None


class _Grace:
    """A bounded wait, which is not made again until what it waited for in vain has happened."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._overdue: threading.Event | None = None

    def wait(self, done: threading.Event | None) -> None:
        if done and (self._overdue is None or self._overdue.is_set()):
            self._overdue = None if done.wait(self._seconds) else done


class Announcer:
    def __init__(self, store: Store, clips: ClipWriter, outbox: Outbox) -> None:
        self._store, self._clips, self._outbox = store, clips, outbox
        self._queue: queue.SimpleQueue[_News] = queue.SimpleQueue()
        self._for_clips, self._for_log = _Grace(_CLIP_GRACE_S), _Grace(_LOG_GRACE_S)
        self._planned: dict[str, Incident] = {}
        # Other threads read these two, so each is replaced whole.
        self.cards: dict[str, Incident] = {}
        self.subscribers: tuple[Subscriber, ...] = ()
        self.counts: Counter[str] = Counter()

    def publish(self, events: Sequence[Event], entries: Sequence[LedgerEntry] = ()) -> None:
        if events or entries:
            self._queue.put(_News(events, entries))

    def remember(self, cards: Iterable[Incident]) -> None:
        self._queue.put(_News(known=list(cards)))

    def after_announcing(self, then: Callable[[], object]) -> None:
        self._queue.put(_News(then=then))

    def after_logging(self, then: Callable[[], object]) -> None:
        self.after_announcing(lambda: self._store.after_writing(then))

    def run(self, stop: threading.Event) -> None:
        while not (stop.is_set() and self._queue.empty()):
            with suppress(queue.Empty):
                batch = [self._queue.get(timeout=0.1)]
                self._announce(batch + [self._queue.get() for _ in range(self._queue.qsize())])

    def _announce(self, batch: list[_News]) -> None:
        self._for_clips.wait(self._clips.written())
        logged = [self._log(news) for news in batch]
        writes = [write for _, _, write in logged if write]
        if writes and not (self._store.is_slow or self._store.is_failing):
            self._for_log.wait(writes[-1].done)
        self.cards = self._planned
        for news, (events, deliveries, write) in zip(batch, logged, strict=True):
            self._outbox.send(deliveries)
            self._outbox.follow([event for event in events if isinstance(event, Incident)])
            numbers = write.numbers if write and write.done.is_set() else []
            for place, event in enumerate(events):
                self.counts[event.type] += 1
                for subscriber in self.subscribers:
                    _contained(subscriber, numbers[place] if numbers else None, event)
            if news.then:
                _contained(news.then)

    def _log(self, news: _News) -> tuple[list[Event], list[Delivery], Write | None]:
        events, deliveries = [self._clips.placed(event) for event in news.events], []
        changed = {event.id: event for event in events if isinstance(event, Incident)}
        try:
            deliveries = self._outbox.plan(events, news.entries, self._planned, changed)
        except Exception:  # the screens must still be told
            log.exception("An event could not be given to the destinations")
        if changed or news.known:
            cards = self._planned | {card.id: card for card in news.known} | changed
            old = set([card.id for card in cards.values() if not is_live(card)][:-KEPT_CLOSED])
            self._planned = {identity: card for identity, card in cards.items() if identity not in old}
        has_rows = events or news.entries
        return events, deliveries, self._store.append(events, news.entries, deliveries) if has_rows else None


def _contained(call: Callable[..., object], *arguments: object) -> None:
    try:
        call(*arguments)
    except Exception:
        log.exception("An event could not be announced")
