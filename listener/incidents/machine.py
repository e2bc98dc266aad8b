"""Every way in which a card's state can change. A state is frozen, and `advance` alone makes the next.

Seen, answered, found, clear heard and closed are separate facts, and they may come in any order. Speech is misheard,
so nothing from the radio closes a card or undoes what a person has confirmed. An alert outranks both, since it stands
for a new call. A trigger that does not apply leaves the state as it was.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from enum import StrEnum, auto
from functools import partial
from typing import Any, Literal

from listener.events import KINDS, LEVELS, Incident, Kind, Level

CALLS: tuple[Kind, ...] = ("mayday", "distress")  # the kinds that need an answer
POSSIBLE: Kind = "possible_mayday"


@dataclass(frozen=True)
class State:
    kind: Kind = "hazard"
    level: Level = "advisory"  # the highest that it has been alerted at
    lowered: bool = False  # by the rest of its own transmission
    test: bool = False
    drill: bool = False
    planned: bool = False  # a person, and not just words on the air, made it a drill
    rehearsal: bool = False
    vouched: bool = False  # a person said that it is real
    probably_false: bool = False
    seen: bool = False
    sounding: bool = False
    acknowledged: bool = False
    found: bool = False
    clear_heard: bool = False
    confirmed: bool = False  # a person said that it is found or clear
    closed: bool = False
    false_alarm: bool = False
    merged_into: str | None = None

    @property
    def shown_level(self) -> Level:
        return "advisory" if self.lowered else self.level

    @property
    def is_open(self) -> bool:
        return not (self.closed or self.lowered or self.merged_into)

    @property
    def is_live(self) -> bool:
        return self.is_open and self.level != "advisory"

    @property
    def awaits_answer(self) -> bool:
        answered = self.acknowledged or self.clear_heard or self.found
        return self.is_live and self.kind in CALLS and not answered and not self.test

    @property
    def standing(self) -> tuple[bool, ...]:
        """Of two cards, the one whose standing is lower has no say in their merged state."""
        return self.is_live, not self.test, not self.drill, self.kind in CALLS


class Trigger(StrEnum):
    ANSWER = auto()
    FOUND = auto()
    CLEAR = auto()
    STILL_OPEN = auto()
    CALLED_AGAIN = auto()
    BORNE_OUT = auto()
    MENTION = auto()
    DRILL_HEARD = auto()
    NOT_A_DRILL = auto()
    DOUBTED = auto()
    FOLDED = auto()
    TOOK_IN = auto()
    ALERTED = auto()
    CALL_ALERTED = auto()
    SEEN = auto()
    CONFIRM_ANSWER = auto()
    CONFIRM_FOUND = auto()
    CONFIRM_CLEAR = auto()
    REJECT_ANSWER = auto()
    REJECT_FOUND = auto()
    REJECT_CLEAR = auto()
    DRILL = auto()
    REAL = auto()
    RAISED = auto()
    DISMISSED = auto()
    FALSE_ALARM = auto()
    CLOSE = auto()
    REOPEN = auto()
    MERGED_AWAY = auto()
    MERGED = auto()
    OUTRANKED = auto()


@dataclass(frozen=True)
class Transition:
    """`takes` copies from a second state, and `weighs` keeps whichever of the two values is more urgent."""

    by: Literal["radio", "alert", "person"]
    sets: Mapping[str, Any] = field(default_factory=dict)
    only_if: Mapping[str, Any] = field(default_factory=dict)
    takes: tuple[str, ...] = ()
    weighs: tuple[str, ...] = ()


_SEEN = {"seen": True, "sounding": False}
_REAL = {"drill": False, "planned": False, "rehearsal": False}
_UNANSWERED = {"acknowledged": False, "found": False, "clear_heard": False, "confirmed": False}
_OPEN = {"closed": False, "false_alarm": False}
_ALARM = ("kind", "level", "sounding")
_ALL = tuple(part.name for part in fields(State) if part.name not in ("merged_into", *_ALARM))

# fmt: off
TRANSITIONS = {
    Trigger.ANSWER:         Transition("radio",  {"acknowledged": True, "probably_false": False}),
    Trigger.FOUND:          Transition("radio",  {"found": True}),
    Trigger.CLEAR:          Transition("radio",  {"clear_heard": True}),
    Trigger.STILL_OPEN:     Transition("radio",  {"clear_heard": False, "found": False}, only_if={"confirmed": False}),
    Trigger.BORNE_OUT:      Transition("radio",  {"probably_false": False}),
    Trigger.MENTION:        Transition("radio",  {"lowered": True},        only_if={"vouched": False}),
    Trigger.DRILL_HEARD:    Transition("radio",  {"drill": True},          only_if={"vouched": False}),
    Trigger.NOT_A_DRILL:    Transition("radio",  _REAL),
    Trigger.DOUBTED:        Transition("radio",  {"probably_false": True}, only_if={"vouched": False}),
    Trigger.FOLDED:         Transition("radio",  {"lowered": True, "sounding": False}, takes=("merged_into",)),
    Trigger.TOOK_IN:        Transition("radio",  weighs=_ALARM),
    Trigger.CALLED_AGAIN:   Transition("alert",  {**_UNANSWERED, "seen": False, "probably_false": False}),
    Trigger.ALERTED:        Transition("alert",  weighs=_ALARM),
    Trigger.CALL_ALERTED:   Transition("alert",  {**_OPEN, "lowered": False, "seen": False},
                                                 weighs=(*_ALARM, *_REAL)),
    Trigger.SEEN:           Transition("person", _SEEN),
    Trigger.CONFIRM_ANSWER: Transition("person", {"acknowledged": True, **_SEEN}),
    Trigger.CONFIRM_FOUND:  Transition("person", {"found": True, "confirmed": True, **_SEEN}),
    Trigger.CONFIRM_CLEAR:  Transition("person", {"clear_heard": True, "confirmed": True, **_SEEN}),
    Trigger.REJECT_ANSWER:  Transition("person", {"acknowledged": False}),
    Trigger.REJECT_FOUND:   Transition("person", {"found": False}),
    Trigger.REJECT_CLEAR:   Transition("person", {"clear_heard": False}),
    Trigger.DRILL:          Transition("person", {"drill": True, "planned": True, "vouched": False, **_SEEN}),
    Trigger.REAL:           Transition("person", {**_REAL, "vouched": True, "lowered": False, "false_alarm": False,
                                                  "probably_false": False}),
    Trigger.RAISED:         Transition("person", {"kind": "mayday", **_OPEN}, only_if={"kind": POSSIBLE}),
    Trigger.DISMISSED:      Transition("person", {"false_alarm": True, "closed": True}, only_if={"kind": POSSIBLE}),
    Trigger.FALSE_ALARM:    Transition("person", {"false_alarm": True, "closed": True, **_SEEN}),
    Trigger.CLOSE:          Transition("person", {"closed": True, **_SEEN}),
    Trigger.REOPEN:         Transition("person", _OPEN),
    Trigger.MERGED_AWAY:    Transition("person", {"closed": True, **_SEEN}, takes=("merged_into",)),
    Trigger.MERGED:         Transition("person", weighs=(*_ALARM, *_ALL)),
    Trigger.OUTRANKED:      Transition("person", weighs=("sounding",), takes=("kind", "level", *_ALL)),
}
# fmt: on

graver: Callable[..., Kind] = partial(max, key=KINDS.index)
# Any other fact is more urgent when it is false.
_MORE_URGENT: dict[str, Callable[..., Any]] = {
    "kind": graver,
    "level": partial(max, key=LEVELS.index),
    "sounding": max,
    "vouched": max,
}


def advance(state: State, trigger: Trigger, other: State | None = None) -> State:
    transition, other = TRANSITIONS[trigger], other or state
    if state.closed and transition.by == "radio":
        return state
    if any(getattr(state, name) != value for name, value in transition.only_if.items()):
        return state
    taken = {name: getattr(other, name) for name in transition.takes}
    weighed = {
        name: _MORE_URGENT.get(name, min)(getattr(state, name), getattr(other, name)) for name in transition.weighs
    }
    return replace(state, **transition.sets, **taken, **weighed)


def outranks(kind: Kind, other: Kind) -> bool:
    return KINDS.index(kind) > KINDS.index(other)


def is_live(card: Incident) -> bool:
    """Whether the card still asks for attention."""
    return not card.closed and card.level != "advisory" and not card.merged_into
