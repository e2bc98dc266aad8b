"""A card's fields, with the evidence for each, and the rules for whose word stands."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from listener.events import LIST_FIELDS, Evidence, Fields, Value
from listener.understanding.meaning import collect

_RANK = {"read_back": 0, "signalling": 0, "caller": 1, "person": 2}
_LISTS = (*LIST_FIELDS, "members")
# Half of one card's place and half of another's is a place that no one said. So it is with who.
_WHOLES = (("floor", "side", "room", "place"), ("unit", "name", "position", "radio_id", "caller"))


@dataclass
class Values:
    evidence: list[Evidence] = field(default_factory=list)
    offers: list[Evidence] = field(default_factory=list)
    corrected: set[str] = field(default_factory=set)
    was: dict[str, Value | list[str] | None] = field(default_factory=dict)

    @property
    def fields(self) -> Fields:
        return collect((item.field, item.value) for item in self.evidence if not item.superseded)

    def copy(self) -> Values:
        return Values(list(self.evidence), list(self.offers), set(self.corrected), dict(self.was))

    def current(self, *names: str) -> list[Evidence]:
        return [item for item in self.evidence if item.field in names and not item.superseded]

    def units(self, spoken: bool = False) -> set[Value]:
        """Every unit that the member or the caller has been called; if `spoken`, on the air or by a person."""
        named = [item for item in self.evidence if item.field in ("unit", "caller")]
        return {item.value for item in named if not (spoken and item.by == "signalling")}

    def tell(self, heard: Iterable[Evidence]) -> None:
        """The caller's word replaces an earlier one, and a read-back only fills a gap. A correction holds."""
        filled = set(self.fields)
        for new in heard:
            current = self.current(new.field)
            is_known = any((old.field, old.value) == (new.field, new.value) for old in self.evidence)
            if new.field in self.corrected:
                if new.by == "caller" and not is_known:
                    self._offer(new)
            elif new.field in _LISTS:
                if all(old.value != new.value for old in current) and (
                    new.by != "read_back" or new.field not in filled
                ):
                    self.evidence.append(new)
            elif any(_RANK[old.by] > _RANK[new.by] for old in current):
                if new.field == "unit" and not is_known:  # what command calls the caller, who may have been misheard
                    self.evidence.append(replace(new, superseded=True))
            elif new.field == "air" or all((old.value, old.by) != (new.value, new.by) for old in current):
                if any(old.value != new.value for old in current):
                    self.was.pop(new.field, None)
                self._supersede(new.field)
                self.evidence.append(new)

    def revise(self, first: Sequence[Evidence], better: Sequence[Evidence]) -> None:
        """Takes the better hearing of a transmission, and keeps what the first would have shown."""
        unrevised = self.copy()
        unrevised.tell(first)
        before, kept = unrevised.fields, {(item.field, item.value) for item in better}
        self.tell(better)
        after = self.fields
        changed = [name for name in before | after if before.get(name) != after.get(name)]
        self.was |= {name: before.get(name) for name in changed}
        dropped = [item for item in first if item.field in changed and (item.field, item.value) not in kept]
        self.evidence[:0] = [replace(item, superseded=True) for item in dropped]

    def correct(self, name: str, entered: Iterable[Evidence]) -> None:
        """With nothing entered, the field is unknown again."""
        self.was[name] = self.fields.get(name)
        self._supersede(name)
        self.evidence += entered
        self.corrected.add(name)
        self.offers = [item for item in self.offers if item.field != name]

    def take_corrections(self, other: Values) -> None:
        for name in sorted(other.corrected):
            self.correct(name, other.current(name))

    def absorb(self, other: Values, fills: bool) -> None:
        """Takes in a merged card's values. Those that do not fit beside ours are offered, and never mixed in."""
        ours, theirs = self.fields, other.fields
        # Two units' cards may be two members', and neither's name or place is then the other's.
        is_one_unit = ours.get("unit", theirs.get("unit")) == theirs.get("unit", ours.get("unit"))
        taken, corrections = set(), set()
        for name in (theirs.keys() | other.corrected) - self.corrected if fills else ():
            whole = next((names for names in _WHOLES if name in names), None)
            known = [part for part in whole or (name,) if part in ours]
            if whole and not is_one_unit:
                continue
            if name in _LISTS or all(theirs.get(part) == ours[part] for part in known):
                taken.add(name)
            rest = [part for part in known if part not in other.corrected - self.corrected]
            shared = [theirs[part] == ours[part] for part in rest if part in theirs]
            if name in other.corrected and all(shared) and (shared or not rest):
                corrections.add(name)
        for name in sorted(corrections - taken):
            for item in self.current(name):
                self.offers.append(item)
            self._supersede(name)
        for item in other.evidence:
            is_new = not item.superseded and all(old.value != item.value for old in self.current(item.field))
            stands = is_new and item.field in taken | corrections
            self.evidence.append(replace(item, superseded=not stands))
            if is_new and not stands:
                self.offers.append(item)
        self.corrected |= corrections
        shown = {(item.field, item.value) for item in self.evidence if not item.superseded}
        self.offers = [item for item in (*self.offers, *other.offers) if (item.field, item.value) not in shown]

    def _offer(self, new: Evidence) -> None:
        def gives_way(old: Evidence) -> bool:
            return old.field == new.field and (old.value == new.value or new.field not in _LISTS)

        self.offers = [*(old for old in self.offers if not gives_way(old)), new]

    def _supersede(self, name: str) -> None:
        self.evidence = [
            replace(old, superseded=True) if old.field == name and not old.superseded else old for old in self.evidence
        ]
