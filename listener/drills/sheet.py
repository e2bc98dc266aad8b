"""The evening's results: a sheet to print, and a CSV for training records."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import jinja2

from listener.audio.clips import write_whole
from listener.config.roster import Member
from listener.drills.grading import LABELS, Grade, grade
from listener.drills.scenarios import briefing
from listener.drills.session import Session, Turn
from listener.reports.spreadsheet import to_csv

RESULTS = {"no_call": "No call", "met": "Met", "to_check": "Not yet marked", "not_met": "Not met"}
_EARLIER_SHOWN = 4


@dataclass(frozen=True)
class Earlier:
    date: str
    grade: Grade

    def __str__(self) -> str:
        result = "" if self.grade.result == "to_check" else f"{RESULTS[self.grade.result].lower()}, "
        return f"{self.date}: {result}{self.grade.score}, {self.grade.call_s:g} s"


@dataclass(frozen=True)
class Line:
    turn: Turn
    briefing: list[tuple[str, str]]
    grade: Grade
    earlier: list[Earlier]  # newest first


def _is_same_member(one: Member, other: Member) -> bool:
    """Members change units and radios. A first name may be missing, or only an initial, in either roster."""
    short, long = sorted((one.first_name.casefold(), other.first_name.casefold()), key=len)
    firsts_agree = short == long or (long.startswith(short) and len(short) <= 1 and one.unit == other.unit)
    return (
        bool(one.name) and one.name.casefold() == other.name.casefold() and firsts_agree and one.suffix == other.suffix
    )


def lines(session: Session, history: Sequence[Session]) -> list[Line]:
    before = [other for other in reversed(history) if (other.started, other.id) < (session.started, session.id)]

    def earlier(member: Member) -> list[Earlier]:
        turns = [(old, turn) for old in before for turn in reversed(old.turns) if _is_same_member(member, turn.member)]
        found = [Earlier(old.started[:10], grade(turn, old)) for old, turn in turns if turn.speech]
        return [one for one in found if one.grade.result != "no_call"][:_EARLIER_SHOWN]

    procedure = session.procedure
    return [
        Line(
            turn,
            briefing(turn.scenario, procedure.side_names, procedure.rescue_team),
            grade(turn, session),
            earlier(turn.member),
        )
        for turn in session.turns
    ]


def record(session: Session, line: Line) -> dict[str, object]:
    """One row of the CSV, and one line of JSON."""
    member, marks = line.turn.member, line.grade
    return {
        "date": session.started[:10],
        "drill": session.id,
        "officer": session.officer,
        "procedure": session.procedure.title,
        "member": member.full_name,
        "unit": member.unit,
        "scenario": "; ".join(f"{heading}: {text.rstrip('.')}" for heading, text in line.briefing),
        "result": marks.result,
        "score": marks.score,
        "given": marks.names("given"),
        "said_but_not_heard": marks.names("not_heard"),
        "left_out": marks.names("not_said"),
        "to_check": marks.names("unchecked"),
        "call_s": marks.call_s,
        "answer_s": marks.answer_s,
        "read_back_s": marks.read_back_s,
        "read_back": list(marks.read_back),
        "listener_alarmed": marks.alarmed,
        "note": line.turn.note,
        "earlier_drills": [str(one) for one in line.earlier],
    }


def as_csv(session: Session, history: Sequence[Session]) -> bytes:
    rows = [record(session, line) for line in lines(session, history)]
    headings = record(session, Line(Turn(member=Member()), [], Grade("no_call", ()), []))
    cells = [["; ".join(value) if isinstance(value, list) else value for value in row.values()] for row in rows]
    return to_csv([headings, *cells])


def render(template: str, **values: object) -> str:
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__), autoescape=True, undefined=jinja2.StrictUndefined
    )
    return pages.get_template(template).render(values)


def as_html(session: Session, history: Sequence[Session]) -> str:
    return render("sheet.html", session=session, lines=lines(session, history), results=RESULTS, labels=LABELS)


def write_sheets(session: Session, history: Sequence[Session], folder: Path) -> None:
    write_whole(folder / "sheet.html", as_html(session, history).encode("utf-8", "replace"), durable=False)
    write_whole(folder / "sheet.csv", as_csv(session, history), durable=False)
