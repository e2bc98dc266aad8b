"""The record of one drill: a folder with `drill.json` and a clip of each transmission."""

from __future__ import annotations

import logging
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, Field, ValidationError

from listener.audio.clips import write_whole
from listener.base.errors import InputError
from listener.base.textfiles import read_text
from listener.config.profile import Profile
from listener.config.roster import Member
from listener.events import Fields

FOLDER, FILE = "drills", "drill.json"
Role = Literal["caller", "command", "other"]
Mark = Literal["not_said", "not_heard"]
log = logging.getLogger(__name__)


class Procedure(BaseModel):
    """What grading needs of the profile. It is kept, so that a later change of procedure changes no old grade."""

    title: str
    ask: list[str]
    say_mayday: int
    button_first: bool
    read_back: bool
    answer_within_s: float
    side_names: str
    rescue_team: str

    @classmethod
    def of(cls, profile: Profile) -> Procedure:
        numbers = "".join(str(profile.side_numbering.index(side) + 1) for side in "ABCD")
        own = {name: getattr(profile, name) for name in cls.model_fields if name != "side_names"}
        return cls(**own, side_names=numbers if profile.sides == "numbers" else "ABCD")


class Speech(BaseModel):
    """One transmission."""

    id: str = Field(pattern=r"^[\w-]+$")  # its clip is ID.wav
    time: float
    seconds: float
    text: str
    kind: str
    fields: Fields
    speaker: str | None = None
    alarmed: bool = False
    role: Role | None = None  # the officer's word, which outranks our guess
    true_text: str = ""  # as the officer typed it

    @property
    def end(self) -> float:
        return self.time + self.seconds


class Turn(BaseModel):
    """One member's call, and the answer to it."""

    member: Member
    scenario: Fields = {}  # empty for a caller whom no one expected
    speech: list[Speech] = []
    marks: dict[str, Mark] = {}
    note: str = ""


class Session(BaseModel):
    format: Literal[1] = 1
    id: str = Field(pattern=r"^[\w-]+$")
    started: str
    until: float
    ended: str | None = None  # why
    officer: str = ""
    channels: list[str]
    channel_ids: list[str] = []
    other_radios: list[str] = []  # that take part, besides those that the roster gives the members
    procedure: Procedure
    profile: str = "default"  # as the settings name it
    roster: list[Member] = []
    hands_free: bool = False
    turns: list[Turn] = []
    up: int | None = None  # whose turn it is
    buttons: list[float] = []  # when an emergency button was pressed

    @property
    def radios(self) -> list[str]:
        """Of all who take part. The roster may give a member several."""
        members = [turn.member for turn in self.turns if turn.scenario]
        names = {(member.full_name, member.unit) for member in members}
        members += [member for member in self.roster if (member.full_name, member.unit) in names]
        return list(dict.fromkeys(filter(None, (*(member.radio_id for member in members), *self.other_radios))))

    @property
    def practice(self) -> str:
        """What counts as practice, for people to read."""
        when = "Until the drill ends" if self.hands_free else "While a member is up"
        listed = f" or from radio {', '.join(self.radios)}" if self.radios else ""
        return (
            f"{when}, a call on {', '.join(self.channels)} from a radio that sends no id{listed} is practice."
            " Every other call is real."
        )

    def save(self, folder: Path) -> None:
        write_whole(folder / FILE, self.model_dump_json(indent=1).encode())


def load_session(folder: Path) -> Session:
    try:
        return Session.model_validate_json(read_text(folder / FILE))
    except ValidationError as error:
        problem = error.errors()[0]
        place = ".".join(map(str, problem["loc"]))
        raise InputError(f"{folder / FILE}: not a drill's record. {place} {problem['msg']}") from None


def session_folders(data_folder: Path) -> list[Path]:
    return sorted(path.parent for path in (data_folder / FOLDER).glob(f"*/{FILE}"))


def load_sessions(data_folder: Path) -> list[Session]:
    """Oldest first. One damaged record must not hide the others."""
    sessions = []
    for folder in session_folders(data_folder):
        try:
            sessions.append(load_session(folder).model_copy(update={"id": folder.name}))
        except InputError as error:
            log.warning("%s", error)
    return sorted(sessions, key=lambda session: (session.started, session.id))
