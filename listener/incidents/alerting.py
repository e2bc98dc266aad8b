"""When people are told. It can only add an alert: nothing here, or anywhere, takes one back."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from listener.config.profile import Profile
from listener.events import Kind
from listener.incidents.card import Card
from listener.incidents.ledger import Cause
from listener.incidents.machine import POSSIBLE

HOLD_S = 1.0  # during a MAYDAY everyone says the word, so the words around it get this long to show that it is talk
ORDER_HOLD_S = 8.0  # likewise for an order that is already on a card, or "emergency traffic" during a MAYDAY
ANSWER_GRACE_S = 6  # a transmission in progress may be the answer


@dataclass(frozen=True)
class Notice:
    """A reason to tell people about a card."""

    card: str
    kind: Kind
    start_s: float
    reason: str
    score: float = 1.0
    cause: Cause = "call"
    clip_s: float | None = None


@dataclass(frozen=True)
class Keyword:
    """What is known so far about a keyword, or about a call that only the words show."""

    kind: Kind
    is_copy: bool = False  # of audio whose call was dealt with
    goes_on: bool = False  # the caller of a card that has just sounded, within seconds
    is_talk: bool = False  # confidently the answer, re-broadcast or clear of an open card
    may_be_talk: bool = False  # there is such a card, the word was said once, and the words have not shown a call
    waited_s: float = 0.0


def verdict(keyword: Keyword) -> Literal["sound", "hold", "quiet"]:
    if keyword.is_copy or keyword.goes_on or keyword.is_talk:
        return "quiet"
    if keyword.may_be_talk and abs(keyword.waited_s) < (HOLD_S if keyword.kind == "mayday" else ORDER_HOLD_S):
        return "hold"
    return "sound"


def needs_reminders(card: Card, profile: Profile) -> bool:
    """Words alone do not stop them, so only a drill that a person declared follows the setting."""
    state = card.state
    has_risen = state.kind == "distress" and card.reminders > 0
    return state.awaits_answer and not has_risen and (profile.remind_in_drills or not state.planned)


def is_reminder_due(card: Card, profile: Profile, at_s: float, busy: bool) -> bool:
    if card.reminders:  # after a minute the gaps lengthen, so that a forgotten card does not bury the log
        since, gap = card.reminded_at, profile.repeat_alarm_every_s * min(1 + card.reminders // 6, 6)
    elif card.waiting_at is None:
        since, gap = card.opened_at, 2 * profile.answer_within_s
    else:
        since, gap = card.waiting_at, profile.answer_within_s
    return abs(at_s - since) >= gap + (ANSWER_GRACE_S if busy else 0)


def ran_out_of_air(card: Card, transmission: str) -> bool:
    is_news = card.out_of_air_in == transmission != card.origin.id
    return is_news and card.state.is_open and not card.has_alerted(transmission, "hazard")


def became_real(card: Card, was_real: bool, declared: bool) -> bool:
    """A drill or a mention is now an emergency. Unless someone `declared` it, one real alarm in its life is enough."""
    has_sounded = any(not alert.drill and alert.cause != "possible" for alert in card.alerts)
    return is_real(card) and not was_real and (declared or (card.state.is_live and not has_sounded))


def is_real(card: Card) -> bool:
    state = card.state
    return state.is_open and not (state.drill or state.test or state.kind == POSSIBLE)
