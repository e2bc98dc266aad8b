"""Writes a record in each format."""

from __future__ import annotations

import html
import json
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from listener.audio.clips import write_whole
from listener.base.errors import InputError, SetupError
from listener.events import FIELD_NAMES
from listener.reports import page
from listener.reports.figures import MILESTONES, figures, first, is_emergency
from listener.reports.record import Line, Record
from listener.reports.spreadsheet import to_csv


def _portable(value: Any, key: str = "") -> Any:
    """Clips by their place in an export folder, so that a rerun gives the same file."""
    if isinstance(value, dict):
        return {name: _portable(item, name) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_portable(item, key) for item in value]
    return "clips/" + re.split(r"[\\/]", value)[-1] if value and key in ("clip", "clips") else value


def _json(record: Record) -> bytes:
    incidents = []
    for card in record.cards:
        numbers = figures(record, card)
        incidents.append(
            card.to_dict()
            | {"seconds_to": numbers.seconds_to, "repeats": numbers.repeats, "never_given": numbers.never_given}
            | {"procedure": record.profile(card).title}
        )
    whole = {
        "format": 1,
        "inputs": record.inputs,
        "settings": record.settings,
        "incidents": incidents,
        "transmissions": [
            line.said.to_dict() | {"id": line.id, "first_heard": line.first_heard, "original": line.original}
            for line in record.lines
        ],
        "channels_left_out": record.channels_left_out,
        "signals": [signal.to_dict() for signal in record.signals],
        "gaps": [
            *(gap.began.to_dict() | {"until": gap.until} for gap in record.deafness),
            *(fault.to_dict() for fault in record.faults),
        ],
    }
    return json.dumps(_portable(whole), indent=1).encode()


def _transcript_csv(record: Record) -> bytes:
    header = ["line", "source", "channel", "time", "start_s", "end_s", "kind", "text", "original"]
    rows = [[line.id, *(getattr(line.said, name) for name in header[1:-1]), line.original] for line in record.lines]
    return to_csv([header, *rows])


def _incidents_csv(record: Record) -> bytes:
    own = ["id", "source", "channel", "time", "start_s", "kind", "drill"]
    rows: list[list[object]] = [[*own, *(f"seconds_to_{step}" for step in MILESTONES), "repeats", *FIELD_NAMES]]
    for card in filter(is_emergency, record.cards):
        numbers, values = figures(record, card), map(card.fields.get, FIELD_NAMES)
        rows.append(
            [
                *(getattr(card, name) for name in own),
                *numbers.seconds_to.values(),
                numbers.repeats,
                *(" ".join(v) if isinstance(v, list) else v for v in values),
            ]
        )
    return to_csv(rows)


def _timed(record: Record) -> Iterator[tuple[float, float, Line]]:
    """On the recording's own clock if there is one recording; otherwise from the first transmission."""
    alone = len({line.said.source for line in record.lines}) == 1 and record.lines[0].said.source in record.inputs
    for line in record.lines:
        start = line.said.start_s if alone else record.at(line.said) - record.at(record.lines[0].said)
        yield start, start + line.said.end_s - line.said.start_s, line


def _words(line: Line) -> str:
    return " ".join(line.said.text.split()) or "[unintelligible]"


def _vtt(record: Record) -> bytes:
    def stamp(seconds: float) -> str:
        minutes, milliseconds = divmod(round(seconds * 1000), 60_000)
        return f"{minutes // 60:02}:{minutes % 60:02}:{milliseconds / 1000:06.3f}"

    cues = [
        f"{stamp(start)} --> {stamp(end)}\n{html.escape(_words(line), False)}\n" for start, end, line in _timed(record)
    ]
    return "\n".join(["WEBVTT\n", *cues]).encode("utf-8", "replace")


def _audacity(record: Record) -> bytes:
    labels = [f"{start:.3f}\t{end:.3f}\t[{line.said.kind}] {_words(line)}\n" for start, end, line in _timed(record)]
    return "".join(labels).encode("utf-8", "replace")


def _neris(record: Record) -> bytes:
    """Only what was heard is filled in. `rit_activated` is never false, because not heard is not "not done"."""
    drafts = [
        {
            "card": card.id,
            "time": card.time,
            "mayday": {"mayday": True} | ({"rit_activated": True} if first(card, "rit") else {}),
        }
        for card in filter(is_emergency, record.cards)
        if card.kind == "mayday" and not card.drill
    ]
    note = "A draft to confirm. Add relative_suppression_time, and put each on its firefighter's rescue record."
    return json.dumps({"note": note, "drafts": drafts}, indent=1).encode()


_BY_SUFFIX: dict[str, Callable[[Record], bytes]] = {
    ".html": page.render,
    ".htm": page.render,
    ".json": _json,
    ".csv": _transcript_csv,
    ".vtt": _vtt,
    ".txt": _audacity,
}


def check_target(output: Path, inputs: Sequence[str]) -> None:
    if output.suffix.lower() not in _BY_SUFFIX or output.is_dir():
        raise SetupError(
            f"-o must name a file that ends in {', '.join(_BY_SUFFIX)}. For a PDF, print the .html from a browser"
        )
    if any(Path(path).resolve() == output.resolve() for path in inputs):
        raise SetupError(f"-o would overwrite the input {output}")


def _save(path: Path, data: bytes) -> None:
    try:
        write_whole(path, data, private=False)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}") from error


def write(record: Record, output: Path) -> None:
    _save(output, _BY_SUFFIX[output.suffix.lower()](record))


def write_all(record: Record, folder: Path) -> None:
    for name, make in (
        ("report.json", _json),
        ("transcript.csv", _transcript_csv),
        ("incidents.csv", _incidents_csv),
        ("neris-draft.json", _neris),
    ):
        _save(folder / name, make(record))
    # Subtitles and labels belong to one recording each.
    by_source: dict[str, list[Line]] = {}
    for line in record.lines:
        by_source.setdefault(line.said.source if line.said.source in record.inputs else "", []).append(line)
    for number, (source, lines) in enumerate(by_source.items(), 1):
        stem = "transcript" if len(by_source) == 1 else f"transcript-{number}-{Path(source).stem[:80]}"
        _save(folder / f"{stem}.vtt", _vtt(replace(record, lines=tuple(lines))))
        _save(folder / f"{stem}.labels.txt", _audacity(replace(record, lines=tuple(lines))))
    for clip in (Path(line.said.clip) for line in record.lines if line.said.clip):
        if clip.is_file():
            _save(folder / "clips" / clip.name, clip.read_bytes())
