"""Talkgroup lists as other programs save them, and how much is listened for on each talkgroup."""

from __future__ import annotations

import logging
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import get_args
from xml.etree import ElementTree

from listener.base.errors import InputError, SetupError
from listener.base.textfiles import read_text, suggestion
from listener.config.grids import Line
from listener.config.sheets import IGNORED, Form, Layout, SheetRow, left_out, plain_number, read_sheet
from listener.events import Policy

POLICIES: tuple[Policy, ...] = get_args(Policy)  # from the least heard to the most
_COLUMNS = {
    "number": "decimal dec tg_number talkgroup tgid talkgroup_id tg tg_id".split(),
    "name": "alpha_tag alpha name name_of_group group_name talkgroup_name alias label".split(),
    "description": ["description"],
    "tag": "tag service_tag".split(),
    "category": "category group".split(),
    "hex": ["hex"],
    "mode": ["mode"],
    "system": ["system"],
    "policy": ["policy"],
    IGNORED: ["priority", "preferred_nac", "comment"],  # trunk-recorder's own
}
_MODE = re.compile(r"[ABDMT][Ee]?|E")
# RadioReference's tags, and the bare services of lists that people write.
_TAG = re.compile(
    r"(?:fire|ems|law|multi)(?: (?:dispatch|tac|talk))?|police|rescue|hospital|interop|public works|corrections"
    r"|security|schools|transportation|utilities|business|federal|military|aircraft|railroad|emergency ops|media|ham"
    r"|data|other|deprecated"
)
_FIRE = re.compile(r"fire(?!arm)|rescue|hazmat|\b(v?fd|fg|fpd|sar|usar|arff)\b")
# Their everyday talk is of people who fell, are trapped or cannot breathe.
_OTHER_SERVICES = re.compile(
    r"\b(ems|ambulance|medical|medics?|hospitals?|law|police|pd|sheriff|corrections|security)\b"
)
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Talkgroup:
    first: int
    last: int  # an SDRTrunk alias may cover a range
    name: str = ""
    tag: str = ""
    category: str = ""
    system: str = ""
    encrypted: bool = False
    policy: Policy | None = None  # from a column of the user's own

    @property
    def number(self) -> str:
        return str(self.first) if self.first == self.last else f"{self.first}-{self.last}"


