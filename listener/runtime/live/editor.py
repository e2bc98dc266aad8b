"""Changes the settings while listening. A change is checked, then saved, then put in force."""

from __future__ import annotations

import os
import secrets
import stat
import threading
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Literal

from listener.audio.clips import write_whole
from listener.base.errors import InputError, SetupError
from listener.config import editing
from listener.config.settings import ChannelSettings, Settings, SettingsFile
from listener.runtime.live.service import Service
from listener.runtime.routing import Route, Router

Entries = Literal["channel", "destination"]
Prepare = Callable[[Settings], Callable[[], None]]  # checks them, and returns the way to put them in force
PLAIN_KEYS = ("profile", "upload_key", "quiet_limit_s", "shared_http")
_TAKEN_AT_ONCE = (*PLAIN_KEYS, "keep_routine_days", "channel", "destination")


class OutOfDate(InputError):
    """The settings are no longer those that the person was looking at."""


def _names(route: Route) -> set[str]:
    return {name.casefold() for name in (route.name, route.group, *route.also_on)}


def _refuse_overlap(channels: list[ChannelSettings], place: int) -> None:
    """Once a side is named, only the named sides are heard, so the radio that was there before would go deaf."""
    own = channels[place]
    for other in (one for at, one in enumerate(channels) if at != place and one.source == own.source):
        if (other.side, other.system, other.talkgroup) == (own.side, own.system, own.talkgroup):
            raise SetupError("That is being listened to already")
        if bool(other.side) != bool(own.side) and not (other.talkgroup or own.talkgroup):
            raise SetupError("An input cannot be heard both as one radio and as two. Give each radio its side first")


class Editor:
    """Any thread may use it. It raises SetupError for a change that cannot be used, and then nothing has changed."""

    def __init__(self, service: Service, console: Prepare, file: SettingsFile, text: str) -> None:
        """`text` is what the file held when the service's settings were read from it."""
        self.file, self._service, self._parts, self._text = file, service, (service.prepare, console), text
        self.saved = file.settings(text)
        self.revision = secrets.token_hex(8)
        self.turn = threading.RLock()

    @property
    def channels(self) -> list[ChannelSettings]:
        """The file's own, without those of the command line."""
        return self.saved.channel[: len(self.saved.channel) - len(self.file.more_channels)]

    @property
    def is_changed_by_hand(self) -> bool:
        try:
            return self.file.read() != self._text
        except SetupError:
            return True

    @property
    def awaiting_restart(self) -> list[str]:
        in_force = self._service.setup.settings
        return [key for key, value in self.saved if value != getattr(in_force, key)]

    def check_revision(self, revision: str) -> None:
        """Hold `turn` from here until the change is made."""
        if self.is_changed_by_hand:
            raise OutOfDate("Someone has edited the settings file. Take their changes first, at the top of Setup")
        if revision != self.revision:
            raise OutOfDate("The settings have changed since this was opened. Look at them again")

    def set_values(self, values: editing.Values) -> None:
        self._refuse_options(values)
        self._change(lambda text: editing.with_values(text, values))

    def set_entry(self, table: Entries, place: int | None, values: editing.Values | None) -> None:
        def edit(text: str) -> str:
            text = editing.with_entry(text, table, place, values)
            if table == "destination" or values is None:
                return text
            changed = self._parsed(text)
            if values.keys() & {"source", "side", "system", "talkgroup"}:
                _refuse_overlap(changed.channel, len(self.channels) if place is None else place)
            return text if place is None else self._following(text, changed, place)

        self._change(edit)

    def _following(self, text: str, changed: Settings, place: int) -> str:
        """Whoever was told of a channel by its name or its group is still told of it."""
        old, new = self._routes(self.saved), self._routes(changed)
        lost, in_use = _names(old[place]) - _names(new[place]), {name for route in new for name in _names(route)}
        for at, entry in enumerate(changed.destination):
            if any(name.casefold() in lost for name in entry.channels):
                kept = [name for name in entry.channels if name.casefold() not in lost - in_use]
                text = editing.with_entry(text, "destination", at, {"channels": [*kept, new[place].name]})
        return text

    def _routes(self, settings: Settings) -> list[Route]:
        return list(map(Router(replace(self._service.setup, settings=settings)).route_of, settings.channel))

    def take_file(self) -> None:
        """Puts in force what a person has written in it."""
        self._change(lambda _: self.file.read(), saves=False)

    def _refuse_options(self, keys: Collection[str]) -> None:
        for key in keys:
            if key in self.file.options:
                raise SetupError(f"The listener was started with --{key.replace('_', '-')}, which wins over this")

    def _change(self, edit: Callable[[str], str], saves: bool = True) -> None:
        with self.turn:
            saved = self._parsed(text := edit(self._text))
            prepared = [prepare(self._in_force_with(saved)) for prepare in self._parts]
            if saves:
                self._write(text)
            self._text, self.saved, self.revision = text, saved, secrets.token_hex(8)
            for put_in_force in prepared:
                put_in_force()

    def _parsed(self, text: str) -> Settings:
        try:
            return self.file.settings(text)
        except SetupError as error:
            raise SetupError(str(error).removeprefix(f"{self.file.path}: ")) from None

    def _in_force_with(self, saved: Settings) -> Settings:
        return self._service.setup.settings.model_copy(update={key: getattr(saved, key) for key in _TAKEN_AT_ONCE})

    def _write(self, text: str) -> None:
        path = self.file.path.resolve()  # a link stays a link
        try:
            if path.exists() and not (os.access(path, os.W_OK) and path.stat().st_mode & stat.S_IWUSR):  # even for root
                raise OSError(0, "it is read-only")
            write_whole(path, text.replace("\n", os.linesep).encode())
        except OSError as error:
            raise SetupError(f"{self.file.path} cannot be saved: {error.strerror}") from error
