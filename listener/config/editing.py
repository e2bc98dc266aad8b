"""Changes the text of a settings file, and leaves a person's comments and layout as they were.

tomlkit gathers a list's tables in one place, and keeps the comment over a table with the table before it. So it is
given one table at a time.
"""

from __future__ import annotations

import re
import tomllib
from collections.abc import Mapping, MutableMapping
from contextlib import suppress
from typing import Any

import tomlkit

Values = Mapping[str, Any]  # None takes a key out


def with_values(text: str, values: Values) -> str:
    """Those that are in no table."""
    top, *rest = _pieces(text)
    _update(document := tomlkit.parse(top), values)
    return "".join([document.as_string(), *rest])


def with_entry(text: str, table: str, place: int | None, values: Values | None) -> str:
    """Changes one of the `[[table]]` entries. With no place it is a new one, and with no values it is taken out."""
    pieces = _pieces(text)
    places = [at for at, piece in enumerate(pieces) if table in tomllib.loads(piece)]
    given = {key: value for key, value in (values or {}).items() if value is not None}
    is_inline = places == [0]  # as in: channel = [{source = "mic"}]
    if place is None and not is_inline:
        whole = "".join(pieces)
        return whole + "\n" * (bool(whole) and not whole.endswith("\n\n")) + tomlkit.dumps({table: [given]})
    at = 0 if is_inline or place is None else places[place]
    document: Any = tomlkit.parse(pieces[at])
    if place is None:
        document[table].append(given)
    elif values is not None:
        _update(document[table][place if is_inline else 0], values)
    elif is_inline:
        del document[table][place]
    else:
        document = tomlkit.parse("".join(line for line in _lines(pieces[at]) if line.lstrip().startswith("#")))
    pieces[at] = document.as_string()
    return "".join(pieces)


def _update(table: MutableMapping[str, Any], values: Values) -> None:
    for key, value in values.items():
        if value is None:
            table.pop(key, None)
        elif table.get(key) != value:
            table[key] = value


def _lines(text: str) -> list[str]:
    return [line + "\n" for line in text.removesuffix("\n").split("\n")] if text else []


def _is_toml(text: str) -> bool:
    with suppress(tomllib.TOMLDecodeError):
        tomllib.loads(text)
        return True
    return False


def _pieces(text: str) -> list[str]:
    """The top of the file, and each table. After each come the comments and empty lines below its last key."""
    tables = [""]
    for line in _lines(text):
        if line.lstrip().startswith("[") and _is_toml(tables[-1]):  # and so not within a list or a string
            tables.append("")
        tables[-1] += line
    pieces = []
    for table in tables:
        lines = _lines(table)
        while lines and re.match(r"\s*(#|$)", lines[-1]) and _is_toml("".join(lines[:-1])):
            lines.pop()
        # A file's opening remarks stay above its first key.
        keys = "".join(lines) or "".join(table.partition("\n\n")[:2]) * ("\n\n" in table)
        pieces += [keys, table[len(keys) :]]
    return pieces
