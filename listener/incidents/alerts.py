"""Every alert, from the cards before and after. It can only add one: nothing here, or anywhere, takes one back."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from listener.config.profile import Profile
from listener.events import Alert, Incident, Kind, Moment
from listener.incidents import views
from listener.incidents.card import Card
from listener.incidents.derivation import surviving
from listener.incidents.ledger import Alerted, Cause, Origin
from listener.incidents.machine import POSSIBLE, graver, outranks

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


@dataclass(frozen=True, kw_only=True)
class Now:
    """What has just happened: a transmission, a person's action, or only time."""

    at_s: float
    time: str | None = None
    moment: Moment | None = None  # on the audio being played; without it, each card's own
    heard_in: Origin | None = None
    notices: Sequence[Notice] = ()  # the calls that were decided
    home: str | None = None  # the card that the transmission went to
    is_second_reading: bool = False
    who: str | None = None  # that acted
    declares_real: bool = False
    ticking: Sequence[Card] = ()  # the cards whose clock has moved
    busy: bool = False  # someone is talking on their fire
    at_once: bool = False  # after a restart, a reminder does not wait


def due(
    before: Mapping[str, Card], after: Mapping[str, Card], now: Now, profile_of: Callable[[str], Profile]
) -> list[Alerted]:
    """`before` holds the cards that have changed, as they were."""
    alerts: list[Alerted] = []
    for notice in (*_calls(before, after, now), *_reminders(now, profile_of), *_news(before, after, now)):
        card = surviving(after, notice.card) or after[notice.card]
        if not any(alert.card == card.id and not outranks(notice.kind, alert.kind) for alert in alerts):
            alerts.append(_alerted(notice, card, now, profile_of(card.origin.group)))
    return alerts


def event(alert: Alerted, card: Incident) -> Alert:
    """`card` is as the alert has left it."""
    return Alert(
        source=alert.moment.source,
        channel=alert.moment.channel,
        channel_id=alert.channel_id,
        time=alert.moment.time,
        incident=card.id,
        kind=alert.kind,
        level=card.level,
        start_s=alert.start_s,
        heard_s=alert.moment.end_s,
        score=alert.score,
        reason=alert.reason,
        clip=alert.moment.clip or next(iter(card.clips), None),
        clip_s=alert.clip_s,
        drill=card.drill,
        test=card.test,
        rehearsal=card.rehearsal,
    )


def _calls(before: Mapping[str, Card], after: Mapping[str, Card], now: Now) -> Iterator[Notice]:
    transmission = now.heard_in.id if now.heard_in else ""
    for notice in now.notices:
        if not (card := surviving(after, notice.card)):
            continue
        if notice.cause != "hazard":
            if notice.cause == "split" or not card.has_alerted(transmission, notice.kind):
                yield notice
        elif _is_new_cluster(before.get(card.id), card) and not now.is_second_reading:
            yield replace(notice, reason="several warning phrases")
        elif not card.alerts:
            yield notice
    if now.heard_in and (card := surviving(after, now.home or "")):
        is_news = card.out_of_air_in == transmission != card.origin.id
        if is_news and card.state.is_open and not card.has_alerted(transmission, "hazard"):
            yield Notice(card.id, card.state.kind, now.heard_in.moment.start_s, "out of air", cause="out_of_air")


def _is_new_cluster(old: Card | None, card: Card) -> bool:
    return views.is_cluster(card) and not (old and views.is_cluster(old))


def _reminders(now: Now, profile_of: Callable[[str], Profile]) -> Iterator[Notice]:
    """Words alone do not stop them, so only a drill that a person declared follows the setting."""
    for card in now.ticking:
        state, profile = card.state, profile_of(card.origin.group)
        has_risen = state.kind == "distress" and card.reminders > 0
        if not state.awaits_answer or has_risen or (state.planned and not profile.remind_in_drills):
            continue
        if card.reminders:  # after a minute the gaps lengthen, so that a forgotten card does not bury the log
            since, gap = card.reminded_at, profile.repeat_alarm_every_s * min(1 + card.reminders // 6, 6)
        elif card.waiting_at is None:
            since, gap = card.opened_at, 2 * profile.answer_within_s
        else:
            since, gap = card.waiting_at, profile.answer_within_s
        if now.at_once or abs(now.at_s - since) >= gap + ANSWER_GRACE_S * now.busy:
            reason = f"not answered on air (reminder {card.reminders + 1})"
            yield Notice(card.id, state.kind, card.start_s, reason, cause="reminder")


def _news(before: Mapping[str, Card], after: Mapping[str, Card], now: Now) -> Iterator[Notice]:
    """A drill or a mention is now an emergency, or a card has come before people who were not told of it."""
    for old, card in ((old, after[identity]) for identity, old in sorted(before.items())):
        state = card.state
        # Unless someone declares it, one real alarm in a card's life is enough.
        has_sounded = any(not alert.drill and alert.cause != "possible" for alert in card.alerts)
        if _is_real(card) and not _is_real(old) and (now.declares_real or (state.is_live and not has_sounded)):
            start_s = now.heard_in.moment.start_s if now.heard_in else card.start_s
            reason = "not a drill" if now.who is None else f"made real by {now.who}"
            yield Notice(card.id, state.kind, start_s, reason, cause="real")
        elif state.is_open and card.alarms:
            if old.state.rehearsal and not state.rehearsal:
                yield Notice(card.id, state.kind, card.start_s, "not a drill", cause="reach")
            elif card.also_on - old.also_on:
                yield Notice(card.id, state.kind, card.start_s, "also on your channel", cause="reach")


def _is_real(card: Card) -> bool:
    state = card.state
    return state.is_open and not (state.drill or state.test or state.kind == POSSIBLE)


def _alerted(notice: Notice, card: Card, now: Now, profile: Profile) -> Alerted:
    kind, is_grave = graver(card.state.kind, notice.kind), notice.cause in ("reminder", "out_of_air")
    heard_in = None if notice.cause in ("hazard", "reach") else now.heard_in
    moment, origin = now.moment or card.moment(now.at_s, now.time), heard_in or card.origin
    moment = card.origin.moment if notice.cause == "reach" else moment
    return Alerted(
        at_s=now.at_s,
        cards=(card.id,),
        card=card.id,
        cause=notice.cause,
        kind=kind,
        level="alarm" if is_grave else profile.level_of(kind),
        moment=moment,
        channel_id=origin.channel_id if origin.moment.channel == moment.channel else None,
        start_s=notice.start_s,
        score=round(notice.score, 3),
        reason=notice.reason,
        clip_s=notice.clip_s,
        transmission=heard_in.id if heard_in else None,
        drill=card.state.drill,
    )
