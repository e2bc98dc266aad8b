"""Tells a log that is damaged from one that is only locked, full or from a later release."""

from __future__ import annotations

import sqlite3
from pathlib import Path

from listener.store import schema

_HIGHEST_BELIEVABLE_FORMAT = 255


class _DamagedHeader(sqlite3.DatabaseError):
    sqlite_errorcode = sqlite3.SQLITE_NOTADB


def is_damage(error: Exception) -> bool:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return code in (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT) or str(error) == "unsupported file format"


def prepared(connection: sqlite3.Connection, folder: Path) -> int:
    """Readies a new connection for rows that are not text, and returns the log's format."""
    connection.text_factory = _text_or_bytes
    version, has_ledger = connection.execute(
        "SELECT user_version, 'ledger' IN (SELECT name FROM sqlite_master) FROM pragma_user_version"
    ).fetchone()
    if not (2 if has_ledger else 0) <= version <= _HIGHEST_BELIEVABLE_FORMAT:
        raise _DamagedHeader("its header is damaged")
    return schema.version_of(connection, folder)


def _text_or_bytes(value: bytes) -> str | bytes:
    """SQLite would give up the whole query. This leaves one row for its parser to refuse."""
    try:
        return value.decode()
    except UnicodeDecodeError:
        return value
