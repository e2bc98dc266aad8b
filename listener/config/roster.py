"""A department's people, units and radios."""

from __future__ import annotations

import logging
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice, takewhile
from pathlib import Path

from rapidfuzz import fuzz

from listener.base.errors import InputError, SetupError
from listener.config.crews import read_crews
from listener.config.sheets import Form, Layout, Sheet, SheetRow, left_out, plain_number, read_sheet
from listener.understanding.numbers import number_in

MAX_MEMBERS = 5000
_COLUMNS = {
    "name": "name full_name member member_name firefighter firefighter_name employee employee_name personnel".split(),
    "unit": "unit company apparatus unit_name rig".split(),
    "radio_id": "radio_id radioid radio rid mdc_id mdc portable portable_id radio_no radio_number radio_num"
    " radio_id_dec portable_no portable_number portable_radio".split(),
    "surname": "surname last_name lastname last family_name name_last".split(),
    "first_name": "first_name firstname first given_name forename name_first".split(),
    "position": "position riding_position seat riding_assignment".split(),
    "aliases": "aliases alias unit_aliases unit_alias also_called call_sign callsign".split(),
    "suffix": ["suffix"],
}
FORM = Form(_COLUMNS, owners=("name", "surname"))
_SUFFIXES = {"jr": "Jr.", "sr": "Sr.", "ii": "II", "iii": "III", "iv": "IV", "junior": "Jr.", "senior": "Sr."}
_COMPANIES = (
    "tower ladder|heavy rescue|engine|ladder|truck|rescue|squad|tower|quint|battalion|medic|ambulance|tanker|tender"
    "|car|brush|chief|district|pumper|wagon|hazmat|marine|aerial|platform|deputy|unit"
)
_SHORT_UNITS = {"e": "engine", "eng": "engine", "l": "ladder", "lad": "ladder", "r": "rescue", "sq": "squad"}
_SHORT_UNITS |= {"trk": "truck", "tl": "tower ladder", "bc": "battalion", "q": "quint", "m": "medic"}
_RANKS = "lt|lieut|lieutenant|capt|cpt|captain|chief|bc|dc|ac|sgt|sergeant|ff|pff|firefighter|probie|eng|engineer"
_NOT_A_NAME = frozenset(
    f"{_RANKS}|jr|sr|ii|iii|iv|emt|paramedic|medic|driver|acting|asst|rev|chaplain|dr|deputy|battalion".split("|")
)
_NAME_WORD = re.compile(r"[^\W\d_]+(?:['-][^\W\d_]+)*")
_PARTICLES = frozenset("van von der den de del della di da du la le st mc mac".split())
_NOBODY = re.compile(r"vacant|open|tb[ad]|n/?a|none|null|spare|unassigned|\W*", re.IGNORECASE)
_SAME_POSITION = {
    "officer": "lieutenant|lt|captain|capt|oic|boss|company officer",
    "driver": "engineer|chauffeur|operator|mpo|driver operator|pump operator",
    "nozzle": "nozzleman|nozzle man|pipe|pipeman|knob",
    "backup": "back up|backup man",
    "irons": "forcible entry",
    "ov": "ovm|outside vent",
    "can": "can man",
    "hydrant": "plug|layout",
    "a": "alpha|alfa",
    "b": "bravo",
    "c": "charlie",
    "d": "delta",
}
_POSITIONS = {other: position for position, others in _SAME_POSITION.items() for other in others.split("|")}
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Member:
    name: str = ""  # the surname, as it is said on the air
    unit: str = ""
    radio_id: str = ""
    position: str = ""  # where he rides, as written
    aliases: tuple[str, ...] = ()  # of the unit
    first_name: str = field(default="", compare=False)  # for training records; the radio knows only the surname
    suffix: str = ""  # only where it tells two members apart

    @property
    def full_name(self) -> str:
        return f"{self.first_name} {self.name} {self.suffix}".strip()


def _sound(name: str) -> str:
    for spelling, sound in (("ph", "f"), ("ck|c|q", "k"), ("z", "s"), ("(?<=.)[aeiouyh']+", "a"), (r"(.)\1", r"\1")):
        name = re.sub(spelling, sound, name)
    return name


def _position_key(position: str) -> str:
    words = [word for word in re.findall(r"[^\W_]+", position.lower()) if word not in ("position", "seat")]
    if len(words) == 1 and (number := number_in(words)):
        return str(number)
    return _POSITIONS.get(" ".join(words), " ".join(words))


def _in_common(members: Sequence[Member], column: str) -> str:
    values: set[str] = {getattr(member, column) for member in members}
    return values.pop() if len(values) == 1 else ""


