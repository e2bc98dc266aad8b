"""What each recorder says about a call: in a JSON file beside it, in its tags, and in its name."""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, tzinfo
from pathlib import Path

from listener.base.errors import InputError
from listener.base.textfiles import read_text
from listener.sources import stamps
from listener.sources.calls import (
    CallInfo,
    from_trunk_recorder,
    hertz,
    identifier,
    label,
    labels,
    sent_by,
    unix_time,
)
from listener.sources.masks import Mask

TRUNK_RECORDER = re.compile(
    r"(?P<talkgroup>-?\d+)-(?P<time>\d{9,10}(?:\.\d{3})?)_(?P<hertz>\d+)(?:\.\d+)?(?:(?P<call>-call_\d+)|-\d\d?)?"
)
_SDRTRUNK = re.compile(
    r"(?P<time>\d{8}_\d{6})_?(?P<place>.*?)(?=_TO_|_FROM_)"
    r"(?:_TO_(?P<to>.*?))?(?:_FROM_(?P<sender>.*?))?(?:_TONES.*|_V\d+)?"
)
_AIRBAND = re.compile(r"(.+)_(\d{8})_(\d{6}|\d{2})(_\d{6,10})?")
_DSDPLUS = re.compile(
    r"(?P<time>\d{6})_\d+_[^_]+_(?P<system>[^_]*)_.*?(?P<kind>PC)?"
    r"_(?P<to>\d+)(?:\[(?P<alias>[^\]]*)\])?_(?P<sender>\d*)(?:\[.*\])?"
)
_DSD_FME = re.compile(
    r"(?P<time>\d{8}_\d{6})_\d{5}_(?P<system>.*?)_(?P<kind>GROUP|PRIVATE|)_TGT_(?P<to>.*?)_SRC_(?P<sender>.*)"
)
_DSD_FME_RECORDING = re.compile(r"TEMP_\d{8}_\d{6}_[0-9A-F]{4}|DSD-FME-[XT][12]")
_OP25 = re.compile(r"tgid-(?P<talkgroup>\d+)-(?P<time>\d{9,10}\.\d+)")
# Names that say what their numbers are: "... NAC 293 - Group - DST 101 - SRC 7015", "tg101_rid7015".
_LABELLED = {
    part: re.compile(rf"(?<![a-z])(?:{words})[ _=-]?(\d+)(?![a-z\d])", re.IGNORECASE)
    for part, words in {"to": "TGID|TGT|TG|DST|talkgroup", "sender": "SRC|RID|UID|RD"}.items()
}
_PROSCAN = Mask("#DATE_#TIME_#SYSLBL_#GROUP_#TGLBL_#TG")
_UNIDEN_MODELS = ("BCD", "UBCD", "SDS", "USDS", "HomePatrol", "HP-")


def is_from_trunk_recorder(path: Path) -> bool:
    return bool(TRUNK_RECORDER.fullmatch(path.stem) or re.search(r"-call_\d+$", path.stem))


def awaits_its_name(path: Path) -> bool:
    """DSD-FME opens a file before there is a call, and renames it when the call is over."""
    return bool(_DSD_FME_RECORDING.fullmatch(path.stem))


def metadata_of(path: Path) -> Path:
    """Where the JSON beside it is, or would be."""
    small, capitals = path.with_suffix(".json"), path.with_suffix(".JSON")
    # Windows finds a file by either spelling, and a watched folder knows it by its own.
    return capitals if capitals.exists() and (not small.exists() or capitals.resolve().suffix == ".JSON") else small


def sidecar(path: Path) -> CallInfo:
    with suppress(InputError, OSError):  # the audio matters more than its label
        if metadata_of(path).is_file():
            return from_trunk_recorder(read_text(metadata_of(path)))
    return CallInfo()


def describe(
    path: Path,
    tags: Mapping[str, str],
    seconds: float,
    zone: tzinfo | None,
    airband_local: bool = False,
    mask: Mask | None = None,
) -> CallInfo:
    written = path.stat().st_mtime
    found = (
        (mask and mask.read(path.stem, zone, written))
        or _trunk_recorder(path)
        or _dsd_fme(path, seconds, zone, written)
        or _op25(path)
        or _sdrtrunk(path, tags, seconds, zone, written)
        or _uniden(path, tags, seconds, zone, written)
        or _dsdplus(path, zone, written)
        or _labelled(path, zone, written)
        or _airband(path, seconds, zone, written, airband_local)
        or _proscan(path, zone, written)
        or CallInfo(time=_broadcast_wave(tags, zone, written) or stamps.from_name(path.stem, zone, written))
    )
    # The JSON wins, in whatever it has.
    return replace(found, **{name: value for name, value in vars(sidecar(path)).items() if value})


