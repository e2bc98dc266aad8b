"""The part of the ledger that is kept in memory, and the cards derived from it.

An entry costs only the cards that it touches, with those that they were merged with or split from. Recent
transmissions are kept for the conversation and for revisions. The rest is on disk, and `add` takes it back.
"""

from __future__ import annotations

import re
from bisect import bisect
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

from listener.events import UNCLEAR, Word
from listener.incidents.card import Card, within
from listener.incidents.decide.practice import Drill
from listener.incidents.derivation import count_alert, derive, surviving
from listener.incidents.ledger import (
    RECENT_S,
    Action,
    Alerted,
    CalledUp,
    DrillEnded,
    DrillStarted,
    Heard,
    Joined,
    LedgerEntry,
    Opened,
    Origin,
    Parted,
    Related,
    Role,
    Signalled,
    Spotted,
    Understood,
)
from listener.incidents.machine import POSSIBLE

MAX_PER_GROUP = 200
MAX_TRANSMISSIONS = 5000
DOUBTFUL_SCORE = 0.9
GUESSED = 0.5  # a recogniser makes words of an alarm's noise
MASKED = 0.85  # the chance of a facepiece


def is_mayday(word: Word) -> bool:
    return re.search(r"\bmayday\b", word.text.lower()) is not None


def is_wordless(words: Iterable[Word]) -> bool:
    return all(word.text == UNCLEAR or word.confidence < GUESSED for word in words)


def is_repeated(spots: Sequence[Spotted]) -> bool:
    starts = [spot.start_s for spot in spots if spot.kind == "mayday"]
    return any(0.2 < later - earlier < 1.5 for earlier, later in pairwise(starts))


@dataclass
class Traffic:
    """All that the ledger holds about one transmission."""

    origin: Origin
    at_s: float  # of its first entry
    entries: list[LedgerEntry] = field(default_factory=list)
    spots: list[Spotted] = field(default_factory=list)
    possibles: list[Spotted] = field(default_factory=list)  # too doubtful to be among the spots
    first: Heard | None = None  # the words as it ended
    best: Heard | None = None
    findings: list[Understood] = field(default_factory=list)
    opened: dict[Role, str] = field(default_factory=dict)

    @property
    def finding(self) -> Understood | None:
        """The one in force, once the transmission has ended."""
        return self.findings[-1] if self.findings and self.findings[-1].stage != "provisional" else None

    @property
    def is_masked(self) -> bool:
        return bool(self.first and self.first.acoustics and self.first.acoustics.facepiece > MASKED)

    @property
    def is_doubtful(self) -> bool:
        """Whether the spotter's word is weak enough for other words to count against it."""
        return len(self.spots) < 2 and all(spot.score < DOUBTFUL_SCORE for spot in self.spots) and not self.is_masked


@dataclass(frozen=True)
class _Era:
    """The standing orders that were in force from one entry on."""

    number: int = -1
    fires: Mapping[str, frozenset[str]] = field(default_factory=dict)
    drill: Drill | None = None

    def fire_of(self, groups: Sequence[str]) -> frozenset[str]:
        return frozenset(groups).union(*(self.fires.get(group, ()) for group in groups))

    def after(self, order: LedgerEntry) -> _Era:
        fires, drill = self.fires, self.drill
        match order:
            case Joined():
                fire = self.fire_of(order.groups)
                fires = {**fires, **dict.fromkeys(fire, fire)}
            case Parted():
                fires = {group: fire - set(order.groups) for group, fire in fires.items() if group not in order.groups}
            case DrillStarted():
                drill = Drill(order)
            case CalledUp() if drill:
                drill = replace(drill, turns=(*drill.turns, order))
            case DrillEnded():
                drill = None
        return _Era(order.number, fires, drill)


