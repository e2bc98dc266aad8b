"""Takes entries and gives events. It does no I/O and reads no clock: the time comes with each entry."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from listener.config.profile import Profile
from listener.config.roster import Roster
from listener.events import Incident, Moment
from listener.incidents import orders
from listener.incidents.alerts import Now
from listener.incidents.book import Book, Outcome
from listener.incidents.decide.practice import Drill
from listener.incidents.ledger import (
    Action,
    DrillStarted,
    Heard,
    LedgerEntry,
    Observation,
    OpenedByHand,
    Order,
    Signalled,
    Spotted,
)
from listener.incidents.listening import Listening, Understand
from listener.incidents.machine import CALLS
from listener.incidents.orders import amended
from listener.understanding.conversation import understand
from listener.understanding.dialect import Dialect

__all__ = ["Incidents", "Outcome", "amended"]


class Incidents:
    """The emergencies on any number of groups of channels. One thread at a time may use it."""

    def __init__(
        self, profile: Profile, roster: Roster, first_number: int = 1, understand: Understand = understand
    ) -> None:
        self._book = Book(profile, first_number)
        self._history, self._listening = self._book.history, Listening(self._book, roster, understand)

    def add(self, entry: Observation | Order) -> Outcome:
        """An action raises LookupError if its card is not in memory, and InputError if it cannot be done."""
        book, acted_on = self._book, None
        match entry:
            case Spotted():
                self._listening.spot(entry)
            case Heard():
                self._listening.hear(entry)
            case Signalled():
                self._listening.signal(entry)
            case Action():
                acted_on = orders.act(book, entry, self._listening.decide_anew)
            case OpenedByHand():
                acted_on = orders.open_by_hand(book, entry)
            case _:
                book.append(entry)
        outcome = book.finished()
        outcome.card = book.shown[acted_on] if acted_on else None
        return outcome

    def tick(
        self,
        group: str,
        at_s: float,
        time: str | None = None,
        busy: bool = False,
        moment: Moment | None = None,
        at_once: bool = False,
    ) -> Outcome:
        """Sounds what has been held long enough, and reminds. `moment` is the present, on the audio being played."""
        self._listening.judge_held(group, at_s)
        # A card can be on several groups, whose clocks differ. Its own keeps its time.
        cards = [card for card in self._history.watched([group]) if card.origin.group == group]
        self._book.alert(Now(at_s=at_s, time=time, moment=moment, ticking=cards, busy=busy, at_once=at_once))
        outcome = self._book.finished()
        for identity in self._history.forget(group, at_s):
            del self._book.shown[identity]
        return outcome

    def restore(self, entries: Iterable[LedgerEntry]) -> list[Incident]:
        """Takes stored entries back, at any time, and returns their cards. It raises no alert."""
        entries = list(entries)
        cards = self._book.restore(entries)
        for origin in (entry.origin for entry in entries if isinstance(entry, Spotted)):
            if (traffic := self._history.traffic.get(origin.id)) and traffic.spots and not traffic.first:
                self._listening.held[origin.group].add(origin.id)
        return cards

    def warming(self, heard: Heard) -> Callable[[], object]:
        """The slow part of `add`. Run on another thread first, it fills understanding's cache."""
        return self._listening.warming(heard)

    def set_profile(self, group: str, profile: Profile) -> None:
        self._book.profiles[group] = profile

    def set_roster(self, roster: Roster) -> None:
        self._listening.set_roster(roster)

    def profile(self, group: str) -> Profile:
        return self._book.profile(group)

    def dialect(self, group: str) -> Dialect:
        return self._listening.dialect(group)

    def card(self, identity: str) -> Incident | None:
        return self._book.shown.get(identity)

    def cards(self) -> list[Incident]:
        return list(self._book.shown.values())

    def group_of(self, identity: str) -> str:
        return self._book.shown[identity].group

    def entries(self) -> list[LedgerEntry]:
        """Enough to derive every card that is in memory."""
        return self._history.entries()

    def fire_of(self, group: str) -> frozenset[str]:
        return self._history.fire_of(group)

    def drill(self, at_s: float) -> Drill | None:
        return self._history.drill(at_s)

    def last_drill(self) -> DrillStarted | None:
        return self._history.last_drill()

    def busy_groups(self) -> list[str]:
        """Those on which `tick` may do something."""
        holding = (group for group, held in self._listening.held.items() if held)
        return sorted({*self._history.watched_groups(), *holding})

    def is_pressing(self, group: str) -> bool:
        cards = self._history.watched(self.fire_of(group))
        return any(card.state.is_live and card.state.kind in CALLS for card in cards)

    def wants_words(self, transmission: str) -> bool:
        """Whether a keyword in it is being held, so that its words so far are needed at once."""
        traffic = self._history.traffic.get(transmission)
        return traffic is not None and transmission in self._listening.held.get(traffic.origin.group, ())
