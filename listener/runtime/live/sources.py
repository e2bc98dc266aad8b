"""The sources of a live run. A change of settings touches only those that it is about."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass

from listener.base.errors import InputError, SetupError
from listener.config.settings import Settings
from listener.sources.addresses import UPLOAD
from listener.sources.feed import Source, SourceTraits
from listener.sources.mic import SoundCard
from listener.sources.rtp import Rtp
from listener.sources.simplestream import Simplestream
from listener.sources.udp import RawUdp
from listener.sources.watch import WatchedFolder

Opener = Callable[[str, set[str]], Source]  # from an address and the sides that are wanted
_OnAPort = RawUdp | Rtp | Simplestream


@dataclass(frozen=True)
class Sources:
    """Making them opens no device or port: running them does."""

    by_address: dict[str, Source]
    sides: dict[str, set[str]]
    takes_uploads: bool  # which have no source of their own

    @classmethod
    def of(cls, settings: Settings, opener: Opener, earlier: Sources | None = None) -> Sources:
        sides: dict[str, set[str]] = {}
        for entry in settings.channel:
            sides.setdefault(entry.source, set()).update(filter(None, [entry.side]))
        if sides.pop(UPLOAD, None) is not None and not settings.upload_key:
            raise SetupError("Call uploads need a key. Give --upload-key, or upload_key in the settings")
        kept = {
            address: source
            for address, source in (earlier.by_address if earlier else {}).items()
            if isinstance(source, SoundCard) or (earlier and earlier.sides[address] == sides.get(address))
        }
        sources = {address: kept.get(address) or opener(address, wanted) for address, wanted in sides.items()}
        return cls(sources, sides, bool(settings.upload_key))

    def changed_to(self, settings: Settings, opener: Opener) -> Sources:
        """A person is at hand, so a new port or folder that cannot be used is refused rather than tried again."""
        changed = Sources.of(settings, opener, self)
        held = {source.port.number for source in self.by_address.values() if isinstance(source, _OnAPort)}
        with ExitStack() as ports:
            taken: set[tuple[str, int]] = set()
            for address, source in changed.by_address.items():
                is_new = address not in self.by_address
                if isinstance(source, WatchedFolder) and is_new and not os.path.isdir(source.folder):
                    raise SetupError(f"There is no folder {source.folder}")
                if not isinstance(source, _OnAPort):
                    continue
                if (place := (source.port.host, source.port.number)) in taken:
                    raise SetupError(f"Port {source.port.number} is taken by another of the sources")
                taken.add(place)
                try:
                    if source.port.number not in held:
                        ports.enter_context(source.port.open())
                except InputError as error:
                    raise SetupError(f"The listener {error}") from error
        return changed

    @property
    def traits(self) -> dict[str, SourceTraits]:
        uploads = {UPLOAD: SourceTraits()} if self.takes_uploads else {}
        return uploads | {address: source.traits for address, source in self.by_address.items()}

    def turn_sound_cards(self) -> None:
        """A card stays open when a radio is added on its other side, so that the first is heard throughout."""
        for address, source in self.by_address.items():
            if isinstance(source, SoundCard):
                source.hear(self.sides[address])
