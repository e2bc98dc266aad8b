"""Reads a data folder, and never changes it. Each question has a connection of its own, so none holds up the writer.

A log that cannot be read raises InputError. A folder with no log reads as an empty one. A damaged row is passed over.
"""

from __future__ import annotations

import json
import math
import os
import sqlite3
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path, PurePath
from typing import Any, Generic, TypeVar
from urllib.parse import quote

from listener.base.errors import InputError
from listener.events import Event, Health, Incident, Transmission
from listener.incidents.ledger import Heard, LedgerEntry, Snapshot
from listener.store import index
from listener.store.damage import is_damage, prepared
from listener.store.rows import (
    Delivery,
    Role,
    card_of,
    delivery_of,
    entry_of,
    event_of,
    latest_words_of,
    parsed,
    storable,
)
from listener.store.runs import Gap, Run, gaps_in, not_running, run_json
from listener.store.schema import EVENT_DAY, FILE, LATEST_CARDS

T = TypeVar("T")
_UNIX_EPOCH_DAY = 2440587.5
_ROUTINE_ENTRIES = 1000
_LATE_MARK_S = 15  # a listener marks its run as alive far more often than this


@dataclass(frozen=True)
class Query:
    """All that is given must match. Words match from their start, in what was said, its fields or its channel."""

    words: str = ""
    unit: str = ""
    channels: Sequence[str] = ()
    kind: str = ""
    since: float | None = None
    until: float | None = None
    channel_parts: Sequence[str] = ()  # a channel whose name holds one of these counts as one of `channels`


@dataclass(frozen=True)
class Page(Generic[T]):
    items: list[T]
    next: str | None  # give it back as `before`


