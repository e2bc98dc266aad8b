"""Which destinations are told of what, and in which words. No I/O."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from listener.config.settings import DestinationSettings
from listener.events import LEVELS, Alert, Event, Incident, Level
from listener.incidents import alerts
from listener.incidents.ledger import Alerted, LedgerEntry

_ALERTS_ONLY = ("speaker", "command")
_TOLD = ("kind", "level", "drill", "acknowledged", "found", "clear_heard", "closed", "false_alarm", "probably_false")
# These would make a message too large for some services. The API has them.
_LEFT_OUT = ("evidence", "timeline", "checklist", "possibly", "offers", "prompts")


@dataclass(frozen=True)
class News:
    """An alert, or a change to a card."""

    card: Incident
    alert: Alert | None = None
    old: Incident | None = None
    late: Alert | None = None  # for those to whom a patch, a merge or the end of a drill has just brought the card

    def message(self) -> tuple[str, dict[str, Any]]:
        """Its id and body."""
        card, alert = self.card, self.alert
        data = {
            "summary": f"{card.summary} ({alert.reason if alert else _state(card)})",
            "incident": {key: value for key, value in card.to_dict().items() if key not in _LEFT_OUT},
            "alert": alert and alert.to_dict(),
        }
        kind = "mayday.alert" if alert else "mayday.update"
        digest = hashlib.sha256((alert or card).to_json().encode()).hexdigest()[:12]
        return f"msg_{card.id}_{digest}", {"type": kind, "timestamp": datetime.now(UTC).isoformat(), "data": data}


def news_in(
    events: Sequence[Event],
    entries: Sequence[LedgerEntry],
    before: Mapping[str, Incident],
    changed: Mapping[str, Incident],
) -> Iterator[News]:
    alerted = {event.incident for event in events if isinstance(event, Alert)}
    reached = {entry.card: entry for entry in entries if isinstance(entry, Alerted) and entry.cause == "reach"}
    for event in events:
        if isinstance(event, Alert):
            yield News(changed.get(event.incident) or before[event.incident], event)
        elif isinstance(event, Incident) and event.id not in alerted and event.id in before:
            late = alerts.event(reached[event.id], event) if event.id in reached else None
            yield News(event, old=before[event.id], late=late)


def news_for(settings: DestinationSettings, news: News, has_been_told: bool) -> News | None:
    card, old = news.card, news.old
    if news.alert:
        return news if _covers(settings, card) and _is_grave(settings, card, news.alert.level) else None
    if not old:
        return None
    if _covers(settings, card) and not _covers(settings, old):
        return News(card, news.late) if news.late and _is_grave(settings, card, card.level) else None
    # Words come one by one while a caller talks. They are told once, at the end.
    has_new_words = not card.provisional and (card.fields != old.fields or (old.provisional and bool(card.fields)))
    has_changed = has_new_words or any(getattr(old, name) != getattr(card, name) for name in (*_TOLD, "merged_into"))
    is_concerned = has_been_told or (
        _covers(settings, card) and _is_grave(settings, card, max(old.level, card.level, key=LEVELS.index))
    )
    return news if has_changed and is_concerned and settings.updates and settings.type not in _ALERTS_ONLY else None


def _covers(settings: DestinationSettings, card: Incident) -> bool:
    if card.rehearsal and not settings.drills and settings.type != "speaker":
        return False
    names = {name.casefold() for name in (card.channel, card.group, *card.also_on)}
    return card.test or not settings.channels or any(wanted.casefold() in names for wanted in settings.channels)


def _is_grave(settings: DestinationSettings, card: Incident, level: Level) -> bool:
    return card.test or LEVELS.index(level) >= LEVELS.index(settings.level)


def _state(card: Incident) -> str:
    states = {
        "a false alarm": card.false_alarm,
        "merged into another card": card.merged_into,
        "closed": card.closed,
        "lowered: not a call": card.level == "advisory",
        "clear heard": card.clear_heard,
        "found": card.found,
        "answered on air": card.acknowledged,
    }
    unsettled = "NOT ANSWERED" if card.kind in ("mayday", "distress") else "open"
    return next((state for state, holds in states.items() if holds), unsettled + "; in doubt" * card.probably_false)
