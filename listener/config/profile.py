"""A department's MAYDAY procedure, as settings."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Literal

from pydantic import Field, field_validator

from listener.base.errors import SetupError
from listener.base.textfiles import Table, read_toml, suggestion, validated
from listener.config.roster import Roster
from listener.events import FIELD_NAMES, Kind, Level
from listener.understanding.dialect import Dialect

_FOLDER = Path(__file__).with_name("profiles")
BUILT_IN = tuple(sorted(path.stem for path in _FOLDER.glob("*.toml")))

# Ticking `answer` marks the call as answered, so a step that only leads up to one needs a key of its own.
# These keys tick themselves once the step beside them is done.
IMPLIED_BY = {"check_answer": "answer", "ask_tone": "tone", "rit": "team_in"}


class Lunar(Table):
    L: Literal["location", "last_known_location"]
    U: Literal["unit"]
    N: Literal["name"]
    A: Literal["assignment", "air", "assignment_and_air"]
    R: Literal["resources", "radio"]


class Phrases(Table):
    mayday: list[str] = []
    emergency_traffic: list[str] = []
    evacuation: list[str] = []
    urgent: list[str] = []
    distress: list[str] = []
    hazard: list[str] = []


class Levels(Table):
    mayday: Literal["alarm"] = "alarm"  # no profile can quieten it
    emergency_traffic: Level
    evacuation: Level
    urgent: Level
    distress: Level
    hazard: Level


class Checklist(Table):
    command: dict[str, str]
    dispatch: dict[str, str]


class Prompts(Table):
    """In seconds. 0 turns one off."""

    elapsed_every_s: float = Field(300, ge=0, le=3600)
    roll_call_after_s: float = Field(120, ge=0, le=3600)
    air_stale_s: float = Field(180, ge=0, le=3600)


class Profile(Table):
    extends: str | None = None
    title: str
    view: Literal["lunar", "who_what_where"]
    rescue_team: str
    sides: Literal["letters", "numbers"]
    side_numbering: Literal["ABCD", "ADCB"]
    answer_within_s: float = Field(ge=1, le=120)
    repeat_alarm_every_s: float = Field(ge=1, le=300)
    remind_in_drills: bool = False
    collapse_is_mayday: bool
    say_mayday: int = Field(3, ge=1, le=5)  # this and the next two only grade a drill
    button_first: bool = False
    read_back: bool = False
    ask: list[str]
    lunar: Lunar
    phrases: Phrases
    levels: Levels
    checklist: Checklist
    prompts: Prompts = Prompts()

    @field_validator("ask")
    @classmethod
    def _only_fields(cls, names: list[str]) -> list[str]:
        for name in names:
            if name not in FIELD_NAMES:
                raise ValueError(f"'{name}' is not a field. {suggestion(name, FIELD_NAMES)}")
        return names

    def level_of(self, kind: Kind) -> Level:
        level: Level = "advisory" if kind == "possible_mayday" else getattr(self.levels, kind)
        return level

    def dialect(self, roster: Roster) -> Dialect:
        return Dialect(dict(self.phrases), self.side_numbering, self.collapse_is_mayday, roster)  # type: ignore[arg-type]


def load_profile(name: str | Path = "default") -> Profile:
    """A built-in profile by name, or a TOML file."""
    return validated(Profile, _settings(str(name), Path(), ()), f"profile {name}")


def _settings(name: str, folder: Path, children: tuple[Path, ...]) -> dict[str, Any]:
    path = _FOLDER / f"{name.lower()}.toml" if name.lower() in BUILT_IN else (folder / name).resolve()
    if not path.is_file():
        raise SetupError(f"profile '{name}' is neither built in nor a file. {suggestion(name, BUILT_IN)}")
    if path in children:
        raise SetupError(f"profile {name}: 'extends' leads back to the same file")
    own = read_toml(path)
    if path == _FOLDER / "default.toml":
        return own
    merged = _settings(str(own.get("extends", "default")), path.parent, (*children, path))
    for key, value in own.items():
        inherited = merged.get(key)
        if key == "phrases" and isinstance(value, dict) and isinstance(inherited, dict):
            value = {
                kind: inherited.get(kind, []) + more if isinstance(more, list) else more for kind, more in value.items()
            }
        merged[key] = inherited | value if isinstance(value, dict) and isinstance(inherited, dict) else value
    return merged