def _key(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", text.lower()))


class Talkgroups:
    """`rules` gives a policy by number, name, tag or category, which count in that order, or under `default`."""

    def __init__(
        self, listed: Sequence[Talkgroup] = (), rules: Mapping[str, Policy] | None = None, notes: Sequence[str] = ()
    ) -> None:
        self.listed, self._rules = tuple(listed), dict(rules or {})
        self.notes = [*notes, *self._unused_rules()]  # what a person should check
        self._by_key = {_key(label): policy for label, policy in self._rules.items()}
        self._ranges = [entry for entry in listed if entry.first != entry.last]
        self._by_number: dict[int, list[Talkgroup]] = defaultdict(list)
        for entry in listed:
            if entry.first == entry.last:
                self._by_number[entry.first].append(entry)

    def name_of(self, system: str | None, talkgroup: str | None) -> str | None:
        names = {
            entry.name if entry.first == entry.last else f"{entry.name} {talkgroup}"
            for entry in self._entries(system, talkgroup)
            if entry.name
        }
        return names.pop() if len(names) == 1 else None

    def policy_of(
        self, system: str | None, talkgroup: str | None, names: Sequence[str] = (), tags: Sequence[str] = ()
    ) -> Policy:
        """`names` and `tags` came with a call, its tag before its category."""
        if entries := self._entries(system, talkgroup):
            return max((self.policy_for(entry, names, tags) for entry in entries), key=POLICIES.index)
        return self._ruled([f"{system} {talkgroup}", talkgroup or "", *names, *tags]) or self._usual(tags)

    def policy_for(self, entry: Talkgroup, names: Sequence[str] = (), tags: Sequence[str] = ()) -> Policy:
        return (
            self._ruled([f"{entry.system} {entry.number}", entry.number, entry.name])
            or entry.policy
            or self._ruled([entry.tag, entry.category, *names, *tags])
            or self._usual([entry.tag, entry.category, *tags])
        )

    def rows(self) -> list[dict[str, object]]:
        """For people and scripts."""
        return [
            {
                "talkgroup": entry.number,
                "name": entry.name,
                "tag": entry.tag,
                "category": entry.category,
                "system": entry.system,
                "encrypted": entry.encrypted,
                "policy": self.policy_for(entry),
            }
            for entry in self.listed
        ]

    def _unused_rules(self) -> list[str]:
        """A sentence for each rule that names nothing in the lists. It may still match a call's own tags."""
        labels = {label for entry in self.listed for label in (entry.name, entry.tag, entry.category) if label}
        known = {"default", *map(_key, labels)}
        return [
            f"The policy for '{rule}' matches no name, tag or category in the list"
            for rule in self._rules
            if labels and _key(rule) not in known and not rule[-1:].isdecimal()
        ]

    def _entries(self, system: str | None, talkgroup: str | None) -> list[Talkgroup]:
        """Several, when systems share the number and the call's system is not known by the name that a list uses."""
        if not (talkgroup and talkgroup.isdecimal() and len(talkgroup) < 12):
            return []
        number = int(talkgroup)
        found = self._by_number.get(number) or [entry for entry in self._ranges if entry.first <= number <= entry.last]
        return [entry for entry in found if system and _key(entry.system) == _key(system)] or found

    def _ruled(self, labels: Iterable[str]) -> Policy | None:
        return next((self._by_key[key] for key in map(_key, labels) if key and key in self._by_key), None)

    def _usual(self, tags: Sequence[str]) -> Policy:
        """By the first tag that there is, and never by a name: "Hospital Ops" may be a fire at the hospital."""
        default, tag = self._by_key.get("default", "everything"), _key(next(filter(None, tags), ""))
        is_other_service = _OTHER_SERVICES.search(tag) and not _FIRE.search(tag)
        return "mayday" if is_other_service and default == "everything" else default


def _guessed_columns(lines: list[Line]) -> list[str]:
    """By what they hold, since RadioReference, trunk-recorder, OP25 and DSD-FME each have an order of their own."""
    rows = [cells for _, cells in lines if cells[0].isdecimal()]
    if 2 * len(rows) < sum(not cells[0].startswith("#") and any(cells[1:]) for _, cells in lines) or not rows:
        return []

    def mostly(n: int, fits: Callable[[str, str], object]) -> bool:
        found = [bool(fits(cells[n], cells[0])) for cells in rows[:1000] if n < len(cells) and cells[n]]
        return sum(found) >= 0.8 * len(found)

    meanings = ["number"]
    for n in range(1, max(map(len, rows))):
        if mostly(n, lambda cell, _: False):  # empty
            meanings.append("text" if 1 < n < 7 and "hex" in meanings else "")
        elif mostly(n, lambda cell, number: cell.lower().removeprefix("0x").lstrip("0") == f"{int(number[:20]):x}"):
            meanings.append("hex")
        elif mostly(n, lambda cell, _: re.fullmatch(r"-?[\d.]+", cell)):  # a priority, or a hex that was mangled
            meanings.append("")
        else:
            is_mode = "mode" not in meanings and mostly(n, lambda cell, _: _MODE.fullmatch(cell))
            meanings.append("mode" if is_mode else "text")
    texts = [n for n, meaning in enumerate(meanings) if meaning == "text"]
    # Only what reads as a tag is one, since a description that was taken for it would narrow the talkgroup.
    tags = [n for n in texts[1:3] if mostly(n, lambda cell, _: _TAG.fullmatch(_key(cell)))]
    order = ["name", *["description"] * (not tags or tags[-1] != texts[1]), *["tag", "category"] * bool(tags)]
    named = dict(zip(texts, order, strict=False))
    return [named.get(n, "") if meaning == "text" else meaning for n, meaning in enumerate(meanings)]


FORM = Form(_COLUMNS, owners=("number",), guess=_guessed_columns)


def is_playlist(path: Path) -> bool:
    """An upload keeps no suffix."""
    with suppress(InputError):
        return path.suffix.lower() == ".xml" or read_text(path).lstrip().startswith(("<?xml", "<playlist"))
    return False


def load_talkgroups(
    paths: Sequence[Path], rules: Mapping[str, Policy] | None = None, layout: Layout | None = None
) -> Talkgroups:
    """From CSV files, workbooks or SDRTrunk's playlists. `layout` is that of the first."""
    listed: list[Talkgroup] = []
    notes: list[str] = []
    for n, path in enumerate(paths):
        try:
            found, own = (list(_in_playlist(path)), []) if is_playlist(path) else _in_sheet(path, None if n else layout)
        except InputError as error:
            raise SetupError(f"talkgroups {error}") from error
        if not found:
            raise SetupError(f"talkgroups {path}: it lists no talkgroups")
        listed += found
        notes += [f"{path.name}: {note}" for note in own] if len(paths) > 1 else own
    talkgroups = Talkgroups(listed, rules, notes)
    for note in talkgroups.notes:
        log.warning("talkgroups: %s", note)
    return talkgroups


def _in_sheet(path: Path, layout: Layout | None) -> tuple[list[Talkgroup], list[str]]:
    sheet = read_sheet(path, FORM, layout)
    if not sheet.columns & {"number", "hex"}:
        raise InputError(f"{path}: no column is headed Decimal. RadioReference's list of sites is another file")
    listed, headings = [], []
    for row in sheet.rows:
        if re.match(r"#(?![A-Z/0]+[!?]$|N/A$)", row["number"]):  # a comment, but not a spreadsheet's #REF!
            continue
        if len(row.written) == 1 and re.match(r"[^\W\d]", row["number"]):
            headings.append(row)
            continue
        try:
            listed.append(_talkgroup(row))
        except ValueError as error:
            raise InputError(f"{path}, {row.place}: {error}") from error
    return listed, [*sheet.notes, *left_out(headings)]


def _talkgroup(row: SheetRow) -> Talkgroup:
    written = plain_number(row["number"]) if "number" in row.cells else row["hex"]
    try:
        number = int(written, 10 if "number" in row.cells else 16)
    except ValueError:
        raise ValueError(f"'{written}' is not a talkgroup's number") from None
    word = _key(row["policy"]).removesuffix(" only")
    if word and word not in POLICIES:
        raise ValueError(f"there is no policy '{row['policy']}'. {suggestion(word, POLICIES)}")
    policy = next((policy for policy in POLICIES if policy == word), None)
    is_encrypted = bool(re.fullmatch("[ADMT]?E", row["mode"]))  # a small e means only some of its calls
    return Talkgroup(
        number,
        number,
        row["name"] or row["description"],
        row["tag"],
        row["category"],
        row["system"],
        is_encrypted,
        policy,
    )


def _in_playlist(path: Path) -> Iterator[Talkgroup]:
    try:
        playlist = ElementTree.fromstring(read_text(path).lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"{path}: not an SDRTrunk playlist ({error})") from error
    systems = {item.findtext("alias_list_name"): item.get("system", "") for item in playlist.iter("channel")}
    for alias in playlist.iter("alias"):
        name, alias_list = alias.get("name", "").strip(), alias.get("list", "")
        for identity in alias.findall("id"):
            values = {key.rpartition("}")[2]: value for key, value in identity.items()}  # some write xsi:type
            if values.get("type") in ("talkgroup", "talkgroupRange", "p25FullyQualifiedTalkgroup"):
                try:
                    first, last = (int(values.get(end) or values.get("value", "")) for end in ("min", "max"))
                except ValueError:
                    raise InputError(f"{path}: the alias '{name}' has a talkgroup with no number") from None
                yield Talkgroup(first, last, name, "", alias.get("group", ""), systems.get(alias_list) or alias_list)
