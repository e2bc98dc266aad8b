"""The removal of names."""

from __future__ import annotations

import dataclasses
import re
from dataclasses import replace
from typing import Any

from listener.config.roster import Roster
from listener.events import UNCLEAR, Entry, Evidence
from listener.reports.record import RESCUE_STEPS, Record
from listener.understanding.lexicon import is_ordinary
from listener.understanding.sentence import normalised
from listener.understanding.surnames import plain_surnames

_REMOVED = "[name]"
_OUR_OWN_WORDS = ("time", "original_time", "until", "due", "kind", "level", "step", "field", "by", "label", "role")


def _names_in(record: Record, roster: Roster) -> set[str]:
    """Errs towards removing: every word that is not ordinary English counts as a name."""
    names = set(roster.names)
    texts = {
        text for line in record.lines for text in (line.said.text, line.said.speaker, line.first_heard, line.original)
    }
    for card in record.cards:
        for item in (*card.evidence, *card.offers):
            if item.field == "name" or (item.field == "members" and not re.search(r"\d", str(item.value))):
                names.update(str(item.value).split())
            texts.add(
                str(item.value) if item.field in ("caller", "members") else None if item.by == "person" else item.text
            )
        texts.update(entry.text for entry in card.timeline if entry.step in RESCUE_STEPS or entry.by != "person")
    for text in filter(None, texts):
        names.update(plain_surnames(text))
        words = re.findall(r"[^\W\d_]+(?:['’][^\W\d_]+)?", text.replace(UNCLEAR, ""))
        names.update(word for word in words if len(word) > 2 and not all(map(is_ordinary, normalised(word).split())))
    return names


def redacted(record: Record, roster: Roster) -> Record:
    names = sorted(map(re.escape, _names_in(record, roster)), key=len, reverse=True)
    pattern = re.compile(rf"(?<![^\W\d_])(?:{'|'.join(names) or '(?!)'})(?![^\W\d_])", re.IGNORECASE)

    def scrub(value: Any, key: str = "") -> Any:
        if key in ("clip", "clips"):
            return None if key == "clip" else ()
        if isinstance(value, str):
            is_ours = key in _OUR_OWN_WORDS or (key == "id" and re.fullmatch("[0-9a-f]+", value))
            return value if is_ours else pattern.sub(_REMOVED, value)
        if isinstance(value, tuple | list):
            return type(value)(scrub(item, key) for item in value)
        if isinstance(value, dict):
            return {scrub(name): _REMOVED if name == "name" else scrub(item) for name, item in value.items()}
        if dataclasses.is_dataclass(value) and not isinstance(value, type):
            parts = {part.name: scrub(getattr(value, part.name), part.name) for part in dataclasses.fields(value)}
            # What a person did carries that person's name.
            if isinstance(value, Entry) and value.by == "person":
                parts["who"] = value.who and _REMOVED
                parts["text"] = parts["text"] if value.step in RESCUE_STEPS else value.text and _REMOVED
            elif isinstance(value, Evidence) and value.by == "person":
                parts["text"] = _REMOVED
            return replace(value, **parts)
        return value

    return replace(
        record,
        lines=scrub(record.lines),
        signals=scrub(record.signals),
        cards=scrub(record.cards),
        deafness=scrub(record.deafness),
        faults=scrub(record.faults),
        inputs={scrub(name): digest for name, digest in record.inputs.items()},
        offsets={scrub(name): offset for name, offset in record.offsets.items()},
        redacted=True,
    )