class LogReader:
    def __init__(self, folder: Path, on_damage: Callable[[str], object] | None = None) -> None:
        """With `on_damage` to be told, a damaged file gives what can be read of it, and raises nothing."""
        self.folder, self.on_damage = folder, on_damage

    def _read(self, parse: Callable[[Any], T], body: object) -> T | None:
        value = parsed(parse, body)
        if value is None and self.on_damage:
            self.on_damage("a row that cannot be read is set aside")
        return value

    def _all(self, parse: Callable[[Any], T], rows: Iterable[Any]) -> list[T]:
        """From each row's last column."""
        return [value for row in rows if (value := self._read(parse, row[-1])) is not None]

    def _rows(self, query: str, *values: Any, format_1: str | None = None) -> Iterator[Any]:
        """Format 1 has no answer to a question, unless it is given its own."""
        path = (self.folder / FILE).absolute()
        try:
            if not path.is_file():
                return
            # Opened in the usual way, even for reading, a log at rest would gain two files.
            mode = "mode=ro" if self._is_open() else "immutable=1"
            address = f"{sqlite_uri(path)}?{mode}"
            with closing(sqlite3.connect(address, timeout=1, uri=True, check_same_thread=False)) as log:
                if asked := {0: None, 1: format_1}.get(prepared(log, self.folder), query):
                    yield from log.execute(asked, values)
        except (sqlite3.Error, OSError) as error:
            if not (self.on_damage and is_damage(error)):
                raise InputError(f"the log cannot be read: {error}") from error
            self.on_damage("part of it cannot be read")

    def _rows_of_any_format(self, query: str, *values: Any) -> Iterator[Any]:
        return self._rows(query, *values, format_1=query)

    def check_format(self) -> None:
        """Raises SetupError if a newer release wrote it."""
        with suppress(InputError):
            list(self._rows("SELECT 1"))

    # Events.

    def events(self, since: float | None = None, until: float | None = None) -> Iterator[Event]:
        """In the order logged: those whose time is within the limits, and those that have none."""
        if since is None and until is None:
            rows = self._rows_of_any_format("SELECT body FROM events ORDER BY seq")
        else:
            rows = self._rows_of_any_format(
                f"SELECT body FROM events WHERE seq IN (SELECT seq FROM events WHERE {EVENT_DAY} BETWEEN ? AND ?"
                f" UNION ALL SELECT seq FROM events WHERE {EVENT_DAY} IS NULL) ORDER BY seq",
                -math.inf if since is None else _UNIX_EPOCH_DAY + (since - 0.002) / 86400,
                math.inf if until is None else _UNIX_EPOCH_DAY + (until + 0.002) / 86400,
            )
        return (event for (body,) in rows if (event := self._read(event_of, body)))

    def after(self, seq: int) -> list[tuple[int, str]]:
        query = "SELECT seq, body FROM events WHERE seq > ? AND live ORDER BY seq LIMIT 1000"
        return [(seq, body) for seq, body in self._rows_of_any_format(query, seq) if self._read(event_of, body)]

    def search(self, query: Query, before: str | None = None, limit: int = 100) -> Page[Transmission]:
        """Live transmissions, newest first, each with its latest words."""
        tables, where, values = _filtered("transmissions", query)
        order = "transmissions_text.rowid" if "_text" in tables else "number"
        if before is not None:
            where, values = f"{where} AND {order} < ?", [*values, *_cursor(before, 1)]
        select = f"number, body FROM {tables} WHERE {where} ORDER BY {order} DESC"
        return self._page(latest_words_of, select, values, limit)

    def _page(self, item_of: Callable[[str], T], select: str, values: Sequence[Any], limit: int) -> Page[T]:
        rows = list(self._rows(f"SELECT {select} LIMIT ?", *values, limit + 1))
        items = self._all(item_of, rows[:limit])
        return Page(items, "_".join(map(repr, rows[limit - 1][:-1])) if len(rows) > limit else None)

    # Cards.

    def cards(
        self, query: Query, before: str | None = None, limit: int = 50, closed: bool | None = None
    ) -> Page[Incident]:
        """Cards of live runs, newest first. The closed are all that no longer ask for attention."""
        tables, where, values = _filtered("cards", query)
        if closed is not None:
            where += " AND NOT open" if closed else " AND open"
        if before is not None:
            where, values = f"{where} AND (at, number) < (?, ?)", [*values, *_cursor(before, 2)]
        select = f"at, number, body FROM {tables} WHERE {where} ORDER BY at DESC, number DESC"
        return self._page(card_of, select, values, limit)

    def card(self, identity: str) -> Incident | None:
        return next((entry.card for entry in self.as_announced(identity)), None)

    def as_announced(self, card: str) -> list[Snapshot]:
        """The last state of a card that can be read, as the one entry of a ledger."""
        query = "SELECT seq, logged, body FROM events WHERE card = ? AND live ORDER BY seq DESC"
        for seq, logged, body in self._rows_of_any_format(query, storable(card)):
            if state := self._read(card_of, body):
                return [Snapshot(card=state, number=seq, at_s=logged, cards=(state.id,))]
        return []

    def open_cards(self) -> list[str]:
        """Their ids, even where their state cannot be read."""
        return self._all(str.strip, self._rows("SELECT id FROM cards WHERE open"))

    def recent_cards(self, others: int) -> list[Incident]:
        """Every open card and at least the last few others, in the order in which they last changed."""
        rows = self._rows(
            "SELECT body FROM events WHERE seq IN (SELECT seq FROM cards WHERE open UNION ALL"
            " SELECT * FROM (SELECT seq FROM cards WHERE NOT open ORDER BY number DESC LIMIT ?)) ORDER BY seq",
            others,
            format_1=f"SELECT body FROM events WHERE seq IN ({LATEST_CARDS}) AND ? >= 0 ORDER BY seq",
        )
        return self._all(card_of, rows)

    # Runs.

    def runs(self, since: float | None = None, until: float | None = None) -> list[Run]:
        return self._runs("alive >= ? AND started <= ?", *_limits(since, until))

    def run_of(self, card: str) -> Run | None:
        """The run that opened a card."""
        first = "id = (SELECT run FROM events WHERE card = ? ORDER BY seq LIMIT 1)"
        return next(iter(self._runs(first, storable(card))), None)

    def _runs(self, where: str, *values: Any) -> list[Run]:
        rows = self._rows(f"SELECT live, started, alive, body FROM runs WHERE {where} ORDER BY rowid", *values)
        return [
            replace(run, live=bool(live), started=started, ended=alive)
            for live, started, alive, body in rows
            if (run := self._read(run_json().validate_json, body))
        ]

    def deafness(self, since: float | None = None, until: float | None = None) -> list[Gap]:
        """Every stretch that overlaps the limits in which a channel, or the whole listener, could miss a call."""
        first, last = _limits(since, until)
        spans = list(self._rows("SELECT started, alive FROM runs WHERE live ORDER BY rowid"))
        rows = self._rows_of_any_format("SELECT body, logged FROM events WHERE type = 'health' AND live ORDER BY seq")
        changes = ((event, at) for body, at in rows if isinstance(event := self._read(event_of, body), Health))
        gaps = gaps_in(changes, spans)
        if spans and since is not None and since < spans[0][0] and not self._has_format_1_events():
            gaps.insert(0, not_running(since, spans[0][0]))
        if spans and time.time() - spans[-1][1] > (_LATE_MARK_S if self._is_open() else 0):
            gaps = [replace(gap, end=gap.end or max(gap.start, spans[-1][1])) for gap in gaps]
            gaps.append(not_running(spans[-1][1], None))
        return [gap for gap in gaps if gap.start <= last and first <= (gap.end or math.inf)]

    def _has_format_1_events(self) -> bool:
        """They do not say when the listener ran."""
        return any(run is None for (run,) in self._rows("SELECT run FROM events ORDER BY seq LIMIT 1"))

    def _is_open(self) -> bool:
        """True too after a kill."""
        return (self.folder / f"{FILE}-wal").exists()

    # What a live run takes up again.

    def entries_of(self, card: str) -> list[LedgerEntry]:
        """Those that bear on a card. One from format 1 has a single entry, which holds all of it."""
        entries = self._entries("number IN (SELECT number FROM ledger_cards WHERE card = ?)", storable(card))
        return entries or [*self.as_announced(card)]

    def recent_entries(self, since: float) -> list[LedgerEntry]:
        """Standing orders of any age, and since a time, all that bears on a card and the last of the routine talk."""
        return self._entries(
            f"role = {Role.STANDING} OR role = {Role.CARD} AND logged >= ?1 OR number IN (SELECT number FROM ledger"
            f" WHERE role = {Role.ROUTINE} AND logged >= ?1 ORDER BY logged DESC LIMIT {_ROUTINE_ENTRIES})",
            since,
        )

    def last_number(self) -> int:
        return next(self._rows("SELECT coalesce(max(number), 0) FROM ledger"), (0,))[0] or 0

    def _entries(self, where: str, *values: Any) -> list[LedgerEntry]:
        rows = self._rows(f"SELECT body FROM ledger WHERE {where} ORDER BY +number", *values)
        return self._all(entry_of, rows)

    def outbox(self) -> dict[int, Delivery | None]:
        """By row. None is one that is damaged."""
        rows = self._rows_of_any_format("SELECT rowid, id, destination, body FROM outbox ORDER BY rowid")
        return {number: self._read(delivery_of, row) for number, *row in rows}

    def note(self, topic: str, key: str) -> Any:
        rows = list(self._rows("SELECT body FROM notes WHERE topic = ? AND key = ?", topic, storable(key)))
        return next(iter(self._all(lambda body: [json.loads(body)], rows)), [None])[0]  # a note may be null

    def notes(self, topic: str) -> list[bytes]:
        """As JSON, the last written last."""
        rows = self._rows("SELECT CAST(body AS BLOB) FROM notes WHERE topic = ? ORDER BY rowid", topic)
        return [body for (body,) in rows]

    def mark(self, name: str) -> float | None:
        rows = list(self._rows_of_any_format("SELECT value FROM marks WHERE name = ?", name))
        return next(iter(self._all(float, rows)), None)

    def heard_file(self, path: str) -> tuple[int, float, str] | None:
        query = "SELECT size, seconds, {} FROM files WHERE path = ?"
        rows = list(self._rows(query.format("content"), storable(path), format_1=query.format("''")))
        return rows[0] if rows else None

    # What pruning asks. Each takes the times at which rows were logged.

    def first_logged(self) -> float:
        rows = list(self._rows_of_any_format("SELECT min(logged) FROM events WHERE type = 'transmission'"))
        return float(rows[0][0] or time.time()) if rows else time.time()

    def spoken_clips(self, since: float, until: float) -> list[tuple[str, str, float]]:
        """Each transmission's clip, channel and time."""
        query = "SELECT body, logged FROM events WHERE type = 'transmission' AND logged >= ? AND logged < ?"
        rows = self._rows_of_any_format(query, since, until)
        said = ((self._read(latest_words_of, body), logged) for body, logged in rows)
        return [(one.clip, one.channel, logged) for one, logged in said if one and one.clip]

    def groups_of_clips(self, since: float, until: float) -> dict[Path, tuple[str, ...]]:
        entries = self._entries(f"role = {Role.ROUTINE} AND logged >= ? AND logged < ?", since, until)
        origins = (entry.origin for entry in entries if isinstance(entry, Heard))
        return {clip_file(self.folder, origin.moment.clip): origin.groups for origin in origins if origin.moment.clip}

    def card_changes(self, since: float, until: float) -> list[tuple[str, float]]:
        query = "SELECT card, logged FROM events WHERE type = 'incident' AND logged BETWEEN ? AND ?"
        return list(self._rows_of_any_format(query, since, until))

    def latest_card(self, identity: str) -> Incident | None:
        """A scan's too. If its last row is damaged, the one before."""
        rows = self._rows_of_any_format("SELECT body FROM events WHERE card = ? ORDER BY seq DESC", identity)
        return next((card for (body,) in rows if (card := self._read(card_of, body))), None)

    def standing_entries(self) -> list[LedgerEntry]:
        return self._entries(f"role = {Role.STANDING}")


