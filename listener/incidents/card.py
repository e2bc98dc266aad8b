"""A card as it is derived: what a screen shows, and what association and alerting need besides."""

from __future__ import annotations

import hashlib
import math
from dataclasses import dataclass, field
from typing import Any

from listener.events import Entry, Incident, Kind, Moment
from listener.incidents import machine
from listener.incidents.ledger import RECENT_S, Alerted, Origin
from listener.incidents.machine import State, Trigger
from listener.incidents.values import Values
from listener.understanding.meaning import Turn

NEVER = -math.inf
SOUNDS = ("pass_alarm", "low_air_alarm")


@dataclass
class Card:
    """Fields that end in `_at` are on the ledger's clock."""

    id: str
    origin: Origin
    start_s: float
    opened_at: float
    state: State
    values: Values = field(default_factory=Values)
    lines: list[tuple[int, Entry]] = field(default_factory=list)  # each with its place in the ledger
    possibly: dict[str, Entry] = field(default_factory=dict)  # by step
    turns: list[Turn] = field(default_factory=list)  # the caller's own
    words: str = ""
    provisional: bool = False
    roll_call: dict[str, bool] = field(default_factory=dict)
    possible_repeat_of: str | None = None
    groups: set[str] = field(default_factory=set)
    also_on: set[str] = field(default_factory=set)
    radios: set[str] = field(default_factory=set)  # that the caller has used
    called_by: str | None = None  # the radio of the last call
    clips: list[str] = field(default_factory=list)  # besides those of its lines
    on_air: bool = True  # false while it is only a person's word
    rehearsed: bool = False  # it was opened as practice in a declared drill
    doubted: bool = False  # it began as a possible MAYDAY, and no call has yet shown whose it is
    alarms: int = 0
    alerts: list[Alerted] = field(default_factory=list)  # but for reminders
    reminders: int = 0  # since the last call that needed an answer
    out_of_air_in: str | None = None  # the transmission that first said so
    heard_at: float = NEVER  # the last talk about it
    changed_at: float = NEVER
    called_at: float = NEVER
    pressed_at: float = NEVER
    cleared_at: float = NEVER
    waiting_at: float | None = None  # when the call that needs an answer ended
    reminded_at: float = NEVER
    air_at: float | None = None
    prompts_done_at: dict[str, float] = field(default_factory=dict)

    def advance(self, trigger: Trigger, other: State | None = None) -> None:
        self.state = machine.advance(self.state, trigger, other)

    @property
    def is_practice(self) -> bool:
        """Its values are invented, so nothing real may come to it."""
        return self.rehearsed and self.state.drill

    @property
    def has_details(self) -> bool:
        return any(item.by == "caller" for item in self.values.evidence)

    def is_recent(self, at_s: float) -> bool:
        return within(RECENT_S, self.heard_at, at_s)

    def has_alerted(self, transmission: str, kind: Kind) -> bool:
        return any(
            alert.transmission == transmission and not machine.outranks(kind, alert.kind) for alert in self.alerts
        )

    def steps(self) -> list[str]:
        return [line.step for _, line in self.lines if not line.undone]

    def seconds(self, at_s: float) -> float:
        """An instant on the clock of the card's own audio."""
        elapsed = at_s - self.opened_at
        # A card from a recording has a clock that has nothing to do with a later run's.
        return round(self.origin.moment.end_s + (elapsed if 0 <= elapsed < 1e8 else 0), 2)

    def moment(self, at_s: float, time: str | None) -> Moment:
        where, seconds = self.origin.moment, self.seconds(at_s)
        return Moment(source=where.source, channel=where.channel, start_s=seconds, end_s=seconds, time=time)


def card_id(where: Moment | Incident, start_s: float, kind: Kind, taken: int = 0) -> str:
    seed = f"{where.source}|{where.channel}|{where.time}|{start_s}|{kind}{'+' * taken}"
    return hashlib.sha256(seed.encode(errors="surrogatepass")).hexdigest()[:10]


def within(seconds: float, one_at: float, other_at: float) -> bool:
    """Either way round, so that a clock that has gone back makes nothing seem recent."""
    return abs(one_at - other_at) <= seconds


def place_of(moment: Moment) -> dict[str, Any]:
    return {name: getattr(moment, name) for name in Moment.__dataclass_fields__}
