"""The writer's hold on a data folder: its lock and its connection, and both again after the folder is deleted."""

from __future__ import annotations

import os
import sqlite3
import time
from contextlib import closing, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from listener.base.errors import SetupError
from listener.base.private import close_to_others
from listener.store import schema
from listener.store.damage import prepared
from listener.store.folder import make_data_folder


def sync(path: Path) -> None:
    with suppress(FileNotFoundError), path.open("rb+") as file:
        os.fsync(file.fileno())


class LogFile:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._path, self._wal = folder / schema.FILE, folder / f"{schema.FILE}-wal"
        self._lock: FileLock | None = None
        self._connection: sqlite3.Connection | None = None
        self._inodes: tuple[int | None, ...] = ()

    def claim(self) -> None:
        """Keeps a second listener out until this is closed, or this process dies."""
        self._lock = self._lock or FileLock(self.folder / "listener.lock", mode=0o600, thread_local=False)
        try:
            make_data_folder(self.folder)
            if not self._lock.is_locked:
                self._lock.acquire(timeout=1)
        except Timeout as error:
            raise SetupError(
                f"Another listener is using {self.folder}. Stop it, or give this one another --data"
            ) from error
        except (OSError, NotImplementedError):
            return  # the disk is at fault, which the first write reports

    def connected(self) -> sqlite3.Connection:
        if not self._connection:
            make_data_folder(self.folder)
            if self._lock:
                self.claim()
            connection = sqlite3.connect(self._path, timeout=1, isolation_level=None, check_same_thread=False)
            try:
                close_to_others(self._path)  # SQLite gives its other files the same mode
                prepared(connection, self.folder)
                connection.execute("PRAGMA journal_mode = WAL")
                # A commit then outlives a kill without waiting for the disk. `sync` makes it outlive a power cut.
                connection.execute("PRAGMA synchronous = NORMAL")
                schema.upgrade(connection, self.folder)
            except BaseException:
                connection.close()
                raise
            self._connection, self._inodes = connection, self._inodes_now()
        return self._connection

    def sync(self) -> None:
        sync(self._wal)  # SQLite holds no lock on this file, so closing it drops none

    def _inodes_now(self) -> tuple[int | None, ...]:
        return tuple(path.stat().st_ino if path.exists() else None for path in (self._path, self._wal))

    @property
    def is_deleted(self) -> bool:
        """SQLite would go on writing to a file that has no name."""
        return self._connection is not None and self._inodes_now() != self._inodes

    def rescue(self) -> bool:
        """Copies the deleted log, which is still open, back to its place. Returns whether all of it is there."""
        assert self._connection
        make_data_folder(self.folder)
        copy, is_whole = self.folder / f".{schema.FILE}.part", False
        if self._inodes_now()[0] in (None, self._inodes[0]):  # never over a log that someone has put there
            copy.unlink(missing_ok=True)
            with suppress(sqlite3.Error), closing(sqlite3.connect(copy)) as target:
                self._connection.backup(target)
                is_whole = True
        self.disconnect()
        if is_whole:
            for suffix in ("-wal", "-shm"):
                (self.folder / f"{schema.FILE}{suffix}").unlink(missing_ok=True)
            copy.replace(self._path)
        copy.unlink(missing_ok=True)
        if self._lock:
            self._lock.release()
        return is_whole

    def set_aside(self) -> Path:
        """Makes way for a new log. Returns where the old one now is."""
        self.disconnect()
        aside = self.folder / f"{schema.FILE}.damaged-{time.strftime('%Y%m%d-%H%M%S')}"
        for suffix in ("-wal", "-shm", ""):
            with suppress(FileNotFoundError):
                (self.folder / f"{schema.FILE}{suffix}").replace(f"{aside}{suffix}")
        return aside

    def disconnect(self) -> None:
        connection, self._connection = self._connection, None
        if connection:
            with suppress(sqlite3.Error):
                connection.close()

    def close(self) -> None:
        self.disconnect()
        if self._lock:
            self._lock.release()