def _limits(since: float | None, until: float | None) -> tuple[float, float]:
    return -math.inf if since is None else since, math.inf if until is None else until


def sqlite_uri(path: PurePath) -> str:
    """SQLite takes no host in an address, so a share's server is given as part of the path."""
    return "file://" + quote(os.fsencode("/" * path.drive.endswith(":") + path.as_posix()), safe="/:")


def _cursor(text: str, size: int) -> list[float]:
    with suppress(ValueError):
        if len(values := [float(part) for part in text.split("_")]) == size and all(map(math.isfinite, values)):
            return values
    raise InputError("That is not the place of a page. Search again")


def _filtered(table: str, query: Query) -> tuple[str, str, list[Any]]:
    """The tables to read, the conditions, and their values."""
    tables, where = f"{table} CROSS JOIN events USING (seq)", ["at BETWEEN ? AND ?"]
    values: list[Any] = [*_limits(query.since, query.until)]
    texts = {"words": query.words.strip(), "unit": query.unit.strip()}
    if matches := [index.match(column, text) for column, text in texts.items() if text]:
        tables = f"{table}_text CROSS JOIN {tables}"
        where.append(f"{table}_text MATCH ? AND number = {table}_text.rowid")
        values.append(" AND ".join(matches))
    if query.channels or query.channel_parts:
        where.append(
            "(channel IN (SELECT value FROM json_each(?))"
            " OR EXISTS (SELECT 1 FROM json_each(?) WHERE instr(lower(channel), lower(value))))"
        )
        values += [json.dumps(list(map(storable, names))) for names in (query.channels, query.channel_parts)]
    if query.kind:
        where.append("kind = ?")
        values.append(storable(query.kind))
    return tables, " AND ".join(where), values


def clip_file(folder: Path, clip: str) -> Path:
    """By name alone, so that a data folder can be moved, even to another system."""
    return folder / "clips" / clip.replace("\\", "/").rpartition("/")[2]


def read_log(folder: Path) -> Iterator[Event]:
    return LogReader(folder).events()