@dataclass(frozen=True)
class Roster:
    members: tuple[Member, ...] = ()
    notes: tuple[str, ...] = field(default=(), compare=False)  # what in its file was not understood

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(member.name for member in self.members if member.name))

    @property
    def units(self) -> list[str]:
        return list(dict.fromkeys(member.unit for member in self.members if member.unit))

    def name_like(self, heard: str) -> str | None:
        """The one member's name that is spelled, or sounds, like this. With two that are as near, neither."""

        def likeness(name: str) -> float:
            spelled = fuzz.ratio(heard, name.lower())
            return spelled + 10 * (_sound(heard) == _sound(name.lower())) if spelled < 100 else 200

        ranked = sorted(((likeness(name), name) for name in self.names), reverse=True)[:2]
        if ranked and ranked[0][0] >= 80 and (len(ranked) == 1 or ranked[0][0] - ranked[1][0] >= 5):
            return ranked[0][1]
        return None

    @property
    def aliases(self) -> dict[str, str]:
        """Each other name for a unit, and the unit."""
        return {alias: member.unit for member in self.members for alias in member.aliases}

    @property
    def positions(self) -> list[str]:
        return list(dict.fromkeys(member.position for member in self.members if member.position))

    def rider(self, unit: str, position: str) -> Member | None:
        """The one member who rides there. "Lieutenant" finds the officer, and "bravo" seat B."""
        key = _position_key(position)
        riders = {m for m in self.members if m.unit == unit and key and _position_key(m.position) == key}
        return riders.pop() if len(riders) == 1 else None

    def holder_of(self, radio_id: str) -> Member | None:
        """Only what everyone listed with this radio has in common: shifts share portables."""
        holders = [
            m for m in self.members if m.radio_id and m.radio_id.upper().lstrip("0") == radio_id.upper().lstrip("0")
        ]
        if not holders:
            return None
        return Member(
            _in_common(holders, "name"), _in_common(holders, "unit"), radio_id, _in_common(holders, "position")
        )


def _recased(written: str) -> str:
    if not (written.isupper() or written.islower()):
        return written
    return re.sub(r"\bMc(\w)", lambda match: "Mc" + match[1].upper(), written.title())


def unit_name(written: str) -> str:
    """ "E-15" and "engine fifteen" are both "Engine 15"."""
    return _numbered_unit(written) or _recased(written)


def _unit_in(heading: str) -> str | None:
    """ "ENGINE 15", "Engine 15 crew (B shift):" or "RESCUE"."""
    bare = re.sub(r"(?i)\(.*?\)|\s[-–—/]\s.*|\b(?:\w+ shift|shift \w+|crew|roster|riding list)\b", "", heading).strip(
        " :"
    )
    return _numbered_unit(bare) or (
        bare.title() if re.fullmatch(r"(?i)engine|ladder|truck|rescue|squad", bare) else None
    )


def _numbered_unit(written: str) -> str | None:
    first, *rest = re.findall(r"\d+|[^\W\d_]+", written.lower()) or [""]
    match = re.fullmatch(
        rf"({_COMPANIES})(?: company| co| chief| number| no)? (.+)", " ".join([_SHORT_UNITS.get(first, first), *rest])
    )
    digits = match[2].split() if match else []
    if match and all(number_in([word]) is not None for word in digits):
        return f"{match[1].title()} {number_in(digits)}"
    return None


def _name_words(written: str) -> list[str]:
    """Without rank, nickname or initials, unless nothing else is there: a member may be called Chief."""
    words = _NAME_WORD.findall(written)
    return [word for word in words if word.lower() not in _NOT_A_NAME and len(word) > 1] or words[-1:]


def _without_asides(written: str) -> str:
    return re.sub(r'\(.*?\)|\[.*?\]|["“].*?["”]|\s[-–—/]\s.*', " ", written.replace("’", "'"))


def split_name(written: str) -> tuple[str, str]:
    """(first name, surname), from "Pat Okafor (Lt)", "Lt. P. Okafor", "Okafor, Pat" or "Pat Okafor, Jr.".

    The recogniser knows a surname as one word, so the "Van" of "Van Dyke" stays with the first name.
    """
    before, _, after = _without_asides(written).partition(",")
    words, given = _name_words(before), [word for word in _name_words(after) if word.lower() not in _NOT_A_NAME]
    if given and len(words) == 1 and words[0].lower() in _NOT_A_NAME:  # "Lt, Pat Okafor"
        words, given = given, []
    particles = list(takewhile(lambda word: word.lower() in _PARTICLES, reversed(words[:-1])))[::-1]
    if given:  # then all before the comma is the surname
        first, particles = given[:1], words[:-1]
    else:
        first = words[: len(words) - len(particles) - 1][:1]
    initial = re.match(r"\s*(?:\w\w+\.\s+)?(\w)[. ]", before)
    leading = [*(first or ([initial[1]] if initial else [])), *particles]
    return _recased(" ".join(leading)), _recased("".join(words[-1:]))


