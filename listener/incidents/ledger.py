"""What was heard and done, as entries that are only ever appended. Their JSON form is the stored format.

There are three sorts. Observations come from the air, and orders from people. Findings are what the listener made of
them at the time: they are stored too, so that a card reads the same after a restart, or under another release's model.

`at_s` is the listener's own clock when the entry was made, and it alone orders and expires things. The `time` of a
moment may be a sender's, and is a label.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache
from typing import Annotated, ClassVar, Literal

from pydantic import Field, TypeAdapter

from listener.events import Acoustics, Evidence, Incident, Kind, Level, Moment, Policy, Value, Word
from listener.incidents.machine import Trigger
from listener.understanding.meaning import Turn

RECENT_S = 1800  # a card on which nothing is heard for this long attracts no more talk

Stage = Literal["provisional", "final", "revised"]
Verb = Literal[
    "seen", "answered", "found", "clear", "drill", "real", "false_alarm", "dismiss", "close", "reopen",
    "correct", "tick", "retime", "reject", "merge", "split", "note", "team_in", "team_out", "prompt_done", "undo",
]  # fmt: skip
Cause = Literal["call", "by_hand", "split", "real", "out_of_air", "reminder", "hazard", "possible", "reach"]
Role = Literal["own", "possible", "hazard", "evacuation", "split"]  # one transmission can open a card of each


@dataclass(frozen=True, kw_only=True)
class Origin:
    """Which transmission this is. Its `moment` runs from its start to the audio consumed so far."""

    id: str  # the same for every entry about it, and again if it is played again after a restart
    group: str
    moment: Moment
    channel_id: str | None = None
    radio_id: str | None = None
    recognised: bool = True  # false for a transcript
    test: bool = False
    policy: Policy = "everything"
    copy_of: str | None = None  # the id of a transmission with the same audio
    patched_to: tuple[str, ...] = ()  # other groups that heard it
    also_on: tuple[str, ...] = ()  # other names that the audio goes by

    @property
    def groups(self) -> tuple[str, ...]:
        return (self.group, *self.patched_to)

    def allows(self, kind: Kind) -> bool:
        return self.policy == "everything" or (self.policy == "mayday" and kind in ("mayday", "possible_mayday"))


@dataclass(frozen=True, kw_only=True)
class _Entry:
    standing: ClassVar[bool] = False  # in force however old it is
    at_s: float = 0.0
    number: int = 0  # given as it is appended
    cards: tuple[str, ...] = ()  # likewise: the cards that cannot be derived without it


# Observations.


@dataclass(frozen=True, kw_only=True)
class Spotted(_Entry):
    type: Literal["spotted"] = "spotted"
    origin: Origin
    kind: Kind
    phrase: str
    start_s: float
    score: float
    clip_s: float | None = None  # where it starts in the transmission's clip


@dataclass(frozen=True, kw_only=True)
class Heard(_Entry):
    """A transmission's words: so far, as it ended, or as the careful listener heard them."""

    type: Literal["heard"] = "heard"
    origin: Origin
    words: tuple[Word, ...]
    stage: Stage = "final"
    text: str | None = None  # if it was written otherwise than its words, as in a transcript
    end_s: float | None = None  # if the speech ended before the moment does
    acoustics: Acoustics | None = None

    @property
    def said(self) -> str:
        return " ".join(word.text for word in self.words) if self.text is None else self.text


@dataclass(frozen=True, kw_only=True)
class Signalled(_Entry):
    type: Literal["signalled"] = "signalled"
    origin: Origin
    kind: str  # as in a `signal` event
    carried: bool = False  # an emergency flag on the whole call, which may not be this radio's
    wordless: bool = False  # the same flag again, once its call has ended with nothing said


# Orders.


@dataclass(frozen=True, kw_only=True)
class _Order(_Entry):
    who: str = ""
    time: str | None = None


@dataclass(frozen=True, kw_only=True)
class Action(_Order):
    """What a person did to a card."""

    type: Literal["action"] = "action"
    card: str
    action: Verb
    field: str = ""  # correct
    value: Value | tuple[str, ...] | None = None  # correct
    step: str = ""  # tick, retime, reject, prompt_done
    into: str = ""  # merge; for a split, the new card once it is appended
    entry: int | str = 0  # split, undo: a timeline entry's id, or its place
    text: str = ""  # note, team_in, team_out
    to: str | float | None = None  # retime: a time, or seconds on the audio's clock
    moved: tuple[str, ...] = ()  # once a split is appended: the transmissions and corrections that it moves


@dataclass(frozen=True, kw_only=True)
class OpenedByHand(_Order):
    type: Literal["opened_by_hand"] = "opened_by_hand"
    group: str
    moment: Moment
    channel_id: str | None = None
    kind: Kind = "mayday"


@dataclass(frozen=True, kw_only=True)
class Joined(_Order):
    """These groups are now one fire, with any that they were joined to before."""

    standing: ClassVar[bool] = True
    type: Literal["joined"] = "joined"
    groups: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Parted(_Order):
    """Each of these groups is on its own again."""

    standing: ClassVar[bool] = True
    type: Literal["parted"] = "parted"
    groups: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class DrillStarted(_Order):
    """It takes the place of any drill that is running. Nothing is practice until a member is called up."""

    standing: ClassVar[bool] = True
    type: Literal["drill_started"] = "drill_started"
    channels: tuple[str, ...]  # their ids
    until_s: float  # on the clock of `at_s`
    send_outside: bool = False


