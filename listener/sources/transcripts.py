"""WebVTT, SubRip, a recogniser's console output, and logs with one transmission on each line."""

from __future__ import annotations

import html
import re
import unicodedata
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta, tzinfo
from itertools import pairwise
from pathlib import Path
from statistics import median

from listener.base.errors import InputError
from listener.base.textfiles import read_text
from listener.sources import stamps
from listener.sources.calls import label

SUFFIXES = (".vtt", ".srt", ".txt")
MAX_WORDS = 400  # a longer cue is read in parts
_TIME = r"((?:\d{1,4}:)?\d{1,2}:\d{1,2}(?:[.,]\d{1,6})?)"
_SECONDS = r"(\d{1,9}(?:\.\d{1,6})?)"
_TIMING = re.compile(rf"\s*[\[(]?\s*{_TIME}\s*(?:--?>|→)\s*{_TIME}\s*[\])]?(.*)")
# faster-whisper's [1.00s -> 4.00s], and a label track's start, end and words between tabs.
_TIMING_IN_SECONDS = re.compile(rf"\s*[\[(]?\s*{_SECONDS}s?(?: *--?> *|\t){_SECONDS}s?(?:[\])]|\s|$)(.*)")
_CUE_SETTINGS = re.compile(r"(?:\s*\b(?:vertical|line|position|size|align|region|[XY][12]):\S+)*")
_COLOURS = re.compile(r"\x1b\[[\d;]*m")  # whisper.cpp shows its confidence with them
_VOICE = re.compile(r"<v(?:\.[^\s<>]*)?[ \t]([^<>]*)>")
_MARKUP = re.compile(r"<[^<>]*>|\{\\[^{}]*\}|\[(?:BLANK_AUDIO|SPEAKER_TURN)\]")
_STAMPED = re.compile(rf"\s*[\[(]?{_TIME}(?:\s?[-–]\s?{_TIME})?[\])]?(?:[\s:,;|–—-]+|$|(?<=[\])]))(.*)")
_CLOCK = r"(?P<hour>\d\d?)[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d)(?:[.,](?P<fraction>\d{1,6}))?)?(?!\d)"
_CLOCKED = re.compile(
    rf"\s*[\[(]?(?:{stamps.DATE}[\])]?(?:T|[\s,;|_-]+(?:at\s+)?)[\[(]?)?{_CLOCK}{stamps.HALF}{stamps.ZONE}"
    r"[\])]?[\s:,;|–—-]*(?P<words>.*)",
    re.IGNORECASE,
)
_DATED = re.compile(rf"\s*[\[(]?{stamps.DATE}(?![\d/])[\])]?[\s:,;|–—-]*(?P<words>.*)", re.IGNORECASE)
_WORD_S = 0.35
_FEW_WORDS = 4
_TOUCHING_S, _PAUSE_S, _LONG_S = 0.1, 0.75, 14  # the last two as the cutter has them for sound
_DAY_S = 86400


@dataclass(frozen=True)
class Cue:
    start_s: float
    end_s: float
    text: str
    time: float | None = None  # Unix time, where the line or one before it has a date
    radio_id: str | None = None  # from a voice tag


def _seconds(time: str) -> float:
    return round(sum(float(part) * 60**n for n, part in enumerate(reversed(time.replace(",", ".").split(":")))), 3)


def _timing(line: str) -> re.Match[str] | None:
    return _TIMING.match(line) or _TIMING_IN_SECONDS.match(line)


def _timed(lines: list[str]) -> list[Cue]:
    starts = [n for n, line in enumerate(lines) if _timing(line) or re.match(r"[^a-zA-Z]*-->|.*\d\s*-->\s*\d", line)]
    per_second = 1000 if lines[0].split() == ["start", "end", "text"] else 1  # Whisper's own table
    cues = []
    for first, following in zip(starts, [*starts[1:], len(lines) + 1], strict=False):
        if not (timing := _timing(lines[first])):
            raise InputError(f"line {first + 1}: the times should look like 00:01:02.500 --> 00:01:04.000")
        body = lines[first + 1 : following]
        if (
            following <= len(lines)
            and body
            and (body[-1].strip().isdigit() or (len(body) > 2 and not body[-2].strip()))
        ):
            body.pop()  # the next cue's number or name
        text = re.split(r"\n\s*\n(?:NOTE|STYLE|REGION)\b", "\n".join(body))[0]
        # whisper.cpp's own log shares its console.
        text = re.sub(r"(?m)^(?:whisper_\w+|main|output_\w+): .*", "", text)
        text = f"{_CUE_SETTINGS.sub('', timing[3], count=1)} {text}"
        start_s, end_s = _seconds(timing[1]) / per_second, _seconds(timing[2]) / per_second
        cues += _by_voice(start_s, max(start_s, end_s), text)
    cues.sort(key=lambda cue: cue.start_s)
    return _joined(_without_repeats(cues) if any("<u>" in line for line in lines) else cues)


