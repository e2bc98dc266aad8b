"""An officer's corrections to words, fields and times. Each keeps the original."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Literal

from listener.base.clock import timestamp, unix_seconds
from listener.base.errors import InputError, SetupError
from listener.base.textfiles import Table, read_toml, validated
from listener.config.settings import Text
from listener.events import Incident
from listener.incidents.card import card_id
from listener.incidents.ledger import Action
from listener.incidents.machine import CALLS
from listener.incidents.tracking import amended
from listener.reports.record import Line, Record, line_id
from listener.understanding.sentence import words_of

_EDGE_MOVES_S, _WORD_MOVES_S = 0.3, 2.0  # a transmission's start, and the word that opened a card


class WordsCorrection(Table):
    line: Text
    text: str


class FieldCorrection(Table):
    card: Text
    field: str
    value: bool | Text | list[str]


class TimeCorrection(Table):
    card: Text
    step: Literal["answer", "answered", "found", "clear"]
    time: datetime | time | float | str


class Corrections(Table):
    by: str = "the reviewing officer"
    words: list[WordsCorrection] = []
    fields: list[FieldCorrection] = []
    times: list[TimeCorrection] = []


def load_corrections(path: Path) -> Corrections:
    return validated(Corrections, read_toml(path), path)


def corrected(record: Record, changes: Corrections) -> Record:
    lines, cards = {line.id: line for line in record.lines}, {card.id: card for card in record.cards}
    for words in changes.words:
        if not (line := lines.get(words.line) or _moved_line(words.line, lines.values(), record)):
            raise SetupError(
                f"Corrections: this report has no line '{words.line}'. Each line's id is at its right in the transcript"
            )
        said = replace(line.said, text=words.text, words=words_of(words.text, line.said.start_s, line.said.end_s))
        lines[line.id] = replace(line, said=said, original=line.said.text if line.original is None else line.original)
    to_cards: list[FieldCorrection | TimeCorrection] = [*changes.fields, *changes.times]
    for change in to_cards:
        if not (card := cards.get(change.card) or _moved_card(change.card, cards.values(), record)):
            raise SetupError(f"Corrections: this report has no card '{change.card}'. Its cards are: {', '.join(cards)}")
        try:
            if isinstance(change, FieldCorrection):
                value = tuple(change.value) if isinstance(change.value, list) else change.value
                action = Action(card=card.id, action="correct", field=change.field, value=value)
            else:
                step = change.step.removesuffix("ed")
                action = Action(card=card.id, action="retime", step=step, to=_instant(change.time, card, record))
            cards[card.id] = amended(card, replace(action, who=changes.by), record.profile(card))
        except InputError as error:
            raise SetupError(f"Corrections: {error}") from error
    return replace(record, lines=tuple(lines.values()), cards=tuple(cards.values()))


def _moved_line(identity: str, lines: Iterable[Line], record: Record) -> Line | None:
    """An id is made from a time in the recording, and another release may hear the same thing a moment away."""
    for line in (line for line in lines if line.said.source in record.offsets):
        said = line.said
        for shift in _shifts(_EDGE_MOVES_S):
            if (
                line_id(replace(said, start_s=round(said.start_s + shift, 2), time=_later(said.time, shift)))
                == identity
            ):
                return line
    return None


def _moved_card(identity: str, cards: Iterable[Incident], record: Record) -> Incident | None:
    """Likewise. It may also have opened as another kind."""
    for card in (card for card in cards if card.source in record.offsets):
        starts = [round(card.start_s + shift, 2) for shift in _shifts(_WORD_MOVES_S)]
        for when in {_later(card.time, shift) for shift in _shifts(_EDGE_MOVES_S)}:
            then = replace(card, time=when)
            if any(card_id(then, start_s, kind) == identity for start_s in starts for kind in {card.kind, *CALLS}):
                return card
    return None


def _shifts(most_s: float) -> list[float]:
    return [n / 100 for n in range(-round(most_s * 100), round(most_s * 100) + 1)]


def _later(when: str | None, seconds: float) -> str | None:
    return when and timestamp(round(unix_seconds(when) + seconds, 3), datetime.fromisoformat(when).tzinfo)


def _instant(given: datetime | time | float | str, card: Incident, record: Record) -> str | float:
    """A time as the report writes them: by the clock in its zone, or for a recording with no clock, from its start."""
    if isinstance(given, str):
        given = _parsed(given)
    if isinstance(given, time) and not card.time:
        given = given.hour * 3600 + given.minute * 60 + given.second + given.microsecond / 1e6
    if not isinstance(given, datetime | time):
        if given < card.start_s - 1:
            raise InputError(f"{given:g} s is before the call, which is {card.start_s:g} s into the recording")
        return given
    if not card.time:
        raise InputError("This card has no clock time. Give the time from the recording's start, such as 0:01:15")
    called = datetime.fromisoformat(card.time).astimezone(record.zone).replace(microsecond=0)
    if isinstance(given, time):
        days = (called.date() + timedelta(days) for days in (0, 1))  # a rescue can run past midnight
        readings = [_in_zone(datetime.combine(day, given), record) for day in days]
        later = [when for when in readings if 0 <= when.timestamp() - called.timestamp() < 12 * 3600]
        given = (later or readings)[0]
    if (when := _in_zone(given, record)).timestamp() < called.timestamp():
        raise InputError(f"{when:%Y-%m-%d %H:%M:%S} is before the call, at {called:%Y-%m-%d %H:%M:%S}")
    return when.isoformat()


def _in_zone(when: datetime, record: Record) -> datetime:
    if when.tzinfo:
        return when
    when = when.replace(tzinfo=record.zone)
    if when.timestamp() != when.replace(fold=1).timestamp():
        raise InputError(f"the clocks changed at {when:%Y-%m-%d %H:%M}. Give the date and the offset too")
    return when.astimezone(record.zone)


def _parsed(text: str) -> datetime | time:
    text = text.strip().removeprefix("+")
    try:
        return datetime.fromisoformat(text) if text[4:5] == "-" else time.fromisoformat(text.zfill(8))
    except ValueError as error:
        raise InputError(f"'{text}' is not a time such as 21:41:15 or 2026-03-01T21:41:15") from error
