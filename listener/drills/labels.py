"""Labels that a person made: a label sheet, or a label track from Audacity."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from functools import cache, cached_property
from pathlib import Path, PureWindowsPath

from listener.audio.files import SUFFIXES
from listener.base.errors import InputError
from listener.base.textfiles import read_text, suggestion
from listener.config.sheets import Form, SheetRow, heading_key, read_sheet
from listener.drills import details
from listener.drills.samples import ABOUT_EMERGENCIES, EMERGENCIES, Label, Material, Sample, length_s
from listener.understanding.sentence import normalised

_COLUMNS = {
    "file": "file filename file_name recording audio audio_file clip path".split(),
    "kind": "kind label type marked_as mayday is_mayday".split(),
    "text": "text words transcript said what_was_said".split(),
    "member": "member speaker caller voice".split(),
    "start": "start start_s start_seconds start_sec start_time from begin".split(),
    "end": "end end_s end_seconds end_sec end_time to stop".split(),
    "for people": "notes note comment comments recognised".split(),
} | {name: [name] for name in details.DETAILS}
_KINDS = {kind: kind for kind in (*EMERGENCIES, *ABOUT_EMERGENCIES, "routine")}
_KINDS |= dict.fromkeys("may_day drill yes y true 1".split(), "mayday")
_KINDS |= dict.fromkeys("false_alarm hazard none no n false 0 not_mayday no_mayday not_a_mayday".split(), "routine")
_KINDS |= dict.fromkeys("answer read_back readback".split(), "ack")
_TIME = re.compile(r"(?:(?:(\d+):)?(\d+):)?(\d*[.,]?\d+)(?: ?(s|sec|am))?", re.IGNORECASE)
_AUDACITY_TEXT = re.compile(r"\[?([\w -]+?)\s*(?:\((.*?)\))?\s*(?:[\]:](.*))?")
_POINT_LABEL_S = 10  # a label with a start and no length covers this much
_SENTENCE_WORDS = 5


def _seconds(written: str, length: float) -> float | None:
    if not written:
        return None
    if re.fullmatch(r"\d[.,]?\d*E[+-]\d\d", written):
        return float(written.replace(",", "."))
    if not (match := _TIME.fullmatch(written)):
        raise ValueError(f"'{written}' is not a time into the recording, such as 75.5 or 1:15.5")
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", written) and int(written.replace(",", "")) <= length:
        raise ValueError(f"the comma in '{written}' may mark thousands or decimals. Write seconds with a point")
    hours = int(match[1] or 0) % 12 if (match[4] or "").lower() == "am" else int(match[1] or 0)
    return hours * 3600 + int(match[2] or 0) * 60 + float(match[3].replace(",", "."))


def _span(start: str, end: str, length: float) -> tuple[float | None, float | None]:
    start_s, end_s = _seconds(start, length), _seconds(end, length)
    for written, seconds, slack in ((start, start_s, 0), (end, end_s, _POINT_LABEL_S)):
        if seconds and seconds > length + slack:
            hint = " A spreadsheet reads 1:15 as hours and minutes: write 0:01:15" if written.count(":") == 2 else ""
            raise ValueError(f"{written} is past the recording's end, at {length:.1f} s.{hint}")
    if start_s is not None and end_s is not None and end_s < start_s:
        raise ValueError(f"it ends ({end}) before it starts ({start})")
    if start_s is not None and end_s in (None, start_s):
        end_s = start_s + _POINT_LABEL_S
    return start_s, end_s


def _kind(written: str, text: str) -> str:
    """With none written, the words decide, where they leave no doubt."""
    if written:
        if kind := _KINDS.get(heading_key(re.sub(r"[.,]0+$", "", written).lower())):
            return kind
        raise ValueError(f"'{written}' is not a kind of call. {suggestion(written, list(_KINDS)[:9])}")
    words = normalised(text).split()
    if not words:
        raise ValueError("it has neither a kind, such as mayday or routine, nor any words")
    if words[:1] == ["mayday"] or words.count("mayday") > 1:
        return "mayday"
    if "mayday" in words:
        raise ValueError(f"'{text}' may be a call or an answer. Give its kind: mayday, ack, clear or mention")
    return "routine"


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


class _Recordings:
    """Finds what a sheet names, though it was typed on another machine, or without the file's ending."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    @cached_property
    def _nearby(self) -> dict[str, list[Path]]:
        found = defaultdict(list)
        for path in sorted([*self._folder.glob("*"), *self._folder.glob("*/*")]):
            if path.suffix.lower() in SUFFIXES:
                found[_folded(path.name)].append(path)
                found[_folded(path.stem)].append(path)
        return found

    def find(self, written: str) -> Path:
        if not written:
            raise ValueError("it names no file")
        if (path := self._folder / written.replace("\\", "/")).is_file():
            return path
        found = self._nearby.get(_folded(PureWindowsPath(written).name), [])
        if len(found) != 1:
            raise ValueError(
                f"'{written}' could be {found[0]} or {found[1]}" if found else f"there is no recording '{written}'"
            )
        return found[0]