def _trunk_recorder(path: Path) -> CallInfo | None:
    if not (named := TRUNK_RECORDER.fullmatch(path.stem)):
        return None
    # In the capture folder a call lies at SYSTEM/YEAR/MONTH/DAY.
    place = re.search(r"([^/]+)/20\d\d/\d\d?/\d\d?$", path.absolute().parent.as_posix())
    return CallInfo(
        system=label(place[1]) if place and not metadata_of(path).exists() else None,
        talkgroup=identifier(named["talkgroup"]) or "0",
        time=unix_time(named["time"]),
        frequency=hertz(named["hertz"]),
    )


def _address(text: str) -> list[str]:
    """The numbers of ID, of WACN.SYSTEM.ID or of LOCAL(WACN.SYSTEM.ID), in a tag or in a name."""
    found = re.match(r"\W*(?:(?:ROAM|ISSI)[ _-]?)?(\d+(?:[._(]\d+){2,3}|\d+)", text)
    return re.findall(r"\d+", found[1]) if found else [""]


def _talkgroup(text: str) -> str | None:
    """The number that it has on this system, as in an upload."""
    numbers = _address(text)
    return identifier(numbers[0 if len(numbers) == 4 else -1])


def _sdrtrunk(
    path: Path, tags: Mapping[str, str], seconds: float, zone: tzinfo | None, written: float
) -> CallInfo | None:
    comments = " ".join(value for key, value in tags.items() if key.startswith("comment"))
    comment = dict(re.findall(r"(\w+):([^;]*);", comments[:2000]))
    match = _SDRTRUNK.fullmatch(path.stem)
    if not match and "Date" not in comment:
        return None
    named = match.groupdict("") if match else {}
    title, _, aliases = tags.get("title", "").partition('"')
    to = title if re.match(r"(?:P:)?\d", title) else named.get("to", "")
    members = re.search(r"\[([^\]]*)", to)
    # A roaming radio is lent a local number for its stay. A roster holds its own, which comes last.
    radio_id = identifier(_address(tags.get("artist", ""))[-1]) or identifier(_address(named.get("sender", ""))[-1])
    ended = stamps.from_digits(comment.get("Date") or named.get("time", ""), zone, written)
    system, _, channel = named.get("place", "").partition("_")
    talkgroup, alias = _talkgroup(re.sub(r"^P[:_-]?", "", to)), label(aliases.partition('"')[0])
    # Every analogue channel is talkgroup 1 unless it was given another number, and then they share an alias too.
    is_analogue = comment.get("Decoder") in ("NBFM", "AM")
    return CallInfo(
        system=label(comment.get("System") or system),
        talkgroup=talkgroup,
        label=(label(comment.get("Name")) if is_analogue and talkgroup == "1" else None) or alias,
        carrier=label(channel.strip("_").rpartition("_")[2]) if talkgroup == "1" and not comment else None,
        time=ended and ended - seconds,
        speakers=sent_by(radio_id),
        patches=tuple(filter(None, map(_talkgroup, re.split(r",|--|__", members[1])[:50]))) if members else (),
        frequency=hertz(comment.get("Frequency")),
    )


def _uniden(
    path: Path, tags: Mapping[str, str], seconds: float, zone: tzinfo | None, written: float
) -> CallInfo | None:
    """The scanner's RIFF INFO tags, under FFmpeg's names for them."""
    unit = re.match(r"UID:\s*(\d+)", tags.get("encoded_by", ""))
    talkgroup = re.match(r"TGID:\s*([\d-]+)", tags.get("comment", ""))
    if not (tags.get("album", "").startswith(_UNIDEN_MODELS) or unit or talkgroup):
        return None
    if not talkgroup:  # some firmware has it only in a chunk of its own
        with path.open("rb") as file:
            talkgroup = re.search(r"TGID:([\d-]+)\0", file.read(2048).decode("latin-1"))
    # The name is of the call's start, and the tag of its end.
    began, ended = stamps.from_name(path.stem, zone, written), stamps.from_digits(tags.get("date", ""), zone, written)
    if ended and not (began and 0 <= ended - began <= seconds + 10):
        began = ended - seconds
    department, channel = label(tags.get("genre")), label(tags.get("title"))
    return CallInfo(
        system=label(tags.get("artist")),
        # A conventional channel has no number, and two departments may each have a "Dispatch".
        talkgroup=talkgroup[1] if talkgroup else " ".join(labels(department, channel or tags.get("comment"))) or None,
        label=channel,
        time=began,
        speakers=sent_by(unit and unit[1]),
        tags=labels(department),
    )


