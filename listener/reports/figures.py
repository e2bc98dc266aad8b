"""The numbers that a review asks of each card."""

from __future__ import annotations

from dataclasses import dataclass

from listener.events import Entry, Incident
from listener.reports.record import Record

MILESTONES = {"answer": "Answer", "rit": "Rescue team", "found": "Found", "clear": "Clear"}


@dataclass(frozen=True)
class Figures:
    first_call: Entry | None  # None when only the answer was heard
    seconds_to: dict[str, float | None]  # from the start of the first call to the start of each milestone
    repeats: int
    never_given: tuple[str, ...]


def first(card: Incident, *steps: str) -> Entry | None:
    return next((entry for entry in card.timeline if entry.step in steps), None)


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
    calls = [e for e in card.timeline if e.step == "call" and (not answer or record.at(e) < record.at(answer))]
    on_air = {item.field for item in card.evidence if item.by != "person"}
    never_given = tuple(name for name in record.profile.ask if name not in on_air)
    return Figures(call, {step: seconds_to(step) for step in MILESTONES}, max(0, len(calls) - 1), never_given)


def is_emergency(card: Incident) -> bool:
    return card.level != "advisory" and not card.false_alarm
