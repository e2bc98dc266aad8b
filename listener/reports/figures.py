"""The numbers and lists that a review asks of each card."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import groupby

from listener.base.clock import unix_seconds
from listener.events import Check, Entry, Incident, Row
from listener.reports.record import Record, Stretch

MILESTONES = {"answer": "Answer", "rit": "Rescue team", "found": "Found", "clear": "Clear"}
_STANDS_FOR = {"answered": "answer", "team_in": "rit"}
_TOGETHER_S = 2


@dataclass(frozen=True)
class Figures:
    first_call: Entry | None  # None when only the answer was heard
    seconds_to: dict[str, float | None]  # from the start of the first call to the start of each milestone
    repeats: int
    never_given: tuple[str, ...]


@dataclass(frozen=True)
class Trip:
    """One team's time inside. Either end may not have been logged."""

    team: str
    went_in: Entry | None
    came_out: Entry | None


def standing(card: Incident, *steps: str) -> list[Entry]:
    return [e for e in card.timeline if not e.undone and (e.step in steps or _STANDS_FOR.get(e.step) in steps)]


def first(card: Incident, *steps: str) -> Entry | None:
    return next(iter(standing(card, *steps)), None)


def ticked_by(card: Incident, check: Check) -> Entry | None:
    """The first time that a step was done."""
    if not check.done:
        return None
    return first(card, check.step) or next((entry for entry in card.timeline if entry.id == check.entry), None)


def rows(card: Incident) -> list[Row]:
    """Where, who and what, then the rest that the procedure asks for."""
    covered = {name for row in card.headline for name in row.fields}
    return [*card.headline, *(row for row in card.view if not covered.issuperset(row.fields))]


def figures(record: Record, card: Incident) -> Figures:
    call = first(card, "call", "button", "opened")

    def seconds_to(step: str) -> float | None:
        entry = first(card, step)
        return (
            round(record.at(entry) - record.at(call), 1)
            if call and entry and record.at(entry) >= record.at(call)
            else None
        )

    answer = first(card, "answer")
    calls = [e for e in standing(card, "call") if not answer or record.at(e) < record.at(answer)]
    on_air = {item.field for item in card.evidence if item.by != "person"}
    never_given = tuple(name for name in record.profile(card).ask if name not in on_air)
    return Figures(call, {step: seconds_to(step) for step in MILESTONES}, max(0, len(calls) - 1), never_given)


def trips(card: Incident) -> list[Trip]:
    found: list[Trip] = []
    inside: dict[str, int] = {}
    for entry in standing(card, "team_in", "team_out"):
        team = entry.text.casefold()
        if entry.step == "team_in":
            inside[team] = len(found)
            found.append(Trip(entry.text, entry, None))
        elif team in inside:
            place = inside.pop(team)
            found[place] = Trip(found[place].team, found[place].went_in, entry)
        else:
            found.append(Trip(entry.text, None, entry))
    return found


def outages(record: Record) -> list[tuple[Stretch, list[str]]]:
    """Each stretch of deafness with its channels. A dead feed takes all its talkgroups with it, and is one row."""
    rows: list[tuple[Stretch, list[str]]] = []

    def cause(stretch: Stretch) -> tuple[str, str]:
        return stretch.began.source, stretch.began.message

    def is_near(one: str | None, other: str | None) -> bool:
        return abs(unix_seconds(one) - unix_seconds(other)) < _TOGETHER_S if one and other else one == other

    for _, stretches in groupby(sorted(record.deafness, key=cause), cause):
        own: list[tuple[Stretch, list[str]]] = []
        for stretch in stretches:
            last, channels = own[-1] if own else (None, [])
            if (
                last
                and stretch.began.channel not in channels
                and is_near(last.began.time, stretch.began.time)
                and is_near(last.until, stretch.until)
            ):
                channels.append(stretch.began.channel)
            else:
                own.append((stretch, [stretch.began.channel]))
        rows += own
    return sorted(rows, key=lambda row: unix_seconds(row[0].began.time or ""))


def is_emergency(card: Incident) -> bool:
    return card.level != "advisory" and not card.false_alarm
