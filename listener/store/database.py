"""The one writer of a data folder's log: events, ledger, outbox and notes.

Its methods only queue, so no caller waits for the disk, and none raises when the disk fails. What cannot be written
waits in memory until it can, and `fault` says what is wrong.
"""

from __future__ import annotations

import json
import logging
import sqlite3
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

from listener.base.errors import InputError, SetupError
from listener.events import Alert, Event, Incident, Revision, Transmission
from listener.incidents.ledger import LedgerEntry, to_json
from listener.store import index, schema
from listener.store.connection import LogFile, sync
from listener.store.damage import is_damage
from listener.store.folder import refuse_a_share
from listener.store.reader import LogReader
from listener.store.retention import routine_clips
from listener.store.rows import Delivery as Delivery
from listener.store.rows import Role, storable
from listener.store.runs import Run, run_json

SLOW_S = 1.0  # a write that takes longer is worth a warning
_MAX_UNWRITTEN = 50_000  # past this, only what bears on a card is kept
_BATCH = 500
_DAMAGE_SHOWN_S = 3600
_ROUND_S, _ALIVE_EVERY_S, _SHOWN_S = 0.25, 3, 10
T = TypeVar("T")
log = logging.getLogger(__name__)


@dataclass(eq=False)
class Write:
    """Work for one transaction."""

    work: Callable[[sqlite3.Connection], object]
    vital: bool = False  # it is synced at once, and never given up
    then: Callable[[], object] | None = None
    numbers: list[int | None] = field(default_factory=list)  # of its events in the log
    done: threading.Event = field(default_factory=threading.Event)


