"""What the data folder keeps of each live channel."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import asdict, dataclass

from pydantic import TypeAdapter

from listener.store.database import Store
from listener.store.reader import LogReader

_TOPIC = "channel"


@dataclass(frozen=True)
class KeptChannel:
    source: str  # without its secrets
    group: str  # as it was then, so that a joined fire can follow a change of name
    was_heard: bool
    label: str | None = None
    side: str | None = None
    system: str | None = None
    talkgroup: str | None = None
    carrier: str | None = None


def keep_channel(store: Store, identity: str, kept: KeptChannel | None) -> None:
    """None forgets it."""
    store.note(_TOPIC, identity, kept and asdict(kept))


def kept_channels(log: LogReader) -> list[KeptChannel]:
    reader, kept = TypeAdapter(KeptChannel), []
    for body in log.notes(_TOPIC):
        with suppress(ValueError):  # one that was forgotten, or is damaged, is kept again when it next talks
            kept.append(reader.validate_json(body))
    return kept
