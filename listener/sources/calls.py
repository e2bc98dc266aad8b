"""What is known about a call apart from its sound, and trunk-recorder's JSON for it."""

from __future__ import annotations

import json
import math
import re
import unicodedata
from dataclasses import dataclass, replace
from typing import Any

_LATEST = 4e9  # Unix time


@dataclass(frozen=True)
class Speaker:
    position_s: float
    radio_id: str | None
    time: float | None = None
    emergency: bool = False


@dataclass(frozen=True)
class CallInfo:
    system: str | None = None
    talkgroup: str | None = None
    label: str | None = None
    time: float | None = None  # of its start
    speakers: tuple[Speaker, ...] = ()
    patches: tuple[str, ...] = ()
    emergency: bool = False  # the whole call's flag. Trunking leaves it on the replies to a press
    tags: tuple[str, ...] = ()  # the talkgroup's service and agency, such as "Law Dispatch"
    frequency: int | None = None  # hertz
    carrier: str | None = None  # tells apart conventional channels that share a talkgroup number
    has_audio: bool = True  # an encrypted call leaves only its metadata

    @property
    def group(self) -> str | None:
        return " ".join(filter(None, (self.system, self.talkgroup, self.carrier))) if self.talkgroup else None

    @property
    def channel(self) -> str | None:
        return self.label or self.group

    @property
    def talkgroups(self) -> tuple[str, ...]:
        """Its own, then those that are patched to it."""
        return tuple(dict.fromkeys(filter(None, (self.talkgroup, *self.patches))))

    @property
    def is_flagged(self) -> bool:
        return self.emergency or any(speaker.emergency for speaker in self.speakers)

    def without_flags(self) -> CallInfo:
        return replace(self, emergency=False, speakers=tuple(replace(s, emergency=False) for s in self.speakers))

    @property
    def marks(self) -> list[Speaker]:
        """Where the clock and the radio change. A recorder cuts the gaps out, so each speaker has a time."""
        marks = [Speaker(0.0, None, self.time)]
        for speaker in sorted(self.speakers, key=lambda speaker: speaker.position_s):
            running = None if marks[-1].time is None else marks[-1].time + speaker.position_s - marks[-1].position_s
            # A speaker's own time is only good to the second.
            jumped = speaker.time and (running is None or speaker.time > running + 1)
            marks.append(speaker if jumped else replace(speaker, time=running))
        return marks


def number(value: Any) -> float | None:
    try:
        return result if math.isfinite(result := float(value)) else None
    except (TypeError, ValueError, OverflowError):
        return None


def unix_time(value: Any, per_second: int = 1) -> float | None:
    seconds = (number(value) or 0) / per_second
    if per_second == 1 and seconds > 1e12:  # milliseconds
        seconds /= 1000
    return seconds if 1e6 < seconds < _LATEST else None


def hertz(value: Any) -> int | None:
    found = number(value) or 0
    return round(found) if 1e5 < found < 1e11 else None


def flag(value: Any) -> bool:
    return bool(number(value)) or (isinstance(value, str) and value.strip().lower() == "true")


def identifier(value: Any) -> str | None:
    """Senders write an unknown talkgroup or radio as 0 or -1."""
    found = number(value)
    return str(int(found)) if found and found != -1 and abs(found) < 1e15 else None


def label(value: Any) -> str | None:
    text = (
        " ".join("".join(c if c.isprintable() else " " for c in value).split())[:80] if isinstance(value, str) else ""
    )
    return unicodedata.normalize("NFC", text) if text not in ("", "-", "null") else None


def labels(*values: Any) -> tuple[str, ...]:
    return tuple(dict.fromkeys(filter(None, map(label, values))))


def identifiers(values: Any) -> tuple[str, ...]:
    return tuple(filter(None, map(identifier, values[:50]))) if isinstance(values, list) else ()


def speakers(entries: Any) -> tuple[Speaker, ...]:
    return tuple(
        Speaker(
            max(0, number(e.get("pos", e.get("offset"))) or 0),
            identifier(e.get("src", e.get("id"))),
            unix_time(e.get("time")),
            flag(e.get("emergency")),
        )
        for e in (entries[:500] if isinstance(entries, list) else ())
        if isinstance(e, dict)
    )


def sent_by(radio: Any) -> tuple[Speaker, ...]:
    """The speakers of a call that names one radio, or none."""
    return (Speaker(0, radio_id),) if (radio_id := identifier(radio)) else ()


def _pairs(text: str) -> dict[str, Any]:
    found = re.findall(r'"(\w{1,40})"\s*:\s*(?:(-?[\d.]+|true)|"([^"\n]*)")', text)
    return {key: digits or words for key, digits, words in found}


def salvaged_entries(text: str) -> list[dict[str, Any]]:
    """A list of speakers that is not JSON, because trunk-recorder did not escape a radio's tag."""
    return [_pairs(entry) for entry in text[:100_000].split("{")[1:]]


def from_trunk_recorder(text: str) -> CallInfo:
    try:
        call = json.loads(text, strict=False)
    except (ValueError, RecursionError):
        # Old releases do not escape their tags, and the numbers are still good.
        before, _, listed = text.partition('"srcList"')
        patched = re.search(r'"patched_talkgroups"\s*:\s*\[([^\]]{0,1000})', text)
        call = _pairs(before.partition('"freqList"')[0]) | {
            "srcList": salvaged_entries(listed.partition('"freqList"')[0]),
            "patched_talkgroups": patched[1].split(",") if patched else [],
        }
    if not isinstance(call, dict):
        return CallInfo()
    return CallInfo(
        system=label(call.get("short_name")),
        talkgroup=identifier(call.get("talkgroup")) or ("0" if number(call.get("talkgroup")) == 0 else None),
        label=label(call.get("talkgroup_tag")),
        time=unix_time(call.get("start_time_ms"), 1000) or unix_time(call.get("start_time")),
        speakers=speakers(call.get("srcList")),
        patches=identifiers(call.get("patched_talkgroups")),
        emergency=flag(call.get("emergency")),
        tags=labels(call.get("talkgroup_group_tag"), call.get("talkgroup_group")),
        frequency=hertz(call.get("freq")),
    )
