"""The settings file, and what is loaded from it."""

from __future__ import annotations

import base64
import binascii
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import platformdirs
from pydantic import BeforeValidator, Field, SecretStr, model_validator

from listener.base.errors import SetupError
from listener.base.textfiles import PATH_KEYS, Table, parse_toml, toml_text, validated
from listener.config.profile import BUILT_IN, Profile, load_profile
from listener.config.roster import Roster, load_roster
from listener.config.sheets import Layout
from listener.config.talkgroups import Talkgroups, load_talkgroups
from listener.events import Level, Policy
from listener.recognition.engine import EngineChoice
from listener.understanding.sentence import normalised

MAX_CHANNELS = 500
USUAL_FILE = "mayday.toml"  # in the data folder
Text = Annotated[str, BeforeValidator(lambda value: str(value) if isinstance(value, int) else value)]
_NEEDED = {
    "webhook": ("url", "secret"),
    "mqtt": ("url",),
    "apprise": ("url",),
    "cap": ("folder",),
    "command": ("command",),
}


class ChannelSettings(Table):
    source: str
    name: Text | None = None
    side: Literal["left", "right"] | None = None
    system: Text | None = None
    talkgroup: Text | None = None
    group: Text | None = None
    profile: str | None = None
    policy: Policy | None = None
    quiet_limit_s: float | None = Field(None, gt=0)


class DestinationSettings(Table):
    type: Literal["speaker", "webhook", "mqtt", "apprise", "cap", "command"]
    name: str | None = None
    level: Level = "warning"
    channels: list[Text] = []
    updates: bool = True
    drills: bool = False
    url: SecretStr | None = None
    secret: SecretStr | None = None
    topic: str = Field("mayday", pattern="^[^#+]+$")
    folder: Path | None = None
    sender: str = Field("mayday-listener", pattern=r"^[^\s,<&]+$")
    command: list[str] = []
    device: str | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if missing := [key for key in _NEEDED.get(self.type, ()) if not getattr(self, key)]:
            raise ValueError(f"a {self.type} destination needs '{missing[0]}'")
        if self.type == "webhook" and not self.signing_key:
            raise ValueError("'secret' must be whsec_ followed by base64")
        schemes = {"webhook": ("http://", "https://"), "mqtt": ("mqtt://", "mqtts://")}.get(self.type)
        if schemes and not self.address.startswith(schemes):
            raise ValueError(f"'url' must begin with {' or '.join(schemes)}")
        return self

    @property
    def address(self) -> str:
        return self.url.get_secret_value() if self.url else ""

    @property
    def signing_key(self) -> bytes:
        try:
            return (
                base64.b64decode(self.secret.get_secret_value().removeprefix("whsec_") + "==") if self.secret else b""
            )
        except binascii.Error:
            return b""


class Settings(Table):
    data: Path | None = None
    engine: str = "auto"
    sensitivity: str = "balanced"
    profile: str = "default"
    roster: Path | None = None
    roster_columns: dict[str, str] = {}
    roster_tabs: list[str] = []
    talkgroups: Annotated[list[Path], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)] = []
    talkgroup_columns: dict[str, str] = {}
    policy: dict[str, Policy] = {}
    timezone: str | None = None
    http: str | None = None
    shared_http: str | None = None
    allowed_hosts: list[str] = []
    tls_certificate: Path | None = None
    tls_key: Path | None = None
    upload_key: Annotated[SecretStr, BeforeValidator(str)] | None = None
    heartbeat_url: SecretStr | None = None
    heartbeat_every_s: float = Field(30, ge=0.1)
    quiet_limit_s: float = Field(1800, gt=0)
    keep_routine_days: float = Field(7, ge=0)
    channel: list[ChannelSettings] = Field([], max_length=MAX_CHANNELS)
    destination: list[DestinationSettings] = []

    @property
    def has_sources(self) -> bool:
        return bool(self.channel or self.upload_key)

    @property
    def roster_layout(self) -> Layout:
        return Layout(self.roster_columns, self.roster_tabs)

    @property
    def talkgroups_layout(self) -> Layout:
        return Layout(self.talkgroup_columns)

    @property
    def data_folder(self) -> Path:
        return (self.data or platformdirs.user_data_path("mayday-listener")).expanduser().absolute()