def _label(row: SheetRow, length: float) -> Label:
    fields = details.parsed(row.cells)
    member = row["member"] or row["name"]
    return Label(_kind(row["kind"], row["text"]), *_span(row["start"], row["end"], length), row["text"], fields, member)


def read_label_sheet(path: Path) -> Material:
    sheet = read_sheet(path, Form(_COLUMNS))
    if "file" not in sheet.columns or not sheet.columns & {"kind", "text"}:
        others = f" Not understood: {', '.join(sheet.unread)}" if sheet.unread else ""
        raise InputError(f"{path}: a label sheet needs a column headed file, and one headed kind or text.{others}")
    recordings, length = _Recordings(path.parent), cache(length_s)
    labels: dict[Path, list[Label]] = defaultdict(list)
    for row in sheet.rows:
        try:
            recording = recordings.find(row["file"])
            labels[recording].append(_label(row, length(recording)))
        except (ValueError, InputError, OSError) as error:
            raise InputError(f"{path}, {row.place}: {error}") from error
    if not labels:
        raise InputError(f"{path}: it has no rows below its headings")
    return Material(
        [Sample(file, file.name, length(file), tuple(own)) for file, own in labels.items()],
        notes=[f"{path.name}: the column '{heading}' is not understood, and was left out." for heading in sheet.unread],
    )


def _audacity_label(start: str, end: str, written: str, length: float) -> Label:
    """ "mayday", "mayday 2", "mayday (Sullivan): the words", "[mayday] the words", or just the words."""
    span, match = _span(start, end, length), _AUDACITY_TEXT.fullmatch(written)
    if match and heading_key(match[1].lower()) in _KINDS:
        return Label(_kind(match[1], ""), *span, (match[3] or "").strip(), member=(match[2] or "").strip())
    if len(written.split()) >= _SENTENCE_WORDS:
        return Label(_kind("", written), *span, written)
    key = heading_key(written.lower())
    leading = (name for name in _KINDS if len(name) > 5 and key.startswith(f"{name}_"))
    return Label(_kind(next(leading, written), ""), *span)


def read_audacity(path: Path, recording: Path) -> Sample:
    length, labels = length_s(recording), []
    for number, line in enumerate(read_text(path).splitlines(), 1):
        if not line.strip() or line.startswith("\\"):  # the frequencies of the label above
            continue
        start, end, written, *_ = [*(cell.strip().strip('"') for cell in line.split(maxsplit=2)), "", ""]
        try:
            labels.append(_audacity_label(start, end, " ".join(written.split()), length))
        except ValueError as error:
            raise InputError(f"{path}, line {number}: {error}") from error
    return Sample(recording, recording.name, length, tuple(labels))