def _without_repeats(cues: list[Cue]) -> list[Cue]:
    """Whisper's --highlight_words writes a whole line again for each word that it underlines."""
    kept: list[Cue] = []
    for cue in cues:
        if kept and kept[-1].text.split() == cue.text.split() and cue.start_s - kept[-1].end_s <= _TOUCHING_S:
            kept[-1] = replace(kept[-1], end_s=cue.end_s)
        else:
            kept.append(cue)
    return kept


def _joined(cues: list[Cue]) -> list[Cue]:
    """Cues of a word or a few are parts of a transmission, which ends at a pause or with another voice."""
    sizes = [len(cue.text.split()) for cue in cues]
    is_word_by_word = len(cues) >= _FEW_WORDS and median(sizes) <= 2
    pause_s = _PAUSE_S if is_word_by_word else _TOUCHING_S
    runs = [[cue] for cue in cues[:1]]
    for n, (last, cue) in enumerate(pairwise(cues)):
        is_part = max(sizes[n : n + 2]) <= _FEW_WORDS and cue.start_s - last.end_s <= pause_s
        is_long = last.end_s - runs[-1][0].start_s > _LONG_S and last.text.rstrip().endswith((".", "?", "!"))
        # A voice tag may be on the first word alone.
        if is_part and not is_long and cue.radio_id in (None, runs[-1][0].radio_id):
            runs[-1].append(cue)
        else:
            runs.append([cue])
    return [replace(run[0], end_s=max(cue.end_s for cue in run), text=_text_of(run)) for run in runs]


def _text_of(run: list[Cue]) -> str:
    """whisper.cpp gives a comma, or the end of "I'm", a cue of its own."""
    texts = [cue.text.strip() for cue in run]
    return "".join(text if re.match(r"[,.?!;:]|['’](?:m|s|t|d|re|ve|ll)\b", text) else f" {text}" for text in texts)


def _by_voice(start_s: float, end_s: float, text: str) -> list[Cue]:
    """Two voices in one cue are two transmissions, which share its time equally."""
    parts, turns = [None, *_VOICE.split(text)], list[tuple[str | None, str]]()
    for name, marked in zip(parts[::2], parts[1::2], strict=True):
        voice, words = label(html.unescape(name or "")), html.unescape(_MARKUP.sub("", marked or ""))
        voice = None if (voice or "").lower() in ("0", "-1", "?", "unknown") else voice
        if turns and turns[-1][0] == voice:
            turns[-1] = (voice, f"{turns[-1][1]} {words}")
        elif words.strip():
            turns.append((voice, words))
    edges = [round(start_s + (end_s - start_s) * n / len(turns), 3) for n in range(len(turns))] + [end_s]
    return [Cue(edges[n], edges[n + 1], words, radio_id=voice) for n, (voice, words) in enumerate(turns)]


def _spoken(start_s: float, text: str, time: float | None = None) -> Cue:
    return Cue(round(start_s, 2), round(start_s + _WORD_S * len(text.split()), 2), text, time)


def _plain(lines: list[str]) -> list[Cue]:
    """One transmission a line. Without time stamps, the times are those of ordinary speech."""
    cues: list[Cue] = []
    stamp_s, days_s = 0.0, 0
    for line in filter(str.strip, lines):
        if not (stamped := _STAMPED.match(line)):
            cues.append(_following(cues, line))
            continue
        if 12 * 3600 < stamp_s - _seconds(stamped[1]) < _DAY_S:  # a 24-hour clock has passed midnight
            days_s += _DAY_S
        stamp_s = _seconds(stamped[1])
        cue = _spoken(days_s + stamp_s, stamped[3])
        cues.append(Cue(cue.start_s, max(cue.start_s, days_s + _seconds(stamped[2])), cue.text) if stamped[2] else cue)
    return cues


def _following(cues: list[Cue], text: str) -> Cue:
    """A line with no time. One that has nothing else lends it to the next."""
    if not cues:
        return _spoken(0.0, text)
    last = cues[-1]
    start_s = last.end_s + 1 if last.text.strip() else last.start_s
    return _spoken(start_s, text, last.time and last.time + start_s - last.start_s)