@dataclass(frozen=True)
class SettingsFile:
    """The file, and what the command line adds. Options win over the file, and paths in it are relative to it."""

    path: Path
    options: Mapping[str, Any] = field(default_factory=dict)
    more_channels: Sequence[ChannelSettings] = ()
    must_exist: bool = True

    @classmethod
    def of(cls, path: Path | None, options: Mapping[str, Any], more_channels: Sequence[ChannelSettings] = ()) -> Self:
        """With no path it is the data folder's own, which set-up makes."""
        given = {key: value for key, value in options.items() if value is not None}
        usual = validated(Settings, given, "options").data_folder / USUAL_FILE
        return cls(path or usual, given, more_channels, must_exist=bool(path))

    def read(self) -> str:
        return toml_text(self.path) if self.must_exist or os.path.lexists(self.path) else ""

    def settings(self, text: str) -> Settings:
        values = _anchored(parse_toml(text, self.path), self.path.parent)
        settings = validated(Settings, values | dict(self.options), self.path)
        if len(channels := [*settings.channel, *self.more_channels]) > MAX_CHANNELS:
            raise SetupError(f"The limit is {MAX_CHANNELS} channels")
        return settings.model_copy(update={"channel": channels})

    def load(self) -> Setup:
        return Setup.of(self.settings(self.read()))


def load_settings(path: Path | None = None, **options: Any) -> Settings:
    """With no path, no file is read."""
    file = SettingsFile.of(path, options)
    return file.settings(file.read() if path else "")


def _anchored(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    def anchor(key: str, value: Any) -> Any:
        if isinstance(value, list):
            return [_anchored(item, folder) if isinstance(item, dict) else anchor(key, item) for item in value]
        if not isinstance(value, str):
            return value
        is_profile_file = key == "profile" and value.lower() not in BUILT_IN and value.endswith(".toml")
        if key in PATH_KEYS or is_profile_file:
            return str(folder / Path(value).expanduser())
        kind, _, place = value.partition(":")
        return (
            f"{kind}:{folder / Path(place).expanduser()}" if key == "source" and kind in ("watch", "replay") else value
        )

    return {key: anchor(key, value) for key, value in table.items()}


@dataclass(frozen=True)
class Setup:
    """Settings, with the files that they name read and checked."""

    settings: Settings
    profiles: dict[str, Profile]
    roster: Roster
    talkgroups: Talkgroups
    zone: tzinfo | None  # None is the machine's own

    @classmethod
    def of(cls, settings: Settings) -> Setup:
        try:
            zone = ZoneInfo(settings.timezone) if settings.timezone else None
        except (ZoneInfoNotFoundError, ValueError, OSError) as error:
            raise SetupError(f"Unknown time zone '{settings.timezone}'. Use a name such as America/Chicago") from error
        roster = load_roster(settings.roster, settings.roster_layout) if settings.roster else Roster()
        talkgroups = load_talkgroups(settings.talkgroups, settings.policy, settings.talkgroups_layout)
        return cls(settings, {}, roster, talkgroups, zone).with_settings(settings)

    def with_settings(self, settings: Settings) -> Setup:
        """The lists and the zone stay as they are."""
        names = {settings.profile, *(channel.profile for channel in settings.channel if channel.profile)}
        return replace(self, settings=settings, profiles={name: load_profile(name) for name in names})

    @property
    def profile(self) -> Profile:
        return self.profiles[self.settings.profile]

    @property
    def engine(self) -> EngineChoice:
        phrases = [text for profile in self.profiles.values() for _, texts in profile.phrases for text in texts]
        local = [*phrases, *self.roster.units, *self.roster.aliases, *self.roster.positions]
        words = {word for text in local for word in normalised(text).split() if word.isalpha()}
        return EngineChoice(
            self.settings.engine, self.settings.sensitivity, tuple(self.roster.names), tuple(sorted(words))
        )

    def channel_for(
        self, source: str | None, side: str | None, system: str | None, talkgroup: str | None
    ) -> ChannelSettings | None:
        """The entry that names the most about this audio. A recording (no source) matches by talkgroup alone."""
        fitting = [
            entry
            for entry in self.settings.channel
            if (entry.source == source or (source is None and entry.talkgroup))
            and entry.side in (None, side)
            and entry.system in (None, system)
            and entry.talkgroup in (None, talkgroup)
        ]
        return max(
            fitting, key=lambda entry: (bool(entry.talkgroup), bool(entry.system), bool(entry.side)), default=None
        )
