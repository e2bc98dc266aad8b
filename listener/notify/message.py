"""What a destination is given, and how it fails."""

from __future__ import annotations

import json
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from listener.store.rows import ESSENTIAL_TO_A_CARD

TIMEOUT_S = 10


class DeliveryError(Exception):
    """Its text is shown to people, so it must hold no address or secret."""

    def __init__(self, reason: str, wait_s: float = 0.0, is_final: bool = False) -> None:
        super().__init__(reason)
        self.wait_s = wait_s  # the service asks to be left alone for this long
        self.is_final = is_final  # the service asks never to be sent this again

    @classmethod
    def of(cls, error: Exception) -> DeliveryError:
        """Another library's message may quote the address."""
        return error if isinstance(error, cls) else cls(type(error).__name__)


@dataclass(frozen=True)
class Message:
    id: str  # the same on every retry
    body: dict[str, Any]  # see docs/alerts.md
    earlier: tuple[tuple[str, str], ...] = ()  # for CAP: the id and timestamp of each message that this one replaces
    spent: tuple[str, ...] = ()  # for CAP: the ids of reminders that were replaced long ago

    @property
    def card(self) -> dict[str, Any]:
        return dict(self.body["data"]["incident"])

    @property
    def summary(self) -> str:
        """Printable, whatever bytes a file's name had."""
        return "".join(c if c.isprintable() else " " for c in self.body["data"]["summary"])

    @property
    def is_alert(self) -> bool:
        return bool(self.body["type"] == "mayday.alert")

    @property
    def is_reminder(self) -> bool:
        return self.is_alert and "(reminder " in self.body["data"]["alert"]["reason"]

    @property
    def level(self) -> str:
        return str((self.body["data"].get("alert") or self.card)["level"])

    @property
    def clip(self) -> Path | None:
        path = (self.body["data"].get("alert") or {}).get("clip") or next(iter(self.card.get("clips", ())), None)
        return Path(path) if path and os.path.isfile(path) else None

    def shortened(self) -> Message:
        """For a service that finds the whole too large."""
        card = {name: value for name, value in self.card.items() if name in ESSENTIAL_TO_A_CARD}
        return Message(self.id, self.body | {"data": self.body["data"] | {"incident": card}})

    def to_bytes(self) -> bytes:
        return json.dumps(self.body).encode()


Send = Callable[[Message], None]