class Store:
    """Live, `run` does the writing on a thread. Otherwise `flush` and `close` do."""

    def __init__(self, folder: Path, live: bool) -> None:
        self.folder, self._live = folder, live
        refuse_a_share(folder.resolve())
        self._damage: dict[str, float] = {}  # what has been found, and when it first was
        self.reader = LogReader(folder, self._report_damage if live else None)
        self.reader.check_format()
        self._file = LogFile(folder)
        if live:
            self._file.claim()
        self._unwritten: deque[Write] = deque()
        self._unsynced: deque[Path] = deque()
        self._waiting = threading.Event()
        self._notes: dict[tuple[str, str], Any] = {}  # those not yet written, for whoever reads them back
        self._files: dict[str, tuple[int, float, str]] = {}
        self._run: tuple[str, float, str] | None = None
        self._failure: str | None = None
        self._busy_since: float | None = None
        self._slow_at = self._alive_at = -1e9
        self._replaced = ("", -1e9)  # why the log was last made again, and when
        self.on_replaced: Callable[[bool], object] = lambda is_whole: None

    # From any thread.

    @property
    def fault(self) -> str | None:
        why, at = self._replaced
        return self._failure or (why if time.monotonic() - at < _SHOWN_S else None)

    @property
    def damage(self) -> str | None:
        """Listening goes on without what is damaged, so it is only worth a warning."""
        recent = [what for what, at in self._damage.copy().items() if time.monotonic() - at < _DAMAGE_SHOWN_S]
        return ". ".join(recent) or None

    def _report_damage(self, what: str) -> None:
        self._damage.setdefault(f"The log in {self.folder} is damaged: {what}", time.monotonic())

    @property
    def is_failing(self) -> bool:
        return self._failure is not None

    @property
    def is_slow(self) -> bool:
        now, since = time.monotonic(), self._busy_since
        return now - self._slow_at < 3 * _SHOWN_S or (since is not None and now - since > SLOW_S)

    def _queue(self, write: Write) -> Write:
        if write.vital or write.then or len(self._unwritten) < _MAX_UNWRITTEN:
            self._unwritten.append(write)
            self._waiting.set()
        return write

    def _execute(self, statement: str, *values: Any, then: Callable[[], object] | None = None) -> None:
        self._queue(Write(lambda connection: connection.execute(statement, values), then=then))

    def begin(self, run: Run) -> None:
        """Again when the settings change. The one run then ends just as the next begins."""
        earlier, now = self._run, time.time()
        self._run = (uuid.uuid4().hex, now, run_json().dump_json(run).decode())
        if earlier:
            self._execute("UPDATE runs SET alive = ? WHERE id = ?", now, earlier[0])

    def append(
        self, events: Sequence[Event], entries: Sequence[LedgerEntry] = (), deliveries: Sequence[Delivery] = ()
    ) -> Write:
        """Entries of the ledger, the events that they cause, and the deliveries of those, become durable together."""
        logged, run = time.time(), self._run and self._run[0]

        def work(connection: sqlite3.Connection) -> None:
            connection.executemany(
                "INSERT OR IGNORE INTO ledger VALUES (?, ?, ?, ?)",
                [(entry.number, logged, Role.of(entry), to_json(entry)) for entry in entries],
            )
            connection.executemany(
                "INSERT OR IGNORE INTO ledger_cards VALUES (?, ?)",
                [(card, entry.number) for entry in entries for card in entry.cards],
            )
            connection.executemany(
                "INSERT OR IGNORE INTO outbox VALUES (?, ?, ?)",
                [(d.id, d.destination, json.dumps(d.body)) for d in deliveries],
            )
            write.numbers = [self._insert(connection, event, logged, run) for event in events]

        vital = any(isinstance(event, Alert | Incident) for event in events) or any(map(Role.of, entries))
        write = Write(work, vital)
        return self._queue(write)

    def after_writing(self, then: Callable[[], object]) -> None:
        """Calls back, on the writer's thread, once all that was queued before is safely on disk."""
        self._queue(Write(lambda connection: None, then=then))

    def sync_later(self, path: Path) -> None:
        self._unsynced.append(path)
        self._waiting.set()

    def undelivered(self) -> list[Delivery]:
        """A damaged row is moved to the notes, where it is tried no more and can still be looked at."""
        rows = self._read(self.reader.outbox, dict[int, Delivery | None]())
        for row in (row for row, delivery in rows.items() if not delivery):
            self._execute(
                "INSERT OR REPLACE INTO notes SELECT 'damaged delivery', ? || rowid, body FROM outbox WHERE rowid = ?",
                f"{time.time():.0f} ",
                row,
            )
            self._execute("DELETE FROM outbox WHERE rowid = ?", row)
        return list(filter(None, rows.values()))

    def card(self, identity: str) -> Incident | None:
        return self._read(lambda: self.reader.card(identity), None)

    def delivered(self, delivery: Delivery) -> None:
        self._execute("DELETE FROM outbox WHERE id = ? AND destination = ?", delivery.id, delivery.destination)

    def note(self, topic: str, key: str, value: Any) -> None:
        """Keeps any JSON value across restarts."""
        self._notes[topic, key] = value
        self._execute("INSERT OR REPLACE INTO notes VALUES (?, ?, ?)", topic, storable(key), json.dumps(value))

    def noted(self, topic: str, key: str) -> Any:
        if (topic, key) in self._notes:
            return self._notes[topic, key]
        return self._read(lambda: self.reader.note(topic, key), None)

    def prune(self, before: float) -> None:
        """Deletes the clips and ledger entries of routine talk logged before a time. The events keep its words."""
        for clip in routine_clips(self.reader, min(self.reader.mark("pruned") or 0, before), before):
            with suppress(OSError):
                clip.unlink()
        self._execute("DELETE FROM ledger WHERE role = ? AND logged < ?", Role.ROUTINE, before)
        self._execute("INSERT OR REPLACE INTO marks VALUES ('pruned', ?)", before)

    def watched_since(self, folder: str, default: float) -> float:
        name = f"watch {storable(folder)}"
        self._execute("INSERT OR IGNORE INTO marks VALUES (?, ?)", name, default)
        return self._read(lambda: self.reader.mark(name), None) or default

    def heard_file(self, path: str) -> Any:
        return self._files.get(path) or self._read(lambda: self.reader.heard_file(path), None)

    def note_file(self, path: str, size: int, seconds: float, content: str = "") -> None:
        def forget() -> None:
            if self._files.get(path) == (size, seconds, content):
                self._files.pop(path, None)

        self._files[path] = (size, seconds, content)
        self._execute(
            "INSERT OR REPLACE INTO files VALUES (?, ?, ?, ?)", storable(path), size, seconds, content, then=forget
        )

    @staticmethod
    def _read(question: Callable[[], T], otherwise: T) -> T:
        try:
            return question()
        except InputError:  # the writer meets the same fault, and reports it
            return otherwise

    # The writer's own.

    def run(self, stop: threading.Event) -> None:
        try:
            while not stop.is_set():
                self._waiting.clear()
                has_more = self._round(backfill=True)
                if self._failure:
                    stop.wait(2 * _ROUND_S)
                elif not has_more:
                    self._waiting.wait(_ROUND_S)
        finally:
            if stop.is_set():
                self.close()

    def flush(self) -> None:
        while self._round(backfill=False):
            pass

    def close(self) -> None:
        self._alive_at = -1e9
        self.flush()
        self._file.close()

    def _round(self, backfill: bool) -> bool:
        """Returns whether there is more to do at once."""
        try:
            if self._file.is_deleted:
                self._rescue()
            self._busy_since = time.monotonic()
            connection = self._file.connected()
            if self._unwritten or self._unsynced or self._failure or self._busy_since - self._alive_at > _ALIVE_EVERY_S:
                self._write(connection, list(islice(self._unwritten.copy(), _BATCH)))
            self._failure = None
            return bool(self._unwritten) or (backfill and schema.backfill(connection))
        except (sqlite3.Error, OSError, SetupError) as error:
            self._failure = f"Cannot write the log in {self.folder}: {getattr(error, 'strerror', None) or error}"
            if not isinstance(error, sqlite3.OperationalError) and not self._file.is_deleted:
                self._file.disconnect()
            if self._live and is_damage(error):  # a scan may not move the log of a listener
                with suppress(OSError):
                    self._begin_again()
            return False
        finally:
            if self._busy_since and time.monotonic() - self._busy_since > SLOW_S and not self._failure:
                self._slow_at = time.monotonic()
            self._busy_since = None

    def _rescue(self) -> None:
        why = f"The data folder {self.folder} was deleted while listening. The log is made again"
        self._replaced = (why, time.monotonic())
        time.sleep(0.5)  # whatever is deleting the folder may not have finished
        self.on_replaced(self._file.rescue())

    def _begin_again(self) -> None:
        what = f"it is set aside as {self._file.set_aside().name}, and a new one is begun"
        self._failure, self._replaced = None, (f"The log in {self.folder} is damaged: {what}", time.monotonic())
        self._damage = {self._replaced[0]: time.monotonic()}
        self.on_replaced(False)

    def _write(self, connection: sqlite3.Connection, writes: Sequence[Write]) -> None:
        with connection:
            connection.execute("BEGIN IMMEDIATE")
            if self._run:
                identity, started, body = self._run
                connection.execute(
                    "INSERT INTO runs VALUES (?1, ?2, ?3, ?4, ?5) ON CONFLICT (id) DO UPDATE SET alive = ?4",
                    (identity, self._live, started, time.time(), body),
                )
            for write in writes:
                try:
                    write.work(connection)
                except (ValueError, OverflowError, TypeError):  # it would fail for ever, and hold up the rest
                    log.exception("Something could not be logged")
        self._alive_at = time.monotonic()
        for write in writes:
            self._unwritten.popleft()
            write.done.set()
        if self._live and (self._unsynced or any(write.vital or write.then for write in writes)):
            self._sync(self._unsynced.popleft() for _ in range(len(self._unsynced)))
        for write in writes:
            if write.then:
                write.then()

    def _sync(self, paths: Iterable[Path]) -> None:
        self._file.sync()
        for path in set(paths):
            sync(path)

    def _insert(self, connection: sqlite3.Connection, event: Event, logged: float, run: str | None) -> int | None:
        seq = connection.execute(
            "INSERT INTO events (logged, live, type, card, body, run) VALUES (?, ?, ?, ?, ?, ?)",
            (logged, self._live, event.type, event.id if isinstance(event, Incident) else None, event.to_json(), run),
        ).lastrowid
        if seq and self._live and isinstance(event, Incident):
            index.add_card(connection, seq, logged, event)
        elif seq and self._live and isinstance(event, Transmission | Revision):
            index.add_transmission(connection, seq, logged, event)
        return seq