class History:
    def __init__(self) -> None:
        self.cards: dict[str, Card] = {}
        self.traffic: dict[str, Traffic] = {}
        self._traffic_on: dict[str, dict[str, Traffic]] = defaultdict(dict)
        self._entries_of: dict[str, dict[int, LedgerEntry]] = defaultdict(dict)
        self._family: dict[str, set[str]] = {}
        self._watched: dict[str, set[str]] = {}  # by group: the cards that talk or the clock may yet change
        self._standing: dict[int, LedgerEntry] = {}
        self._eras = [_Era()]

    def append(self, entry: LedgerEntry) -> dict[str, Card | None]:
        """Takes the newest entry. Returns the cards that may have changed, as they were."""
        self._index(entry)
        if isinstance(entry, Alerted) and entry.cause == "reminder" and (card := surviving(self.cards, entry.card)):
            count_alert(card, entry)  # a forgotten card has thousands, and none of them reaches back
            return {card.id: card}
        return self._derive(entry.cards)

    def add(self, entries: Iterable[LedgerEntry]) -> set[str]:
        """Takes stored entries, of any age, whether or not it has them."""
        cards: set[str] = set()
        for entry in sorted(entries, key=lambda entry: entry.number):
            self._index(entry)
            cards.update(entry.cards)
        return set(self._derive(cards))

    def entries(self) -> list[LedgerEntry]:
        found = dict(self._standing)
        for entries in self._entries_of.values():
            found |= entries
        found |= {entry.number: entry for traffic in self.traffic.values() for entry in traffic.entries}
        return [found[number] for number in sorted(found)]

    def entries_of(self, identity: str) -> list[LedgerEntry]:
        """Of a card and its family, in order."""
        found: dict[int, LedgerEntry] = {}
        for member in self._family.get(identity, {identity}):
            found |= self._entries_of.get(member, {})
        return [found[number] for number in sorted(found)]

    def family(self, identity: str) -> list[str]:
        return sorted(self._family.get(identity, {identity}) & self.cards.keys())

    def findings_of(self, identity: str) -> list[Understood]:
        """Newest first."""
        return [entry for entry in reversed(self.entries_of(identity)) if isinstance(entry, Understood)]

    def _era(self, entry: int | None) -> _Era:
        return self._eras[-1 if entry is None else bisect(self._eras, entry, key=lambda era: era.number) - 1]

    def fire_of(self, *groups: str, at_entry: int | None = None) -> frozenset[str]:
        return self._era(at_entry).fire_of(groups)

    def drill(self, at_s: float, at_entry: int | None = None) -> Drill | None:
        drill = self._era(at_entry).drill
        return drill if drill and drill.order.at_s - 60 < at_s < drill.order.until_s else None

    def last_drill(self) -> DrillStarted | None:
        """Unless it was ended, whatever the time."""
        return drill.order if (drill := self._eras[-1].drill) else None

    def watched_groups(self) -> list[str]:
        return list(self._watched)

    def watched(self, groups: Iterable[str], as_for: Traffic | None = None) -> list[Card]:
        """Oldest first. A transmission sees them as they stood when it ended, and without its own words so far."""
        identities, cards = {identity for group in groups for identity in self._watched.get(group, ())}, self.cards
        if as_for and as_for.findings:
            before = as_for.finding.place if as_for.finding else None
            stale = identities if before else identities.intersection(as_for.findings[-1].cards)
            stale = {i for i in stale if cards[i].is_recent(as_for.findings[-1].spoken_s)}  # talk reaches no other
            cards = {i: cards[i] for i in identities - stale} | self._derived(stale, before, as_for.origin.id)
        return sorted((cards[i] for i in identities if i in cards), key=lambda card: (card.opened_at, card.id))

    def decided(self, groups: Iterable[str]) -> list[Traffic]:
        """The transmissions on these groups that have ended, in the order in which they take effect."""
        found = {i: other for group in groups for i, other in self._traffic_on.get(group, {}).items() if other.finding}
        return sorted(found.values(), key=lambda other: other.findings[-1].place)

    def conversation(self, traffic: Traffic) -> list[Traffic]:
        """The recent ones on its fire that have words."""
        others = self.decided(self.fire_of(*traffic.origin.groups))
        return [other for other in others if other.first and within(RECENT_S, other.at_s, traffic.at_s)]

    def unheard(self, identity: str, place: int) -> Card | None:
        """A card as people and its alerts have left it, without what was made of the talk from a place on."""
        entries = (e for e in self.entries_of(identity) if not (isinstance(e, Understood) and e.place >= place))
        return derive(entries).get(identity)

    def forget(self, group: str, at_s: float) -> list[str]:
        """Stops watching cards that have gone quiet. Returns those that have also ended, and so are dropped."""
        dropped: list[str] = []
        for identity in list(self._watched.get(group, ())):
            if identity in dropped:
                continue
            family = [self.cards[member] for member in self.family(identity)]
            if any(card.state.awaits_answer or within(RECENT_S, card.changed_at, at_s) for card in family):
                continue
            self._unwatch(self.cards[identity])
            if not any(card.state.is_live for card in family):
                for card in family:
                    self._unwatch(card)
                    del self.cards[card.id], self._entries_of[card.id]
                    self._family.pop(card.id, None)
                    dropped.append(card.id)
        return dropped

    def _unwatch(self, card: Card) -> None:
        for group in card.groups & self._watched.keys():
            self._watched[group].discard(card.id)
            if not self._watched[group]:
                del self._watched[group]

    def _derived(self, identities: Iterable[str], before: int | None = None, without: str = "") -> dict[str, Card]:
        cards: dict[str, Card] = {}
        for identity in identities:
            if identity not in cards:
                entries = self.entries_of(identity)
                cards |= derive(
                    (e for e in entries if not (isinstance(e, Understood) and e.origin.id == without)), before
                )
        return cards

    def _derive(self, identities: Iterable[str]) -> dict[str, Card | None]:
        cards = self._derived(identities)
        before = {identity: self.cards.get(identity) for identity in cards}
        for card in cards.values():
            if card.id in self.cards:
                self._unwatch(self.cards[card.id])
            for group in card.groups:
                self._watched.setdefault(group, set()).add(card.id)
        self.cards |= cards
        return before

    def _index(self, entry: LedgerEntry) -> None:
        for identity in entry.cards:
            self._entries_of[identity][entry.number] = entry
        for one, other in _kin(entry):
            family = self._family.get(one, {one}) | self._family.get(other, {other})
            self._family |= dict.fromkeys(family, family)
        if entry.standing:
            self._stand(entry)
        elif isinstance(entry, Spotted | Heard | Signalled | Opened | Understood):
            self._file(entry)

    def _file(self, entry: Spotted | Heard | Signalled | Opened | Understood) -> None:
        origin = entry.origin
        traffic = self.traffic.get(origin.id)
        if not traffic:
            if isinstance(entry, Opened | Understood):  # an old card's, without what was heard
                return
            traffic = self.traffic[origin.id] = Traffic(origin, entry.at_s)
        if any(known.number == entry.number for known in traffic.entries):
            return
        traffic.entries.append(entry)
        match entry:
            case Spotted():
                (traffic.possibles if entry.kind == POSSIBLE else traffic.spots).append(entry)
            case Heard() if entry.stage != "provisional":
                traffic.first, traffic.best = traffic.first or entry, entry
            case Opened():
                traffic.opened[entry.role] = entry.card
            case Understood():
                traffic.findings.append(entry)
        for group in traffic.origin.groups:
            recent = self._traffic_on[group]
            recent[origin.id] = traffic
            if len(recent) > MAX_PER_GROUP:
                self._drop(next(iter(recent.values())))
        if len(self.traffic) > MAX_TRANSMISSIONS:
            self._drop(next(iter(self.traffic.values())))

    def _drop(self, traffic: Traffic) -> None:
        del self.traffic[traffic.origin.id]
        for group in set(traffic.origin.groups):
            self._traffic_on[group].pop(traffic.origin.id, None)
            if not self._traffic_on[group]:
                del self._traffic_on[group]

    def _stand(self, entry: LedgerEntry) -> None:
        is_newest = entry.number > max(self._standing, default=-1)
        self._standing[entry.number] = entry
        if not is_newest:
            self._eras = [_Era()]
        for order in [entry] if is_newest else (self._standing[number] for number in sorted(self._standing)):
            self._eras.append(self._eras[-1].after(order))


def _kin(entry: LedgerEntry) -> Iterator[tuple[str, str]]:
    if isinstance(entry, Action) and entry.into:
        yield entry.card, entry.into
    elif isinstance(entry, Understood):
        yield from ((c.card, c.other) for c in entry.changes if isinstance(c, Related) and c.sure)
