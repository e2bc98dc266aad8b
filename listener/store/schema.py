"""The data folder's SQLite file, format 3, and the way to it from formats 1 and 2.

The upgrade only adds. Its first step is one transaction. Its second, indexing the old transmissions for search, goes
a little at a time beside the listener's own writes, and notes how far it has come. So it can be killed at any point.
"""

from __future__ import annotations

import sqlite3
from pathlib import Path

from listener.base.errors import SetupError
from listener.events import Incident, Transmission
from listener.store import index
from listener.store.rows import event_in

FILE = "mayday.sqlite"
VERSION = 3
# An event's own time, in Julian days. A query must spell it just so to use the index.
EVENT_DAY = "CASE WHEN json_valid(body) THEN julianday(json_extract(body, '$.time')) END"
_BACKFILL_ROWS = 200
_REFUSE = "BEGIN SELECT RAISE(ABORT, 'the log is append-only'); END"
_FORMAT_1 = [
    "CREATE TABLE IF NOT EXISTS events"
    " (seq INTEGER PRIMARY KEY, logged REAL, live INTEGER, type TEXT, card TEXT, body TEXT)",
    "CREATE INDEX IF NOT EXISTS events_by_type ON events (type, logged)",
    "CREATE INDEX IF NOT EXISTS events_by_card ON events (card, seq) WHERE card IS NOT NULL",
    f"CREATE TRIGGER IF NOT EXISTS no_update BEFORE UPDATE ON events {_REFUSE}",
    f"CREATE TRIGGER IF NOT EXISTS no_delete BEFORE DELETE ON events {_REFUSE}",
    "CREATE TABLE IF NOT EXISTS outbox (id TEXT, destination TEXT, body TEXT, PRIMARY KEY (id, destination))",
    "CREATE TABLE IF NOT EXISTS files (path TEXT PRIMARY KEY, size INTEGER, seconds REAL)",
    "CREATE TABLE IF NOT EXISTS marks (name TEXT PRIMARY KEY, value REAL)",
]
_TO_FORMAT_2 = [
    "ALTER TABLE events ADD COLUMN run TEXT",
    f"CREATE INDEX events_by_time ON events ({EVENT_DAY})",
    "ALTER TABLE files ADD COLUMN content TEXT NOT NULL DEFAULT ''",
    "CREATE TABLE ledger (number INTEGER PRIMARY KEY, logged REAL, role INTEGER, body TEXT)",
    "CREATE INDEX ledger_by_role ON ledger (role, logged)",
    "CREATE TABLE ledger_cards (card TEXT, number INTEGER, PRIMARY KEY (card, number)) WITHOUT ROWID",
    f"CREATE TRIGGER ledger_no_update BEFORE UPDATE ON ledger {_REFUSE}",
    f"CREATE TRIGGER ledger_no_delete BEFORE DELETE ON ledger WHEN old.role {_REFUSE}",
    "CREATE TABLE runs (id TEXT PRIMARY KEY, live INTEGER, started REAL, alive REAL, body TEXT)",
    "CREATE TABLE notes (topic TEXT, key TEXT, body TEXT, PRIMARY KEY (topic, key))",
    # The rest only indexes `events`: `seq` is the row that holds the latest state.
    "CREATE TABLE cards"
    " (number INTEGER PRIMARY KEY, id TEXT UNIQUE, seq INTEGER, open INTEGER, at REAL, channel TEXT, kind TEXT)",
    "CREATE INDEX cards_by_time ON cards (at, number)",
    "CREATE INDEX open_cards ON cards (seq) WHERE open",
    "CREATE VIRTUAL TABLE cards_text USING fts5(words, unit)",
    "CREATE TABLE transmissions"
    " (number INTEGER PRIMARY KEY, id TEXT UNIQUE, seq INTEGER, at REAL, channel TEXT, kind TEXT)",
    "CREATE VIRTUAL TABLE transmissions_text USING fts5(words, unit)",
    "INSERT OR REPLACE INTO marks SELECT 'unindexed up to', coalesce(max(seq), 0) FROM events",
]
LATEST_CARDS = "SELECT max(seq) FROM events WHERE card IS NOT NULL AND live GROUP BY card"


def version_of(connection: sqlite3.Connection, folder: Path) -> int:
    version: int = connection.execute("PRAGMA user_version").fetchone()[0]
    if version > VERSION:
        raise SetupError(f"{folder} was written by a newer release (format {version}). Upgrade mayday-listener")
    return version


def upgrade(connection: sqlite3.Connection, folder: Path) -> None:
    """From nothing, or from any earlier format. Format 3 has the tables of 2, and entries that 2 cannot read."""
    if version_of(connection, folder) == VERSION:
        return
    with connection:
        connection.execute("BEGIN IMMEDIATE")
        if version_of(connection, folder) < 2:  # another program may have come first
            _to_format_2(connection)
        connection.execute(f"PRAGMA user_version = {VERSION}")


def _to_format_2(connection: sqlite3.Connection) -> None:
    for statement in _FORMAT_1 + _TO_FORMAT_2:
        connection.execute(statement)
    for seq, logged, body in connection.execute(
        f"SELECT seq, logged, body FROM events WHERE seq IN ({LATEST_CARDS}) ORDER BY seq"
    ).fetchall():
        if isinstance(card := event_in(body), Incident):
            index.add_card(connection, seq, logged, card)


def backfill(connection: sqlite3.Connection) -> bool:
    """Indexes a few more of format 1's transmissions, newest first. Returns whether there are more."""
    last = connection.execute("SELECT value FROM marks WHERE name = 'unindexed up to'").fetchone()
    if not last or not last[0]:
        return False
    first = max(0, int(last[0]) - _BACKFILL_ROWS)
    with connection:
        connection.execute("BEGIN IMMEDIATE")
        for seq, logged, body in connection.execute(
            "SELECT seq, logged, body FROM events WHERE seq > ? AND seq <= ? AND +type = 'transmission' AND live",
            (first, int(last[0])),
        ).fetchall():
            if isinstance(said := event_in(body), Transmission):
                index.add_transmission(connection, seq, logged, said)
        connection.execute("UPDATE marks SET value = ? WHERE name = 'unindexed up to'", (first,))
    return first > 0
