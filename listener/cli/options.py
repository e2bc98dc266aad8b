"""Options that several commands share."""

from __future__ import annotations

from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from listener.config.profile import BUILT_IN
from listener.config.settings import ChannelSettings, SettingsFile, Setup, load_settings


class Form(StrEnum):
    text = "text"
    jsonl = "jsonl"


Format = Annotated[Form, Option("--format", help="For people, or one JSON event a line.")]
Data = Annotated[Path | None, Option(help="Folder for the log and clips.", show_default="your user data folder")]
Engine = Annotated[
    str | None,
    Option(help="auto, radio, radio:FOLDER, careful, whisper, whisper:MODEL or vosk:FOLDER.", show_default="auto"),
]
Sensitivity = Annotated[str | None, Option(help="cautious, balanced or sensitive.", show_default="balanced")]
Profile = Annotated[str | None, Option(help=f"A TOML file, or one of: {', '.join(BUILT_IN)}.")]
Roster = Annotated[Path | None, Option(help="Names, units and radio ids, as CSV or .xlsx.")]
Talkgroups = Annotated[
    list[Path] | None,
    Option(help="A talkgroup list from RadioReference, trunk-recorder, OP25, DSD-FME or SDRTrunk. It may be repeated."),
]
Config = Annotated[Path | None, Option(help="Settings file (TOML). Options win over it.")]
SavedConfig = Annotated[
    Path | None,
    Option(help="Settings file (TOML). Options win over it.", show_default="mayday.toml in the data folder"),
]
Timezone = Annotated[str | None, Option(help="Such as America/Chicago.", show_default="this machine's")]
Http = Annotated[
    str | None,
    Option(metavar="HOST:PORT", help="Where the console and uploads are served.", show_default="127.0.0.1:8650"),
]
NoConsole = Annotated[bool, Option("--no-console", help="Serve no web page.")]

_SETTINGS = ("data", "engine", "sensitivity", "profile", "roster", "talkgroups", "timezone", "http", "upload_key")


def _options(arguments: dict[str, Any]) -> dict[str, Any]:
    return {name: arguments.get(name) or None for name in _SETTINGS}


def setup_from(arguments: dict[str, Any]) -> Setup:
    """From a command's own arguments."""
    return Setup.of(load_settings(arguments.get("config"), **_options(arguments)))


def settings_file(arguments: dict[str, Any], sources: Sequence[str] | None = None) -> SettingsFile:
    """For the commands that listen, which also read what set-up has saved."""
    channels = [entry for address in sources or () for entry in _channels_at(address)]
    return SettingsFile.of(arguments.get("config"), _options(arguments), channels)


def _channels_at(address: str) -> list[ChannelSettings]:
    card, _, side = address.rpartition("#")
    if not card.startswith("mic") or side not in ("left", "right", "both"):
        return [ChannelSettings(source=address)]
    return [ChannelSettings(source=card, side=one) for one in ("left", "right") if side in (one, "both")]
