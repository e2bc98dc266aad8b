"""The values that the listener reports. Their JSON form is the public contract: see docs/events.md."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any, ClassVar, Literal, get_args

from pydantic import TypeAdapter

from listener.base.clock import unix_seconds

Level = Literal["advisory", "warning", "alarm"]
Kind = Literal["hazard", "possible_mayday", "urgent", "distress", "emergency_traffic", "evacuation", "mayday"]
Policy = Literal["ignore", "mayday", "everything"]  # what may raise a card on a channel, besides an emergency button
Actor = Literal["radio", "person", "clock"]
Value = str | bool
Fields = dict[str, Value | list[str]]

LEVELS: tuple[Level, ...] = ("advisory", "warning", "alarm")
KINDS: tuple[Kind, ...] = get_args(Kind)  # from the least grave to the most
FIELD_NAMES = ("unit", "name", "floor", "side", "room", "problem", "air", "assignment", "needs", "radio", "radio_id")
LIST_FIELDS = ("problem", "needs")
UNCLEAR = "[unclear]"


@dataclass(frozen=True)
class Word:
    text: str
    start_s: float = 0.0
    end_s: float = 0.0
    confidence: float = 1.0


@dataclass(frozen=True)
class Acoustics:
    """What a transmission sounds like, apart from its words. The last three are chances, from 0 to 1."""

    voice: tuple[float, ...]  # of length 1: the more alike two voices are, the nearer their dot product is to 1
    speech_s: float
    facepiece: float
    pass_alarm: float
    low_air_alarm: float


@dataclass(frozen=True, kw_only=True)
class Moment:
    """Where something can be heard."""

    source: str
    channel: str
    start_s: float
    end_s: float
    time: str | None = None
    clip: str | None = None


@dataclass(frozen=True, kw_only=True)
class Evidence(Moment):
    """One value of a field, and the words that gave it. A corrected value stays, marked `superseded`."""

    field: str
    value: Value
    text: str
    by: Literal["caller", "read_back", "signalling", "person"]
    superseded: bool = False
    provisional: bool = False  # from a transmission that has not ended
    transmission: str | None = None


@dataclass(frozen=True, kw_only=True)
class Entry(Moment):
    """One line of a card's timeline. A line that was undone stays, and no longer counts."""

    step: str
    text: str = ""
    id: str | None = None  # what `undo` takes
    by: Actor = "radio"
    who: str | None = None  # the person, or the speaker
    transmission: str | None = None
    reason: str | None = None  # why what was heard was taken for this step
    undoable: bool = False
    undone: bool = False
    original_start_s: float | None = None  # these two only once a person has corrected the time
    original_time: str | None = None


@dataclass(frozen=True)
class Check:
    role: str
    step: str
    text: str
    done: bool = False
    entry: str | None = None  # the id of the timeline entry that ticked it


@dataclass(frozen=True)
class Prompt:
    """Something that the procedure asks for at a set time, which may have passed."""

    key: Literal["elapsed", "roll_call", "air"]
    text: str
    due_s: float
    due: str | None = None


@dataclass(frozen=True)
class Row:
    """One line of the LUNAR or WHO / WHAT / WHERE view. `text` is None while unknown."""

    label: str
    text: str | None
    fields: tuple[str, ...] = ()
    provisional: bool = False
    was: str | None = None  # before a revision or a correction


@dataclass(frozen=True, kw_only=True)
class _Event:
    type: ClassVar[str]
    source: str
    channel: str
    time: str | None = None
    channel_id: str | None = None  # live: the same after a restart or a renaming, and no other channel's

    def to_dict(self) -> dict[str, Any]:
        return self._typed(dataclasses.asdict(self))

    def to_json(self) -> str:
        return json.dumps(self._typed(vars(self)), default=vars)  # `asdict` copies every value, and is slow

    def _typed(self, values: Mapping[str, Any]) -> dict[str, Any]:
        known = {name: value for name, value in values.items() if value or name not in ("time", "channel_id")}
        return {"type": self.type} | known


@dataclass(frozen=True, kw_only=True)
class _Words(_Event):
    start_s: float
    end_s: float
    text: str
    kind: str
    fields: Fields
    words: tuple[Word, ...] = ()
    warnings: tuple[str, ...] = ()
    clip: str | None = None
    speaker: str | None = None
    speaker_confidence: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Transmission(_Words):
    type: ClassVar[str] = "transmission"