@dataclass(frozen=True, kw_only=True)
class CalledUp(_Order):
    """From now on it is a member's turn in the drill, or no one's."""

    standing: ClassVar[bool] = True
    type: Literal["called_up"] = "called_up"
    is_up: bool = True
    radios: tuple[str, ...] = ()  # of everyone who takes part


@dataclass(frozen=True, kw_only=True)
class DrillEnded(_Order):
    standing: ClassVar[bool] = True
    type: Literal["drill_ended"] = "drill_ended"
    real: bool = False  # for a real emergency


@dataclass(frozen=True, kw_only=True)
class Snapshot(_Entry):
    """A card as it was last announced, at `at_s`, in place of entries that the log does not have or cannot read."""

    type: Literal["imported"] = "imported"
    card: Incident


# Findings, and the changes that they make.


@dataclass(frozen=True)
class _Change:
    reason: str = field(default="", compare=False, kw_only=True)


@dataclass(frozen=True)
class Noted(_Change):
    """A line on the timeline. If it is not `sure`, it waits for a person to confirm it."""

    card: str
    step: str
    sure: bool = True
    type: Literal["noted"] = "noted"


@dataclass(frozen=True)
class Triggered(_Change):
    card: str
    trigger: Trigger
    type: Literal["triggered"] = "triggered"


@dataclass(frozen=True)
class Told(_Change):
    """Values for the card, and the turn if it was the caller's own."""

    card: str
    evidence: tuple[Evidence, ...]
    turn: Turn | None = None
    type: Literal["told"] = "told"


@dataclass(frozen=True)
class Related(_Change):
    """The card belongs to another, or if that is not `sure`, may."""

    card: str
    other: str
    sure: bool
    type: Literal["related"] = "related"


@dataclass(frozen=True)
class Counted(_Change):
    """Companies that a roll call asks for (False), or that answer it (True)."""

    card: str
    companies: dict[str, bool]
    type: Literal["counted"] = "counted"


Change = Annotated[Noted | Triggered | Told | Related | Counted, Field(discriminator="type")]


@dataclass(frozen=True, kw_only=True)
class Opened(_Entry):
    """A card begins, silent. Only an alert raises its level."""

    type: Literal["opened"] = "opened"
    place: int  # the number of the entry at which it takes effect
    card: str
    kind: Kind
    origin: Origin
    start_s: float
    role: Role = "own"
    drill: bool = False
    rehearsal: bool = False


@dataclass(frozen=True, kw_only=True)
class Understood(_Entry):
    """What a transmission does to the cards. It takes the place of any earlier finding about that transmission."""

    type: Literal["understood"] = "understood"
    place: int
    spoken_s: float  # when the transmission ended, on the clock of `at_s`
    origin: Origin
    stage: Stage
    text: str
    speaker: str | None = None
    home: str | None = None  # the card that it is a call on, or talk about
    excused: bool = False  # a keyword in it is no new call
    anew: bool = False  # decided again, because a person undid or split something before it
    changes: tuple[Change, ...] = ()

    @property
    def is_call(self) -> bool:
        return is_call_on(self.home, self.changes)


def is_call_on(card: str | None, changes: Iterable[Change]) -> bool:
    return any(isinstance(c, Noted) and c.card == card and c.step in ("call", "copy") for c in changes)


@dataclass(frozen=True, kw_only=True)
class Alerted(_Entry):
    """People were told. Nothing takes its place, and it cannot be undone.

    With the cause `reach`, only those destinations are told that the card has just come before.
    """

    type: Literal["alerted"] = "alerted"
    card: str
    cause: Cause
    kind: Kind
    level: Level
    moment: Moment
    start_s: float
    score: float
    reason: str
    channel_id: str | None = None
    clip_s: float | None = None
    transmission: str | None = None
    drill: bool = False


Observation = Spotted | Heard | Signalled
Order = Action | OpenedByHand | Joined | Parted | DrillStarted | CalledUp | DrillEnded
LedgerEntry = Observation | Order | Snapshot | Opened | Understood | Alerted


@cache
def _reader() -> TypeAdapter[LedgerEntry]:
    return TypeAdapter(Annotated[LedgerEntry, Field(discriminator="type")])


def to_json(entry: LedgerEntry) -> str:
    return json.dumps(entry, default=vars, separators=(",", ":"))


def from_json(text: str | bytes) -> LedgerEntry:
    """A field that it does not know is passed over. Anything else that is wrong raises ValueError."""
    return _reader().validate_python(json.loads(text))


def completed(
    cards: Iterable[str], entries: Iterable[LedgerEntry], entries_of: Callable[[str], Iterable[LedgerEntry]]
) -> list[LedgerEntry]:
    """`entries`, with all that is needed to derive `cards` and every other card that they mention, in order."""
    found = {entry.number: entry for entry in entries}
    wanted = {*cards, *(card for entry in found.values() for card in entry.cards)}
    waiting = list(wanted)
    while waiting:
        for entry in entries_of(waiting.pop()):
            found[entry.number] = entry
            waiting += [card for card in entry.cards if card not in wanted]
            wanted.update(entry.cards)
    return [found[number] for number in sorted(found)]
