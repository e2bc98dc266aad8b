"""Talkgroup lists as other programs save them, and how much is listened for on each talkgroup."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import get_args
from xml.etree import ElementTree

from listener.base.errors import InputError, SetupError
from listener.base.textfiles import read_text, suggestion
from listener.config.sheets import SheetRow, plain_number, read_sheet
from listener.events import Policy

POLICIES: tuple[Policy, ...] = get_args(Policy)  # from the least heard to the most
_COLUMNS = {
    "number": "decimal dec tg_number talkgroup tgid talkgroup_id tg".split(),
    "name": "alpha_tag alpha name label description".split(),
    "tag": "tag service_tag".split(),
    "category": "category group".split(),
    "hex": ["hex"],
    "mode": ["mode"],
    "system": ["system"],
    "policy": ["policy"],
}
_OLD_TRUNK_RECORDER = ("decimal", "hex", "mode", "alpha_tag", "description", "tag", "category")
_FIRE = re.compile(r"fire(?!arm)|rescue|hazmat|\b(v?fd|fg|fpd|sar|usar|arff)\b")
# Their everyday talk is of people who fell, are trapped or cannot breathe.
_OTHER_SERVICES = re.compile(
    r"\b(ems|ambulance|medical|medics?|hospitals?|law|police|pd|sheriff|corrections|security)\b"
)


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

    def __init__(self, listed: Sequence[Talkgroup] = (), rules: Mapping[str, Policy] | None = None) -> None:
        self.listed, self._rules = tuple(listed), dict(rules or {})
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

    def unused_rules(self) -> list[str]:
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


def load_talkgroups(paths: Sequence[Path], rules: Mapping[str, Policy] | None = None) -> Talkgroups:
    """From RadioReference's or trunk-recorder's CSV, the same as a workbook, or SDRTrunk's playlist."""
    listed: list[Talkgroup] = []
    for path in paths:
        try:
            found = list(_in_playlist(path) if path.suffix.lower() == ".xml" else _in_sheet(path))
        except InputError as error:
            raise SetupError(f"talkgroups {error}") from error
        if not found:
            raise SetupError(f"talkgroups {path}: it lists no talkgroups")
        listed += found
    return Talkgroups(listed, rules)


def _in_sheet(path: Path) -> Iterator[Talkgroup]:
    sheet = read_sheet(path, _COLUMNS, _OLD_TRUNK_RECORDER)
    if not sheet.columns & {"number", "hex"}:
        raise InputError(f"{path}: no column is headed Decimal. RadioReference's list of sites is another file")
    for row in sheet.rows:
        if not re.match(r"#(?![A-Z/0]+[!?]$|N/A$)", row["number"]):  # a comment, but not a spreadsheet's #REF!
            try:
                yield _talkgroup(row)
            except ValueError as error:
                raise InputError(f"{path}, line {row.line}: {error}") from error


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
    is_encrypted = row["mode"].endswith("E")  # a small e means only some of its calls
    return Talkgroup(number, number, row["name"], row["tag"], row["category"], row["system"], is_encrypted, policy)


def _in_playlist(path: Path) -> Iterator[Talkgroup]:
    try:
        playlist = ElementTree.fromstring(read_text(path).lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"{path}: not an SDRTrunk playlist ({error})") from error
    systems = {item.findtext("alias_list_name"): item.get("system", "") for item in playlist.iter("channel")}
    for alias in playlist.iter("alias"):
        name, alias_list = alias.get("name", "").strip(), alias.get("list", "")
        for identity in alias.iter("id"):
            values = {key.rpartition("}")[2]: value for key, value in identity.items()}  # some write xsi:type
            if values.get("type") in ("talkgroup", "talkgroupRange", "p25FullyQualifiedTalkgroup"):
                try:
                    first, last = (int(values.get(end) or values.get("value", "")) for end in ("min", "max"))
                except ValueError:
                    raise InputError(f"{path}: the alias '{name}' has a talkgroup with no number") from None
                yield Talkgroup(first, last, name, "", alias.get("group", ""), systems.get(alias_list) or alias_list)