def _dsdplus(path: Path, zone: tzinfo | None, written: float) -> CallInfo | None:
    """The name has the time of day, and the folder has the date."""
    if not (named := _DSDPLUS.fullmatch(path.stem)):
        return None
    day = re.search(r"20\d{6}$", path.absolute().parent.name)
    return CallInfo(
        system=label(named["system"].partition("-")[0]),  # less the site
        talkgroup=_between(named["to"], named["sender"]) if named["kind"] == "PC" else identifier(named["to"]),
        label=label((named["alias"] or "").strip(" .,_-")),
        time=stamps.from_digits(day[0] + named["time"], zone, written) if day else None,
        speakers=sent_by(named["sender"]),
    )


def _between(one: str | None, other: str | None) -> str:
    """A private call is addressed to a radio, whose number a talkgroup may have too. Both ways are one channel."""
    return " ".join(["private", *sorted(filter(None, map(identifier, (one, other))))])


def _dsd_fme(path: Path, seconds: float, zone: tzinfo | None, written: float) -> CallInfo | None:
    if not (named := _DSD_FME.fullmatch(path.stem)):
        return None
    to, sender, ended = named["to"], named["sender"], stamps.from_digits(named["time"], zone, written)
    return CallInfo(
        system=label(re.sub(r"^(P25_\w{8})\w{3}_\d+_\d+$", r"\1", named["system"])),  # less the site and its NAC
        talkgroup=_between(to, sender) if named["kind"] == "PRIVATE" else identifier(to) or label(to) or "0",
        time=ended and ended - seconds,
        speakers=sent_by(sender),
    )


def _op25(path: Path) -> CallInfo | None:
    named = _OP25.fullmatch(path.stem)
    return CallInfo(talkgroup=identifier(named["talkgroup"]), time=unix_time(named["time"])) if named else None


def _labelled(path: Path, zone: tzinfo | None, written: float) -> CallInfo | None:
    """DSD-FME's older names are of this kind, and hold the call's flags as words."""
    to, sender = ((found := pattern.search(path.stem)) and found[1] for pattern in _LABELLED.values())
    if not (to or path.stem.endswith("All-Call")):
        return None
    system = re.search(r"\b(?:NAC|CC|RAN|EDACS Site) [0-9A-F]+\b", path.stem)
    is_private = re.search(r"\b(?:Private|Pri|I-Call)\b", path.stem)
    return CallInfo(
        system=system[0] if system else None,
        talkgroup=_between(to, sender) if is_private else identifier(to) or "0",
        time=stamps.from_name(path.stem, zone, written),
        speakers=sent_by(sender),
        emergency=bool(system and re.search(r"\bEmergency\b.* - DST ", path.stem)),
    )


def _proscan(path: Path, zone: tzinfo | None, written: float) -> CallInfo | None:
    """Its user chooses the form. This one is recommended for rdio-scanner."""
    return _PROSCAN.read(path.stem, zone, written) if re.match(r"\d+-\d+-\d+_", path.stem) else None


def _airband(path: Path, seconds: float, zone: tzinfo | None, written: float, is_local: bool) -> CallInfo | None:
    if path.suffix.lower() != ".mp3" or not (named := _AIRBAND.fullmatch(path.stem)):
        return None
    local, utc = (stamps.from_digits(named[2] + named[3], clock, written) for clock in (zone, UTC))
    # Other recorders use such names with local time. A file that was closed just then shows it.
    is_local = is_local or bool(local and abs(written - local - seconds) < 120)
    return CallInfo(talkgroup=label(named[1] + (named[4] or "")), time=local if is_local else utc) if utc else None


def _broadcast_wave(tags: Mapping[str, str], zone: tzinfo | None, written: float) -> float | None:
    """Field recorders and loggers note their start in a bext chunk."""
    start = f"{tags.get('date')} {tags.get('creation_time')}"
    return stamps.from_digits(start, zone, written) if re.fullmatch(r"\d{4}(\D\d\d){5}", start) else None
