"""Recognition results of an unfinished scan, so that running it again goes on where it stopped."""

from __future__ import annotations

import sqlite3
from contextlib import suppress
from pathlib import Path

from listener.base.private import close_to_others, make_private_folder


class Checkpoint:
    """Only ever a saving of time, so a disk that fails is passed over."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._connection: sqlite3.Connection | None = None
        with suppress(OSError, sqlite3.Error):
            make_private_folder(path.parent)
            self._connection = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
            close_to_others(path)
            self._connection.executescript(
                "PRAGMA synchronous = OFF; CREATE TABLE IF NOT EXISTS heard (key TEXT PRIMARY KEY, body TEXT)"
            )

    def get(self, key: str) -> str | None:
        with suppress(sqlite3.Error):
            if self._connection:
                for (body,) in self._connection.execute("SELECT body FROM heard WHERE key = ?", (key,)).fetchall():
                    return str(body)
        return None

    def put(self, key: str, body: str) -> None:
        with suppress(sqlite3.Error):
            if self._connection:
                self._connection.execute("INSERT OR IGNORE INTO heard VALUES (?, ?)", (key, body))

    def close(self, finished: bool) -> None:
        with suppress(OSError):
            if self._connection:
                self._connection.close()
            if finished:
                self._path.unlink()
