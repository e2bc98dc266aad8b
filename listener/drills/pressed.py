"""What people made of each possible MAYDAY: the department's own labels for the word."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from listener.events import Alert, Incident
from listener.store.reader import clip_file, read_log


@dataclass(frozen=True)
class Pressed:
    clip: Path
    start_s: float  # of the word, in the clip
    is_mayday: bool


def pressed(folder: Path) -> list[Pressed]:
    """Each press of MAYDAY or No that still stands, oldest word first."""
    alerts: dict[str, Alert] = {}
    cards: dict[str, Incident] = {}
    for event in read_log(folder):
        if isinstance(event, Alert) and event.kind == "possible_mayday" and not event.test:
            alerts[event.incident] = event
        elif isinstance(event, Incident) and event.id in alerts:
            cards[event.id] = event
    return [
        Pressed(clip, alert.clip_s, not card.false_alarm)
        for card in cards.values()
        if card.false_alarm or any(line.step == "real" and not line.undone for line in card.timeline)
        if (alert := alerts[card.id]).clip and alert.clip_s is not None
        if (clip := clip_file(folder, alert.clip)).is_file()
    ]
