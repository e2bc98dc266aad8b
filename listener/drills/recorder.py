"""Puts what is heard on a drill's channels into its record. It touches no clock and no service."""

from __future__ import annotations

import random
from collections.abc import Sequence

from listener.base.errors import InputError
from listener.config.roster import Member, split_name, unit_name
from listener.drills.details import pairs
from listener.drills.grading import is_call, spoken_by
from listener.drills.scenarios import deal
from listener.drills.session import Session, Speech, Turn

_NEW_CALL_AFTER_S = 20  # a caller who gets no answer tries again sooner than this


def member_named(roster: Sequence[Member], name: str, unit: str = "") -> Member:
    """By full name or surname. Anyone else is a guest."""
    first, surname = split_name(name)
    if not surname:
        raise InputError(f"'{name}' is not a name")
    found = {
        (member.full_name, member.unit): member
        for member in roster
        if member.name.casefold() == surname.casefold()
        and (not first or name == member.full_name or split_name(member.full_name)[0].casefold() == first.casefold())
        and unit_name(unit) in ("", member.unit)
    }
    found = {key: member for key, member in found.items() if key[0].casefold() == name.casefold()} or found
    if len({full_name for full_name, _ in found}) > 1:
        raise InputError(f"'{name}' could be {' or '.join(full_name for full_name, _ in found)}")
    return next(iter(found.values()), Member(surname, unit_name(unit), first_name=first))


def add_members(session: Session, members: Sequence[Member], rng: random.Random) -> None:
    for member in members:
        earlier = [turn.scenario for turn in session.turns]
        session.turns.append(Turn(member=member, scenario=deal(member, session.procedure.ask, earlier, rng)))


def waiting(session: Session) -> list[int]:
    return [n for n, turn in enumerate(session.turns) if not turn.speech and n != session.up]


def add_speech(session: Session, speech: Speech) -> bool:
    """Whether it is part of anyone's turn. Hands-free, each new call begins the next."""
    current = None if session.up is None else session.turns[session.up]
    if session.hands_free and is_call(speech) and (not current or _is_another_call(current, speech, session)):
        session.up = _caller(session, speech)
    if session.up is None:
        return False
    session.turns[session.up].speech.append(speech)
    session.turns[session.up].speech.sort(key=lambda one: one.time)
    return True


def _clues(member: Member, speech: Speech) -> int:
    """How much of who is calling points to this member."""
    radio = str(speech.fields.get("radio_id", "")).upper().lstrip("0")
    same = pairs({"name": member.name, "unit": member.unit}) & pairs(speech.fields)
    weights = {"name": 2, "unit": 1}
    return 4 * bool(radio and radio == member.radio_id.upper().lstrip("0")) + sum(weights[name] for name, _ in same)


def _is_another_call(turn: Turn, speech: Speech, session: Session) -> bool:
    if not (calls := spoken_by("caller", turn)) or speech.kind == "distress":
        return False
    if max((_clues(session.turns[n].member, speech) for n in waiting(session)), default=0) > _clues(
        turn.member, speech
    ):
        return True
    return bool(spoken_by("command", turn)) or speech.time - calls[-1].end > _NEW_CALL_AFTER_S


def _caller(session: Session, speech: Speech) -> int:
    if candidates := waiting(session):
        return max(candidates, key=lambda n: _clues(session.turns[n].member, speech))
    # A unit alone does not say which of its crew is calling.
    known = [member for member in session.roster if _clues(member, speech) > 1]
    stranger = Member(str(speech.fields.get("name", "")), str(speech.fields.get("unit", "")))
    session.turns.append(Turn(member=max(known, key=lambda member: _clues(member, speech), default=stranger)))
    return len(session.turns) - 1
