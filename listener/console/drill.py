"""Drills over HTTP."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Path
from fastapi.responses import FileResponse, HTMLResponse, Response
from pydantic import BaseModel, ConfigDict, Field

from listener.base.errors import InputError
from listener.config.roster import Member
from listener.console.api import Channel, Short
from listener.drills import details, recorder, sheet
from listener.drills.night import LONGEST_MINUTES, MAX_TURNS, drills_of
from listener.drills.scenarios import deal
from listener.drills.session import Mark, Role, Session
from listener.runtime.live.service import Service

Place = Annotated[int, Field(ge=0)]
_SHEET_POLICY = {"content-security-policy": "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'"}


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Officer(_Body):
    who: Short = Field("", description="A name for the log")


class Person(_Body):
    name: Short = Field(description="As in the roster. Anyone else is a guest")
    unit: Short = ""


class Members(Officer):
    members: list[Person] = Field([], max_length=MAX_TURNS)
    radios: list[Short] = Field([], max_length=MAX_TURNS, description="Others that take part, such as command's")


class NewDrill(Members):
    channels: list[Channel] = Field(min_length=1, max_length=20)
    minutes: float = Field(60, gt=0, le=LONGEST_MINUTES)
    send_outside: bool = Field(False, description="Send its alerts to outside destinations too, labelled as a drill")
    hands_free: bool = Field(False, description="A new MAYDAY begins the next member's turn")


class CallUp(Officer):
    turn: Place | None


class TurnChange(_Body):
    marks: dict[Short, Mark | None] = {}
    scenario: dict[Short, Short] | None = None
    deal_again: bool = False
    note: Annotated[str, Field(max_length=1000)] | None = None


class SpeechChange(_Body):
    role: Role | None = None
    true_text: Annotated[str, Field(max_length=2000)] | None = None
    turn: Place | None = Field(None, description="Moves it to another member's turn")


@contextmanager
def _refusals() -> Iterator[None]:
    try:
        yield
    except (InputError, ValueError) as error:
        raise HTTPException(422, str(error)) from error
    except LookupError as error:
        raise HTTPException(404, "There is no such drill, turn or transmission") from error
    except TimeoutError as error:
        raise HTTPException(503, "The listener is not responding") from error


def _turn(line: sheet.Line) -> dict[str, Any]:
    turn, grade = line.turn, line.grade
    return {
        "member": turn.member.full_name,
        "unit": turn.member.unit,
        "scenario": {name: details.shown(value) for name, value in turn.scenario.items()},
        "briefing": line.briefing,
        "speech": [one.model_dump() | {"role": role} for one, role in zip(turn.speech, grade.roles, strict=True)],
        "grade": asdict(grade) | {"score": grade.score},
        "note": turn.note,
        "earlier": [str(one) for one in line.earlier],
    }


def router(service: Service) -> APIRouter:
    routes, drills = APIRouter(prefix="/api"), drills_of(service)

    def with_history(drill: str) -> tuple[Session, list[Session]]:
        history = drills.sessions()
        with _refusals():
            return {session.id: session for session in history}[drill], history

    def resolved(body: Members) -> list[Member]:
        return [recorder.member_named(service.setup.roster.members, one.name, one.unit) for one in body.members]

    @routes.get("/drills")
    def list_drills() -> list[dict[str, Any]]:
        """Newest first."""
        return [
            session.model_dump(include={"id", "started", "ended"})
            | {"calls": sum(bool(turn.speech) for turn in session.turns)}
            for session in reversed(drills.sessions())
            if session.turns or not session.ended
        ]

    @routes.get("/drills/{drill}")
    def one_drill(drill: str) -> dict[str, Any]:
        """With each member's scenario, transmissions and grade."""
        session, history = with_history(drill)
        return session.model_dump(exclude={"roster", "turns", "buttons"}) | {
            "turns": [_turn(line) for line in sheet.lines(session, history)],
            "radios": session.radios,
            "practice": session.practice,
            "choices": details.CHOICES,
            "folder": str(drills.folder(session)),
            "fault": drills.fault,
        }

    @routes.post("/drills", status_code=201)
    def start(body: NewDrill) -> dict[str, Any]:
        """Starts a drill on the named channels. Every other channel stays live."""
        with _refusals():
            session = drills.start(
                body.channels, body.minutes, resolved(body), body.who, body.send_outside, body.hands_free, body.radios
            )
        return one_drill(session.id)

    @routes.post("/drills/{drill}/members")
    def add_members(drill: str, body: Members) -> dict[str, Any]:
        """Deals each a scenario. A member may be added again, for another try."""
        with _refusals():
            drills.add_members(drill, resolved(body), body.radios, body.who or "drill officer")
        return one_drill(drill)

    @routes.post("/drills/{drill}/call-up")
    def call_up(drill: str, body: CallUp) -> dict[str, Any]:
        """What is heard now belongs to this turn; with none, every call is real. It closes the practice cards."""
        with _refusals():
            drills.call_up(drill, body.turn, body.who or "drill officer")
        return one_drill(drill)

    @routes.post("/drills/{drill}/turns/{turn}")
    def change_turn(drill: str, turn: Annotated[int, Path(ge=0)], body: TurnChange) -> dict[str, Any]:
        """Marks details as not said or not heard, changes the scenario, or adds a note."""
        with _refusals(), drills.editing(drill) as session:
            own = session.turns[turn]
            if unknown := set(body.marks) - {"word", "button", *details.DETAILS}:
                raise InputError(f"'{unknown.pop()}' is not something that a call is graded on")
            if body.deal_again:
                earlier = [other.scenario for other in session.turns]
                own.scenario, own.marks = deal(own.member, session.procedure.ask, earlier, drills.rng), {}
            elif body.scenario is not None:
                own.scenario = details.parsed(body.scenario)
            own.marks = {name: mark for name, mark in (own.marks | body.marks).items() if mark}
            own.note = own.note if body.note is None else body.note
        return one_drill(drill)

    @routes.post("/drills/{drill}/speech/{speech}")
    def change_speech(drill: str, speech: str, body: SpeechChange) -> dict[str, Any]:
        """Says who spoke, or exactly what was said."""
        with _refusals(), drills.editing(drill) as session:
            holder, own = {one.id: (turn, one) for turn in session.turns for one in turn.speech}[speech]
            if body.turn is not None and (other := session.turns[body.turn]) is not holder:
                holder.speech.remove(own)
                other.speech = sorted([*other.speech, own], key=lambda one: one.time)
            own.role = body.role or own.role
            own.true_text = own.true_text if body.true_text is None else body.true_text.strip()
        return one_drill(drill)

    @routes.get("/drills/{drill}/clips/{speech}.wav", response_class=FileResponse)
    def clip(drill: str, speech: Annotated[str, Path(pattern=r"^[\w-]{1,80}$")]) -> FileResponse:
        if not (path := drills.folder(with_history(drill)[0]) / f"{speech}.wav").is_file():
            raise HTTPException(404, "There is no such clip")
        return FileResponse(path, media_type="audio/wav")

    @routes.get("/drills/{drill}/sheet", response_class=HTMLResponse)
    def printable_sheet(drill: str) -> HTMLResponse:
        return HTMLResponse(sheet.as_html(*with_history(drill)).encode("utf-8", "replace"), headers=_SHEET_POLICY)

    @routes.get("/drills/{drill}/sheet.csv", response_class=Response)
    def training_records(drill: str) -> Response:
        session, history = with_history(drill)
        headers = {"content-disposition": f'attachment; filename="drill-{session.started[:10]}.csv"'}
        return Response(sheet.as_csv(session, history), media_type="text/csv", headers=headers)

    @routes.post("/drill/end", status_code=204)
    def end(body: Officer) -> None:
        """Ends the running drill and closes its cards. Its channels are live again."""
        with _refusals():
            drills.end(body.who or "drill officer")

    @routes.post("/drill/real", status_code=204)
    def make_real(body: Officer) -> None:
        """Ends the drill for a real emergency. A new card alarms, and the practice cards stay practice."""
        with _refusals():
            drills.make_real(body.who or "console")

    return routes