def _dates(lines: list[str]) -> dict[int, date]:
    """By line. A day past the 12th anywhere in the file settles whether the month comes first."""
    texts = {n: dated["date"] for n, line in enumerate(lines) if (dated := _CLOCKED.match(line) or _DATED.match(line))}
    readings = {n: stamps.days(text) for n, text in texts.items() if text}
    orders = {"mdy", "dmy"}
    for found in readings.values():
        orders &= orders if "ymd" in found or not found else found.keys()
    dates = {}
    for n, found in readings.items():
        days = {day for order, day in found.items() if order == "ymd" or order in orders}
        if len(days) != 1:
            fault = "could have the month or the day first" if days else "is not a date, or not in the others' order"
            raise InputError(f"line {n + 1}: {texts[n]} {fault}. Write dates as 2026-03-01")
        dates[n] = days.pop()
    return dates


def _clocked(lines: list[str], zone: tzinfo | None) -> list[Cue]:
    """Lines that begin with a time of day. Seconds count from the earliest, and with no date that is all we know."""
    dates, cues = _dates(lines), list[Cue]()
    day, before = min(dates.values(), default=date(2000, 1, 1)), None
    for n, line in enumerate(lines):
        if n in dates:
            day, before = dates[n], None
        if not (clocked := _CLOCKED.match(line)):
            dated = _DATED.match(line)
            if (text := dated["words"] if dated else line).strip():
                cues.append(_following(cues, text))
            continue
        try:
            own_zone = stamps.stated_zone(clocked["zone"]) or (zone if dates else stamps.stated_zone("UTC"))
            clock = datetime.combine(day, stamps.time_of_day(clocked), own_zone)
        except ValueError:
            raise InputError(f"line {n + 1}: there is no such time of day") from None
        if before and before - clock.timestamp() > _DAY_S / 2:
            day, clock = day + timedelta(days=1), clock + timedelta(days=1)
        before = _instant(clock, cues[-1].start_s if cues else 0.0, n)
        cues.append(_spoken(before, clocked["words"], before if dates else None))
    first = min((cue.start_s for cue in cues if cue.start_s > _DAY_S * 365), default=0.0)
    shifted = [(max(0.0, cue.start_s - first), cue) for cue in cues]  # a title comes before any time
    return sorted((_spoken(start_s, cue.text, cue.time) for start_s, cue in shifted), key=lambda cue: cue.start_s)


def _instant(clock: datetime, before: float, line: int) -> float:
    """In the hour that autumn repeats, a log that has come from before it says which pass it is."""
    found = stamps.instants(clock)
    if len(found) == 1:
        return found[0]
    if found and 0 < found[1] - before < 3 * 3600:
        return next(instant for instant in found if instant >= before - 60)
    raise InputError(
        f"line {line + 1}: the clocks changed, and {clock:%H:%M} came {'twice' if found else 'not at all'} that night. "
        "Add the offset, as in 01:30:00-05:00, or check --timezone"
    )


def _has_clock(line: str) -> bool:
    if not (clocked := _CLOCKED.match(line)):
        return False
    is_twelve_hour = clocked["half"] and int(clocked["hour"]) and not re.search(r"\d am I\b", line[:30])
    return bool(clocked["date"] or is_twelve_hour or (clocked["zone"] or "").strip().isalpha())


def parse(text: str, zone: tzinfo | None = None) -> list[Cue]:
    text = unicodedata.normalize("NFC", _COLOURS.sub("", text))
    lines = text.split("\n")
    if text.lstrip().startswith("WEBVTT") or any(map(_timing, lines)):
        whole = _timed(lines)
    elif any(_has_clock(line) or _DATED.match(line) for line in lines):
        whole = _clocked(lines, zone)
    else:
        whole = _plain(lines)
    return [
        replace(cue, text=" ".join(words[n : n + MAX_WORDS]))
        for cue in whole
        for words in [cue.text.split()]
        for n in range(0, len(words), MAX_WORDS)
    ]


def read_transcript(path: Path, zone: tzinfo | None = None) -> list[Cue]:
    try:
        text = read_text(path)
    except InputError as error:
        raise InputError(str(error).removeprefix(f"{path}: ")) from error
    if not text.strip():
        raise InputError("the file is empty")
    return parse(text, zone)


def start_of(path: Path, zone: tzinfo | None) -> float | None:
    """The Unix time of its second 0."""
    return next((cue.time - cue.start_s for cue in read_transcript(path, zone) if cue.time), None)
