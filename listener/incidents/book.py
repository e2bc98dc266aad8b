"""Appends entries, and gathers what they give: the entries to store and the events to announce."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any, TypeVar, cast

from listener.config.profile import Profile
from listener.events import Event, Incident, Kind
from listener.incidents import alerts, views
from listener.incidents.alerts import Now
from listener.incidents.card import Card, card_id
from listener.incidents.history import History
from listener.incidents.ledger import CalledUp, LedgerEntry, Origin

E = TypeVar("E", bound=LedgerEntry)


@dataclass
class Outcome:
    entries: list[LedgerEntry] = field(default_factory=list)  # to be stored
    events: list[Event] = field(default_factory=list)  # the words, then alerts, then each card that changed
    card: Incident | None = None  # that a person acted on
    undo: str | None = None  # the timeline entry that undoes what they did


class Book:
    def __init__(self, profile: Profile, first_number: int) -> None:
        self.history, self.outcome, self.next_number = History(), Outcome(), first_number
        self.profiles: dict[str, Profile] = {}
        self.shown: dict[str, Incident] = {}  # each card as it was last announced
        self._profile, self._changed = profile, set[str]()
        self._before: dict[str, Card | None] = {}  # what has changed since alerts were last weighed, as it was

    def profile(self, group: str) -> Profile:
        return self.profiles.get(group, self._profile)

    def show(self, card: Card) -> Incident:
        return views.incident(card, self.profile(card.origin.group))

    def new_id(self, origin: Origin, kind: Kind, start_s: float) -> str:
        """The same whenever a recording is scanned, so that a file of corrections goes on naming its cards."""
        ids = (card_id(origin.moment, start_s, kind, taken) for taken in count())
        return next(identity for identity in ids if identity not in self.history.cards)

    def append(self, entry: E) -> E:
        entry = cast(E, replace(cast(Any, entry), number=self.next_number))
        self.next_number += 1
        self.outcome.entries.append(entry)
        before = self.history.append(entry)
        self._changed |= before.keys()
        self._before = before | self._before
        return entry

    def restore(self, entries: list[LedgerEntry]) -> list[Incident]:
        self.next_number = max([self.next_number, *(entry.number + 1 for entry in entries)])
        cards = {card.id: self.show(card) for card in self._oldest_first(self.history.add(entries))}
        self.shown |= cards
        return list(cards.values())

    def alert(self, now: Now) -> None:
        """Appends every alert that is due, given all that has been appended since the last call."""
        history, before = self.history, {identity: card for identity, card in self._before.items() if card}
        for alert in alerts.due(before, history.cards, now, self.profile):
            self.append(alert)
            card, drill = history.cards[alert.card], history.drill(now.at_s)
            if drill and drill.is_stopped_by(alert, now.heard_in or card.origin):
                time = alert.moment.time
                self.append(CalledUp(at_s=now.at_s, time=time, who="a real alarm", is_up=False, radios=drill.radios))
            if alert.cause != "reach":
                self.outcome.events.append(alerts.event(alert, self.show(card)))
        self._before = {}

    def finished(self) -> Outcome:
        """All since the last call."""
        outcome, changed = self.outcome, self._changed
        self.outcome, self._changed = Outcome(), set()
        for card in self._oldest_first(changed):
            if (shown := self.show(card)) != self.shown.get(card.id):
                self.shown[card.id] = shown
                outcome.events.append(shown)
        return outcome

    def _oldest_first(self, identities: Iterable[str]) -> list[Card]:
        return sorted((self.history.cards[i] for i in identities), key=lambda card: (card.opened_at, card.id))