@dataclass(frozen=True, kw_only=True)
class Revision(_Words):
    """Better words for the transmission with the same `source`, `channel` and `start_s`."""

    type: ClassVar[str] = "revision"


@dataclass(frozen=True, kw_only=True)
class Alert(_Event):
    type: ClassVar[str] = "alert"
    incident: str
    kind: Kind
    level: Level
    start_s: float
    heard_s: float
    score: float
    reason: str
    clip: str | None
    clip_s: float | None = None  # of a possible MAYDAY: where the word starts in the clip
    drill: bool = False
    test: bool = False
    rehearsal: bool = False


@dataclass(frozen=True, kw_only=True)
class Incident(_Event):
    """A whole card."""

    type: ClassVar[str] = "incident"
    id: str
    kind: Kind
    level: Level
    start_s: float
    group: str = ""
    drill: bool = False
    test: bool = False
    alarms: int = 0
    sounding: bool = False  # the latest alarm has not been marked as seen
    seen: bool = False
    acknowledged: bool = False
    found: bool = False
    clear_heard: bool = False
    closed: bool = False
    false_alarm: bool = False
    highlighted: bool = False
    possible_repeat_of: str | None = None
    merged_into: str | None = None
    fields: Fields = field(default_factory=dict)
    evidence: tuple[Evidence, ...] = ()
    clips: tuple[str, ...] = ()
    timeline: tuple[Entry, ...] = ()
    roll_call: dict[str, bool] = field(default_factory=dict)
    view: tuple[Row, ...] = ()
    to_ask: tuple[str, ...] = ()
    checklist: tuple[Check, ...] = ()
    rehearsal: bool = False  # part of a drill that is not to reach outside destinations
    practice: bool = False  # a declared drill's, and not just called one on the air
    also_on: tuple[str, ...] = ()  # other names that its audio goes by
    awaits_answer: bool = False
    probably_false: bool = False  # the careful listener did not hear what raised it
    possibly: tuple[Entry, ...] = ()  # an answer, found or clear that a person must confirm
    words: str = ""  # the caller's latest
    provisional: bool = False  # the caller is still talking
    details: Fields = field(default_factory=dict)
    was: dict[str, Value | list[str] | None] = field(default_factory=dict)  # before a revision or a correction
    offers: tuple[Evidence, ...] = ()  # heard values that differ from a correction, or from a merged card's
    sounds: tuple[str, ...] = ()
    teams_inside: tuple[str, ...] = ()
    headline: tuple[Row, ...] = ()
    prompts: tuple[Prompt, ...] = ()
    shown_since: str | None = None  # of a possible MAYDAY, live: when it was heard, by the listener's own clock

    @property
    def unix_time(self) -> float | None:
        return unix_seconds(self.time) if self.time else None

    @property
    def summary(self) -> str:
        """A line to read back."""
        known = "; ".join(row.text for row in self.view if row.text)
        return f"{title(self)} on {self.channel}" + (f": {known}" if known else "")


@dataclass(frozen=True, kw_only=True)
class Signal(_Event):
    """A tone, a horn or a data burst."""

    type: ClassVar[str] = "signal"
    kind: str
    start_s: float
    end_s: float
    radio_id: str | None = None


@dataclass(frozen=True, kw_only=True)
class Health(_Event):
    type: ClassVar[str] = "health"
    state: str
    message: str
    since: str | None = None  # when the state began, if that was before `time`


@dataclass(frozen=True, kw_only=True)
class Error(_Event):
    type: ClassVar[str] = "error"
    message: str


Event = Transmission | Revision | Alert | Incident | Signal | Health | Error
_CLASSES: dict[str, type[Event]] = {event.type: event for event in get_args(Event)}


def title(event: Alert | Incident) -> str:
    label = "TEST " if event.test else "DRILL " if event.drill else ""
    return label + event.kind.replace("_", " ").upper()


@cache
def _reader(name: str) -> TypeAdapter[Event]:
    if name not in _CLASSES:
        raise ValueError(f"'{name}' is not a type of event")
    return TypeAdapter(_CLASSES[name])


def from_dict(values: Mapping[str, Any]) -> Event:
    """The reverse of `to_dict`. A field that it does not know is passed over; a wrong value raises ValueError."""
    return _reader(str(values.get("type"))).validate_python(dict(values))
