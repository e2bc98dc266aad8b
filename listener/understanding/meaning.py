"""What understanding is given, and what it gives back."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Literal

from listener.events import LIST_FIELDS, Acoustics, Fields, Kind, Value, Word

TurnKind = Kind | Literal["ack", "clear", "mention", "routine"]

# Values beside the LUNAR fields: who called for the member, everyone in trouble (when there are several), the riding
# position ("Charlie", "nozzle"), and words of place that map to no floor or side ("top floor", "rear").
DETAIL_NAMES = ("caller", "members", "position", "place")
_LISTS = (*LIST_FIELDS, "members")


class Act(StrEnum):
    """What a turn does."""

    CALL = "call"  # calls for help, for the first time or again
    UPDATE = "update"  # the caller goes on: details, a correction or a plea
    ANSWER = "answer"
    READ_BACK = "read_back"
    QUESTION = "question"  # put to the caller
    REBROADCAST = "rebroadcast"  # announces the call, or sends help to it
    REPORT = "report"  # about the call, but no answer to it
    FOUND = "found"
    CLEAR = "clear"
    RETRACTION = "retraction"  # the emergency is still open, whatever was said before
    DRILL = "drill"
    MENTION = "mention"
    ROUTINE = "routine"

    @property
    def answers(self) -> bool:
        return self in (Act.ANSWER, Act.READ_BACK, Act.QUESTION, Act.REBROADCAST)


class Step(StrEnum):
    """Parts of a procedure that can be heard. Profiles tick their checklists with these names."""

    SILENCE = "silence"
    RIT = "rit"
    PASS = "pass"
    RESUME = "resume"
    CHANNEL_MOVE = "channel_move"
    EXTRA_ALARM = "extra_alarm"
    AMBULANCES = "ambulances"
    TONE = "tone"
    PAR = "par"
    PAR_REPORT = "par_report"
    REBROADCAST = "rebroadcast"


@dataclass(frozen=True)
class Turn:
    """One transmission. Its times are on a clock that all the turns of a conversation share."""

    words: tuple[Word, ...]
    start_s: float = 0.0
    end_s: float = 0.0
    radio_id: str | None = None
    acoustics: Acoustics | None = None


@dataclass(frozen=True)
class OpenCard:
    """A MAYDAY or a call of distress that no person has closed."""

    id: str
    kind: Kind = "mayday"
    fields: Fields = field(default_factory=dict)  # with its details
    turns: tuple[Turn, ...] = ()  # the caller's own, oldest first
    answered: bool = False
    found: bool = False
    cleared: bool = False


@dataclass(frozen=True)
class Speaker:
    name: str | None = None  # "Command", "Engine 5"
    card: str | None = None  # the card whose caller this is
    confidence: float = 0.0  # of `card` if there is one, or else of `name`


@dataclass(frozen=True)
class Effect:
    """What a turn does to one card, or with `card` None to an emergency that has no card yet.

    One that is not `sure` is for a person to confirm: a possible answer, or a call that may repeat this card's.
    """

    act: Act
    card: str | None
    confidence: float
    sure: bool


@dataclass(frozen=True)
class Fact:
    field: str
    value: Value
    words: Sequence[Word]


@dataclass(frozen=True)
class Meaning:
    kind: TurnKind
    act: Act = Act.ROUTINE
    confidence: float = 1.0  # of `kind`
    speaker: Speaker = Speaker()
    effects: tuple[Effect, ...] = ()
    facts: tuple[Fact, ...] = ()  # about the member in trouble, never the rescuers or the fire
    about: str | None = None  # the card that the facts belong on, if it is one of those given
    cue: Sequence[Word] = ()  # the words that decided the kind
    says_mayday: bool = False
    other_members: frozenset[str] = frozenset()  # cards that are for someone else, though this speaker may have called
    beside: tuple[Effect, ...] = ()  # of a second speaker in the same transmission as a call
    drill_of: Kind | None = None  # the call that a drill imitates
    not_a_drill: bool = False  # it says so
    also_evacuates: bool = False  # an order to get out, inside a MAYDAY or its answer
    named: tuple[str, ...] = ()  # companies and people
    steps: frozenset[Step] = frozenset()
    warnings: tuple[str, ...] = ()

    @property
    def cue_text(self) -> str:
        return " ".join(word.text for word in self.cue)

    @property
    def fields(self) -> Fields:
        """As a `transmission` event shows them: in an answer or a clear, the unit is the speaker."""
        fields = collect((fact.field, fact.value) for fact in self.facts if fact.field not in DETAIL_NAMES)
        if self.kind in ("ack", "clear"):
            fields.pop("unit", None)
        if self.speaker.name and "unit" not in fields:
            fields["unit"] = self.speaker.name
        return fields


def collect(pairs: Iterable[tuple[str, Value]]) -> Fields:
    fields: Fields = {}
    for name, value in pairs:
        if name not in _LISTS:
            fields[name] = value
        elif isinstance(values := fields.setdefault(name, []), list) and value not in values:
            values.append(str(value))
    return fields
