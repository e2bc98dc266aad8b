"""The fire as it stood when a transmission was heard, and what its radio and its time show."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from listener.base.clock import unix_seconds
from listener.config.roster import Roster
from listener.events import Kind
from listener.incidents.alerts import Notice
from listener.incidents.card import NEVER, Card, within
from listener.incidents.decide.practice import Drill
from listener.incidents.decide.reasons import Reason
from listener.incidents.history import Traffic
from listener.incidents.ledger import Change, Origin, Role, is_call_on
from listener.incidents.machine import CALLS, POSSIBLE, outranks
from listener.understanding.meaning import OpenCard

GOING_ON_S = 15  # from the end of one call to the start of the next
FRESH_ALARM_S = 60  # however closely calls follow one another, one of them sounds this often
BORNE_OUT_S = 45  # what is said this soon after a possible MAYDAY can raise it
SAME_ORDER_S = 120  # an order or a clear is repeated for a while
_SETTLING = ("answer", "answered", "found", "clear", "retimed", "drill", "false_alarm", "close")


@dataclass
class Placing:
    """What a transmission does to the cards."""

    changes: list[Change] = field(default_factory=list)
    opens: list[tuple[str, Kind, float, Role]] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    home: str | None = None  # the card that it is a call on, or talk about
    goes_on: bool = False
    is_talk: bool = False

    def change(self, reason: Reason, *changes: Change) -> None:
        self.changes += (replace(change, reason=reason.value) for change in changes)

    @property
    def is_call(self) -> bool:
        return is_call_on(self.home, self.changes)


@dataclass(frozen=True)
class Fire:
    origin: Origin
    began_at: float
    ended_at: float
    cards: list[Card]  # open and recent, oldest first, but for this transmission's own
    own: Card | None  # that this transmission opened
    own_possible: Card | None  # likewise, for a word in it that may have been "mayday"
    possibles: list[Card]  # for such words in the transmissions just before it
    original: Traffic | None  # that this is a copy of
    anew_at: int | None  # its place, if it is being decided as though for the first time
    present: Mapping[str, Card]  # as they stand now, which for a revision is later
    roster: Roster
    drill: Drill | None  # that is running on this channel
    in_drill: bool  # this transmission is practice
    companies: Callable[[], list[str]]  # that have been heard
    new_id: Callable[[Kind, float], str]

    @property
    def is_copy(self) -> bool:
        """Of a transmission in which the word was heard, or may have been."""
        spots = (*self.original.spots, *self.original.possibles) if self.original else ()
        return any(spot.kind in ("mayday", POSSIBLE) for spot in spots)

    def is_settled_since(self, card: Card) -> bool:
        """Whether a person has answered or ended it since this transmission, which was not on it then."""
        if self.anew_at is None:
            return False
        lines = self.present[card.id].lines
        is_later = any(n > self.anew_at and e.by == "person" and e.step in _SETTLING and not e.undone for n, e in lines)
        return is_later and all(line.transmission != self.origin.id for _, line in lines)

    def of_kind(self, *kinds: Kind) -> list[Card]:
        return [card for card in self.cards if card.state.kind in kinds]

    def find(self, identity: str | None) -> Card | None:
        return next((card for card in self.cards if card.id == identity), None)

    def to_raise(self, may_be_theirs: Callable[[Card], bool] = lambda card: True) -> Card | None:
        """The possible MAYDAY whose card a MAYDAY in this transmission takes. The same radio's comes first."""
        if (own := self.own_possible) and own.state.is_open:
            return own
        cards = sorted(filter(may_be_theirs, self.possibles), key=self.is_own_radio)
        return cards[-1] if cards else None

    def open_cards(self) -> list[OpenCard]:
        """For understanding. A drill's card may not draw talk away from a real one."""
        calls = self.of_kind(*CALLS)
        return [
            OpenCard(c.id, c.state.kind, c.values.fields, tuple(c.turns[-6:]), *_progress(c))
            for c in [card for card in calls if self.can_take_a_call(card)] or calls
        ]

    def can_take_a_call(self, card: Card) -> bool:
        return self.in_drill or not card.state.drill

    def is_own_radio(self, card: Card) -> bool:
        return self.origin.radio_id in card.radios

    def is_other_radio(self, card: Card) -> bool:
        return bool(self.origin.radio_id and card.radios) and not self.is_own_radio(card)

    def is_only_radio(self, card: Card) -> bool:
        """A second radio that has called for the member may be command's."""
        return card.radios == {self.origin.radio_id}

    def has_gone_quiet(self, card: Card) -> bool:
        return not within(SAME_ORDER_S, card.heard_at, self.began_at)

    def is_over(self, card: Card) -> bool:
        return card.state.clear_heard and not within(SAME_ORDER_S, card.cleared_at, self.began_at)

    def goes_on(self, card: Card, kind: Kind, insists: bool = False) -> bool:
        """Whether a call from this card's caller would be the last one, carried on."""
        state = card.state
        if outranks(kind, state.kind) or state.clear_heard or state.found or not self.can_take_a_call(card):
            return False
        if self.origin.radio_id and self.origin.radio_id != card.called_by:
            return False
        # An answer to a button is none to the word. And whoever calls in full again has not heard the answer.
        if state.acknowledged and (not card.turns or (insists and card.has_details)):
            return False
        sounded_at = max((alert.at_s for alert in card.alerts), default=NEVER)
        is_next = within(GOING_ON_S, card.called_at, self.began_at) or self.began_at <= card.called_at <= self.ended_at
        return is_next and within(FRESH_ALARM_S, sounded_at, self.began_at)

    def same_radio_going_on(self, kind: Kind, insists: bool = False) -> Card | None:
        cards = [card for card in self.of_kind(kind) if self.is_own_radio(card) and self.goes_on(card, kind, insists)]
        return cards[-1] if cards else None

    def may_be_talk(self, kind: Kind) -> bool:
        """Whether a keyword could belong to a card that is already open."""
        # Command answers a practice call on a radio that may not be in the drill.
        is_up = self.drill is not None and self.drill.is_up
        cards = [card for card in self.cards if self.can_take_a_call(card) or (is_up and card.is_practice)]
        if kind != "evacuation" and any(card.state.kind == "mayday" and not self.is_over(card) for card in cards):
            return True
        return any(card.state.kind == kind and not self.has_gone_quiet(card) for card in cards)

    def predates(self, card: Card) -> bool:
        """Uploads can arrive out of order, and what was said before a call cannot answer or clear it."""
        said = self.origin.moment
        call = next((line for _, line in reversed(card.lines) if line.step in ("call", "button")), card.origin.moment)
        skew_s = 0.5 if (said.source, said.channel) == (call.source, call.channel) else 4
        return bool(said.time and call.time and unix_seconds(said.time) < unix_seconds(call.time) - skew_s)

    def is_dated_as_a_call_on(self, card: Card) -> bool:
        """A second site's copy. A date only ever labels it."""
        said = self.origin.moment.time
        return any(
            said
            and line.time
            and abs(unix_seconds(line.time) - unix_seconds(said)) < min(3.5, line.end_s - line.start_s)
            for _, line in card.lines
            if line.step == "call"
        )


def may_bear_out(origin: Origin, began_at: float, in_drill: bool, card: Card) -> bool:
    """Whether a transmission comes just after a possible MAYDAY, and is no second site's copy of it."""
    times = origin.moment.time, card.origin.moment.time
    is_copy = origin.copy_of == card.origin.id
    if times[0] and times[1]:
        is_copy |= abs(unix_seconds(times[0]) - unix_seconds(times[1])) < 0.5
    is_next = within(BORNE_OUT_S, card.heard_at, began_at)
    return is_next and not is_copy and card.state.is_open and card.state.drill == in_drill


def _progress(card: Card) -> tuple[bool, bool, bool]:
    return card.state.acknowledged, card.state.found, card.state.clear_heard
