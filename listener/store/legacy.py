"""Cards as format 1 stored them, made like any other as they are read. The log is append-only, so its rows stay."""

from __future__ import annotations

from dataclasses import replace
from functools import cache

from listener.config.profile import load_profile
from listener.events import Entry, Incident
from listener.incidents.views import presented

_default_profile = cache(load_profile)


def upgraded(card: Incident) -> Incident:
    if card.headline:  # every later format has one
        return card
    return replace(
        card,
        timeline=tuple(_tagged(card, n, line) for n, line in enumerate(card.timeline)),
        words=next((line.text for line in reversed(card.timeline) if line.step in ("call", "update")), ""),
        headline=presented(card, _default_profile()).headline,
    )


def _tagged(card: Incident, n: int, line: Entry) -> Entry:
    """It did not say who made a line. Only one that was heard lasts any time, or has a clip."""
    if line.end_s > line.start_s or line.clip:
        transmission = f"{card.id}@{line.source}|{line.time}|{line.start_s}"
        is_undoable = line.step in ("answer", "found", "clear")
        return replace(line, id=f"{card.id}/{n}", transmission=transmission, undoable=is_undoable)
    return replace(line, id=f"{card.id}/{n}", by="clock" if line.step == "unanswered" else "person")
