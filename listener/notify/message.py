"""What a destination is given."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

TIMEOUT_S = 10


class DeliveryError(Exception):
    """Its text is shown to people, so it must hold no address or secret."""


@dataclass(frozen=True)
class Message:
    id: str  # the same on every retry
    body: dict[str, Any]  # see docs/alerts.md

    @property
    def card(self) -> dict[str, Any]:
        return dict(self.body["data"]["incident"])

    @property
    def summary(self) -> str:
        return str(self.body["data"]["summary"])

    @property
    def is_alert(self) -> bool:
        return bool(self.body["type"] == "mayday.alert")

    @property
    def clip(self) -> Path | None:
        path = (self.body["data"].get("alert") or {}).get("clip") or next(iter(self.card["clips"]), None)
        return Path(path) if path and Path(path).is_file() else None

    def to_bytes(self) -> bytes:
        return json.dumps(self.body).encode()


Send = Callable[[Message], None]