def _member(row: SheetRow) -> Member:
    name, surname, unit, radio = (
        "" if _NOBODY.fullmatch(row[column]) else row[column] for column in ("name", "surname", "unit", "radio_id")
    )
    if own_radio := _numbered_unit(name):  # the rig itself is listed, for its mobile
        name, unit = "", own_radio
    first, last = split_name(name)
    if surname:  # then "Name" is the first name, or the whole of it
        *leading, final = [_recased(word) for word in _name_words(_without_asides(surname))] or [""]
        given = _recased(row["first_name"]).split() or [word for word in (first or last).split()[:1] if word != final]
        first, last = " ".join(dict.fromkeys([*given, *leading])), final
    else:
        first = _recased(row["first_name"]) or first
    aliases = [alias.strip() for alias in re.split(r"[;,|/]", row["aliases"]) if not _NOBODY.fullmatch(alias.strip())]
    if aliases and not unit:
        raise ValueError(f"the alias '{aliases[0]}' has no unit beside it")
    others = dict.fromkeys(other for other in map(unit_name, aliases) if other != unit_name(unit))
    return Member(last, unit_name(unit), plain_number(radio), row["position"], tuple(others), first)


def _told_apart(members: list[Member], rows: list[SheetRow]) -> list[Member]:
    """Namesakes keep the Jr. or the middle initial that the others do without."""
    namesakes: dict[str, list[tuple[int, str, str]]] = defaultdict(list)
    for n, (member, row) in enumerate(zip(members, rows, strict=True)):
        written = " ".join(row[column] for column in ("name", "first_name", "surname", "suffix"))
        words = _NAME_WORD.findall(written.lower())
        suffix = next((_SUFFIXES[word] for word in words if word in _SUFFIXES), "")
        known = {*member.full_name.lower().split(), *_NOT_A_NAME, *_SUFFIXES}
        plain = _NAME_WORD.findall(_without_asides(written).lower())
        namesakes[member.full_name].append((n, suffix, next((w[0].upper() for w in plain if w not in known), "")))
    told = list(members)
    for found in namesakes.values():
        by_suffix, by_initial = len({one[1] for one in found}) > 1, len({one[2] for one in found} - {""}) > 1
        for n, suffix, initial in found:
            first_name = f"{told[n].first_name} {initial}".strip() if by_initial else told[n].first_name
            told[n] = (
                replace(told[n], first_name=first_name, suffix=suffix if by_suffix else "") if told[n].name else told[n]
            )
    return told


def _doubts(rows: list[SheetRow], members: list[Member]) -> Iterator[str]:
    for row, member in zip(rows, members, strict=True):
        if re.search(r"[^\W\d_][^\w\0->@-~’“”–—]|\w\?\w", written := f"{row['name']} {row['surname']}".strip()):
            yield f"{row.place}: '{written}' has lost a letter, and was read as {member.full_name}. Save it as UTF-8"
        if not member.name and not _NOBODY.fullmatch(written) and not _numbered_unit(written):
            yield f"{row.place}: no name was found in '{written}'"
        if member.radio_id and not re.fullmatch(r"[\dA-Fa-f]{1,8}", member.radio_id):
            yield f"{row.place}: '{member.radio_id}' is not an id that a radio sends, so it will name no one"


def _roster(path: Path, sheet: Sheet) -> Roster:
    if sum(len(block.rows) for block in sheet.blocks) > MAX_MEMBERS:
        raise InputError(f"{path}: the limit is {MAX_MEMBERS:,} members")
    crews = [read_crews(block, _unit_in) for block in sheet.blocks]
    rows, members = [row for crew in crews for row in crew.rows], list[Member]()
    for row in rows:
        try:
            members.append(_member(row))
        except ValueError as error:
            raise InputError(f"{path}, {row.place}: {error}") from error
    meant = {member.unit.lower(): member.unit for member in members}
    for row, member in zip(rows, members, strict=True):
        for alias in member.aliases:
            if (other := meant.setdefault(alias.lower(), member.unit)) != member.unit:
                raise InputError(f"{path}, {row.place}: '{alias}' would mean both {other} and {member.unit}")
    notes = [
        *sheet.notes,
        *left_out([row for crew in crews for row in crew.remarks]),
        *islice(_doubts(rows, members), 10),
    ]
    if carried := sum(crew.carried for crew in crews):
        notes.append(f"Rows with no unit ({carried}) were given the one above. Write 'none' for a member who has none")
    manned = {member.unit for member in members if member != Member(unit=member.unit)}
    listed = tuple(
        member
        for member in _told_apart(members, rows)
        if member.name or (member.unit and not (member == Member(unit=member.unit) and member.unit in manned))
    )
    return Roster(listed, tuple(notes if listed else [*notes, "It lists no one"]))


def load_roster(path: Path, layout: Layout | None = None) -> Roster:
    try:
        sheet = read_sheet(path, FORM, layout)
        if not sheet.columns & {"name", "surname", "unit"}:
            others = f" Not understood: {', '.join(sheet.unread)}" if sheet.unread else ""
            raise InputError(f"{path}: no column is headed Name, Surname or Unit.{others}")
        roster = _roster(path, sheet)
    except InputError as error:
        raise SetupError(f"roster {error}") from error
    for note in roster.notes:
        log.warning("roster %s: %s", path, note)
    return roster
