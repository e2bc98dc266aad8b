"""Appends entries, and gathers what they give: the entries to store and the events to announce."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar, cast

from listener.config.profile import Profile
from listener.events import Alert, Event, Incident, Kind, Moment
from listener.incidents import views
from listener.incidents.alerting import Notice
from listener.incidents.card import Card
from listener.incidents.derivation import surviving
from listener.incidents.history import History
from listener.incidents.ledger import Alerted, CalledUp, LedgerEntry, Origin
from listener.incidents.machine import graver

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

    def profile(self, group: str) -> Profile:
        return self.profiles.get(group, self._profile)

    def show(self, card: Card) -> Incident:
        return views.incident(card, self.profile(card.origin.group))

    def new_id(self, origin: Origin, kind: Kind, start_s: float) -> str:
        """The same whenever a recording is scanned, so that a file of corrections goes on naming its cards."""
        moment = origin.moment
        seed = f"{moment.source}|{moment.channel}|{moment.time}|{start_s}|{kind}".encode(errors="surrogatepass")
        while (identity := hashlib.sha256(seed).hexdigest()[:10]) in self.history.cards:
            seed += b"+"
        return identity

    def append(self, entry: E) -> E:
        entry = cast(E, replace(cast(Any, entry), number=self.next_number))
        self.next_number += 1
        self.outcome.entries.append(entry)
        self._changed |= self.history.append(entry)
        return entry

    def restore(self, entries: list[LedgerEntry]) -> list[Incident]:
        self.next_number = max([self.next_number, *(entry.number + 1 for entry in entries)])
        cards = {card.id: self.show(card) for card in self._oldest_first(self.history.add(entries))}
        self.shown |= cards
        return list(cards.values())

    def alert(self, notice: Notice, moment: Moment, at_s: float, heard_in: Origin | None = None) -> None:
        card = surviving(self.history.cards, notice.card) or self.history.cards[notice.card]
        kind = graver(card.state.kind, notice.kind)
        is_grave = notice.cause in ("reminder", "out_of_air")
        alerted = Alerted(
            at_s=at_s,
            cards=(card.id,),
            card=card.id,
            cause=notice.cause,
            kind=kind,
            level="alarm" if is_grave else self.profile(card.origin.group).level_of(kind),
            moment=moment,
            start_s=notice.start_s,
            score=round(notice.score, 3),
            reason=notice.reason,
            transmission=heard_in.id if heard_in else None,
            drill=card.state.drill,
        )
        self.append(alerted)
        card = self.history.cards[card.id]
        origin, drill = heard_in or card.origin, self.history.drill(at_s)
        if drill and drill.is_stopped_by(alerted, origin):
            self.append(CalledUp(at_s=at_s, time=moment.time, who="a real alarm", is_up=False, radios=drill.radios))
        clips = (moment.clip, *card.clips, *(line.clip for _, line in card.lines))
        self.outcome.events.append(
            Alert(
                source=moment.source,
                channel=moment.channel,
                channel_id=origin.channel_id if origin.moment.channel == moment.channel else None,
                time=moment.time,
                incident=card.id,
                kind=kind,
                level=card.state.level,
                start_s=alerted.start_s,
                heard_s=moment.end_s,
                score=alerted.score,
                reason=alerted.reason,
                clip=next(filter(None, clips), None),
                clip_s=notice.clip_s,
                drill=card.state.drill,
                test=card.state.test,
                rehearsal=card.state.rehearsal,
            )
        )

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
