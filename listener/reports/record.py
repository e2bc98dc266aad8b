"""Everything that a report tells, on one time axis."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from pathlib import Path

from listener.base.clock import unix_seconds
from listener.config.profile import Profile
from listener.events import Error, Health, Incident, Moment, Revision, Signal, Transmission

AROUND_A_CARD_S = 120
RESCUE_STEPS = ("note", "team_in", "team_out", "prompt_done")
_MARKS_OF_PROGRESS = (*RESCUE_STEPS, "answer", "answered", "found", "clear")
Said = Transmission | Revision
Placed = Moment | Said | Signal | Incident


def line_id(said: Said) -> str:
    return hashlib.sha256(ascii((said.source, said.channel, said.start_s, said.time)).encode()).hexdigest()[:8]


@dataclass(frozen=True)
class Line:
    id: str
    said: Transmission  # with its latest words
    first_heard: str | None = None  # if the careful listener revised it
    original: str | None = None  # what the recogniser wrote, if an officer has corrected it


@dataclass(frozen=True)
class Stretch:
    """A time in which a channel, or the whole listener, could miss a call."""

    began: Health
    until: str | None  # None where the log ends first


@dataclass(frozen=True)
class Procedure:
    profile: Profile
    is_recorded: bool = True  # false when the data folder does not say which was in force


@dataclass(frozen=True, kw_only=True)
class Record:
    zone: tzinfo | None
    lines: tuple[Line, ...] = ()
    signals: tuple[Signal, ...] = ()
    cards: tuple[Incident, ...] = ()
    procedures: dict[str, Procedure] = field(default_factory=dict)  # by card
    deafness: tuple[Stretch, ...] = ()
    faults: tuple[Error | Health, ...] = ()  # inputs that could not be read, and trouble short of deafness
    inputs: dict[str, str] = field(default_factory=dict)  # SHA-256, by name
    settings: dict[str, str] = field(default_factory=dict)
    offsets: dict[str, float] = field(default_factory=dict)  # recordings with no clock time lie end to end
    channels_left_out: int = 0  # from one card's report, at a desk that hears many
    redacted: bool = False

    def profile(self, card: Incident) -> Profile:
        return self.procedures[card.id].profile

    def at(self, item: Placed) -> float:
        """Unix time, where it is known."""
        return unix_seconds(item.time) if item.time else self.offsets.get(item.source, 0) + item.start_s

    def span(self, card: Incident) -> tuple[float, float]:
        """From before the call to after the last of the rescue. A card may be closed hours later."""
        ends = [
            self.at(entry) + entry.end_s - entry.start_s
            for entry in card.timeline
            if entry.clip or not entry.time or entry.step in _MARKS_OF_PROGRESS or entry.end_s > entry.start_s
        ]
        return self.at(card) - AROUND_A_CARD_S, max([self.at(card), *ends]) + AROUND_A_CARD_S / 4

    def clock(self, item: Placed) -> str:
        return self.clock_of(item.time, item.start_s)

    def clock_of(self, time: str | None, seconds: float = 0) -> str:
        if time:
            return f"{datetime.fromisoformat(time).astimezone(self.zone):%H:%M:%S %Z}"
        return f"+{int(seconds // 3600)}:{int(seconds % 3600 // 60):02}:{int(seconds % 60):02}"

    def date(self, item: Placed) -> str:
        return self.date_of(item.time) if item.time else Path(item.source).name

    def date_of(self, time: str) -> str:
        return f"{datetime.fromisoformat(time).astimezone(self.zone):%Y-%m-%d}"
