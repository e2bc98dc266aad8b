"""Reads the text files that people make: any common encoding, any line ending."""

from __future__ import annotations

import math
import re
import tomllib
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice, repeat
from pathlib import Path
from typing import Any, TypeVar, get_args

from charset_normalizer import from_bytes
from pydantic import BaseModel, ConfigDict, ValidationError
from rapidfuzz import fuzz, process

from listener.base.errors import InputError, SetupError

MAX_TEXT_BYTES = 20_000_000
PATH_KEYS = ("data", "roster", "talkgroups", "folder", "tls_certificate", "tls_key")
_MAX_TOML_BYTES, _MAX_DEPTH = 1_000_000, 10
_DOTTED = re.compile(r"(?!\s*#).*?(?:\.\s*(?:[\w-]++|\"[^\"]*+\"|'[^']*+')\s*){50}")
_QUOTES = "Write a Windows path in 'single quotes'"
_WIDE = ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_CODE_PAGES = ("cp1252", "mac_roman", "cp850")  # Excel's CSV for Windows, for Macintosh and for MS-DOS
_USUAL_LETTERS = "áéíóúñüöäèëç"


class Table(BaseModel):
    """A TOML table in which an unknown key is a mistake."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True, allow_inf_nan=False)


T = TypeVar("T", bound=Table)


def read_text(path: Path, limit: int = MAX_TEXT_BYTES) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    if len(data) > limit:
        raise InputError(f"{path}: such a file may hold at most {limit // 1_000_000} MB")
    if re.search(rb"[ -~]{12}", data) and not re.search(rb"[\1-\6\xfe]", data):
        data = data.replace(b"\0", b"")  # an export's padding, which would have it read as UTF-16
    if "\0" in (text := _wide(data) if b"\0" in data else data.decode(code_page(data), "replace")):
        raise InputError(f"{path}: not a text file. Save it as UTF-8 text")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").lstrip("\ufeff")


def _wide(data: bytes) -> str:
    # With a free choice, or any limit on oddness, a few accented names read as some other script.
    return str(from_bytes(data, cp_isolation=_WIDE, threshold=math.inf).best() or "\0")


def code_page(data: bytes) -> str:
    """Text that is valid UTF-8 is not so by chance. A few names are too little for charset_normalizer to judge."""
    with suppress(UnicodeDecodeError):
        data.decode()
        return "utf_8"
    places = islice(re.finditer(rb"[\x80-\xff]", data), 2000)
    samples = [(b"  " + data[max(0, at.start() - 2) : at.end()])[-3:] + data[at.end() : at.end() + 2] for at in places]
    return min(_CODE_PAGES, key=lambda page: sum(_oddness(one.decode(page, "replace").ljust(5)) for one in samples))


def _oddness(around: str) -> int:
    """Of the middle one of five characters, in a name or a sentence."""
    before, character, after = around[1], around[2], around[3]
    if character.isalpha():
        is_miscased = character.isupper() and (before.islower() or (before.isupper() and after.islower()))
        is_miscased |= character.islower() and after.isupper()
        is_rare = character.lower() not in _USUAL_LETTERS or (character.islower() and not before.isalpha())
        is_rare |= bool(re.match("á[aou]|ç[^aou]", character + after))  # one byte is either
        return 3 * is_miscased + is_rare
    if character == "’":
        return 2 * (after.islower() and not re.match(r"(?s)\W[Oo]’|..’(?:[smtd]\b|re|ve|ll)", around))
    is_in_place = {
        "“": not before.isalpha(),
        "‘": not before.isalpha(),
        "”": not after.isalpha(),
        "\xa0": not after.islower(),
    }
    is_in_place |= dict.fromkeys("–—…•°", not (before.isalpha() and after.islower()))
    return 0 if is_in_place.get(character) else 4 if before.isalpha() or after.isalpha() else 1


def toml_text(path: Path) -> str:
    try:
        return read_text(path, _MAX_TOML_BYTES)
    except InputError as error:
        raise SetupError(str(error)) from error


def read_toml(path: Path) -> dict[str, Any]:
    return parse_toml(toml_text(path), path)


def parse_toml(text: str, path: Path) -> dict[str, Any]:
    too_deep = f"{path}: its tables or lists are nested more than {_MAX_DEPTH} deep"
    try:
        if any(line.count(".") > 500 and _DOTTED.match(line) for line in text.split("\n")):
            raise SetupError(too_deep)  # the parser's memory grows with the square of a key's parts
        table = tomllib.loads(text)
    except RecursionError:
        raise SetupError(too_deep) from None
    except ValueError as error:
        hint = f" {_QUOTES}." if "scape" in str(error) or "hex" in str(error) else ""
        raise SetupError(f"{path}: {error}.{hint}") from error
    values: list[tuple[str, Any]] = list(table.items())
    for _ in range(_MAX_DEPTH):
        for key, value in values:
            if isinstance(value, str) and _is_mangled_path(key, value):
                raise SetupError(f"{path}: in '{key}', a backslash has become a control character. {_QUOTES}.")
        values = [
            (inner_key, inner)
            for key, value in values
            if isinstance(value, dict | list)
            for inner_key, inner in (value.items() if isinstance(value, dict) else zip(repeat(key), value))
        ]
    if values:
        raise SetupError(too_deep)
    return table


def _is_mangled_path(key: str, value: str) -> bool:
    """Between double quotes, the \\f of D:\\fire is a form feed. Other text may well have a tab or a new line."""
    is_path = key in PATH_KEYS or key in ("source", "profile", "extends", "engine")
    return bool(re.search(r"[\0-\x1f]" if is_path else r"[\b\f]|\r(?!\n)|^(?:\S*=)?[A-Za-z]:[\t\n]", value))


def suggestion(wrong: str, choices: Iterable[str]) -> str:
    choices = list(choices)
    nearest = process.extractOne(wrong.lower(), choices, scorer=fuzz.ratio, score_cutoff=60)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {', '.join(choices)}."


def validated(model: type[T], values: dict[str, Any], origin: object) -> T:
    """Messages name the key and never repeat its value, which may be a secret."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        problems = []
        for problem in error.errors():
            place = [part for part in problem["loc"] if part != "[key]"]
            key = ".".join(str(part + 1 if isinstance(part, int) else part) for part in place)
            if problem["type"] == "extra_forbidden":
                problems.append(f"unknown key '{key}'. {suggestion(str(place[-1]), _keys(model, place[:-1]))}")
            else:
                problems.append(f"{key or 'settings'}: {problem['msg'].removeprefix('Value error, ')}.")
        raise SetupError(f"{origin}: " + " ".join(problems)) from None


def _keys(model: type[BaseModel], place: list[int | str]) -> list[str]:
    for part in place:
        if part in model.model_fields:
            annotation = model.model_fields[str(part)].annotation
            tables = [t for t in (annotation, *get_args(annotation)) if isinstance(t, type) and issubclass(t, Table)]
            model = tables[0] if tables else model
    return list(model.model_fields)
