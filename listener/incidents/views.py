"""A card as people see it, in the words of their procedure."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from typing import Literal

from listener.base.clock import timestamp
from listener.config.profile import IMPLIED_BY, Profile
from listener.events import Check, Entry, Incident, Prompt, Row, Value
from listener.incidents.card import SOUNDS, Card
from listener.incidents.machine import CALLS, POSSIBLE
from listener.incidents.values import Values
from listener.understanding.meaning import DETAIL_NAMES

MAX_ENTRIES = 400  # of a timeline; the ledger keeps them all
_PLAIN = {"scba_failure": "SCBA failure", "ems": "EMS", "down": "firefighter down"}
_PLACE, _WHO = ("floor", "side", "room", "place"), ("unit", "position", "name", "members")
_ROWS = {
    "Location": _PLACE,
    "Last known location": _PLACE,
    "Where": _PLACE,
    "Who": _WHO,
    "Unit": ("unit", "position"),
    "Name": ("name", "members"),
    "Assignment": ("assignment",),
    "Air": ("air",),
    "Assignment and air": ("assignment", "air"),
    "Resources": ("needs",),
    "Needs": ("needs",),
    "Radio": ("radio",),
    "Problem": ("problem",),
    "What": ("problem",),
}
_Known = Mapping[str, Value | list[str] | None]


def incident(card: Card, profile: Profile) -> Incident:
    state, moment = card.state, card.origin.moment
    timeline = [line for _, line in card.lines]
    clips = dict.fromkeys((*card.clips[:1], *(line.clip for line in timeline if line.clip), *card.clips))
    steps = card.steps()
    shown = Incident(
        source=moment.source,
        channel=moment.channel,
        channel_id=card.origin.channel_id,
        time=moment.time,
        group=card.origin.group,
        also_on=tuple(sorted(card.also_on - {moment.channel, card.origin.group})),
        id=card.id,
        kind=state.kind,
        level=state.shown_level,
        start_s=card.start_s,
        drill=state.drill,
        rehearsal=state.rehearsal,
        practice=card.is_practice,
        test=state.test,
        alarms=card.alarms,
        sounding=state.sounding and not state.merged_into,
        seen=state.seen,
        awaits_answer=state.awaits_answer,
        acknowledged=state.acknowledged,
        found=state.found,
        clear_heard=state.clear_heard,
        possibly=tuple(card.possibly.values()),
        closed=state.closed,
        false_alarm=state.false_alarm,
        probably_false=state.probably_false,
        highlighted=is_cluster(card),
        possible_repeat_of=card.possible_repeat_of,
        merged_into=state.merged_into,
        words=card.words,
        provisional=card.provisional,
        sounds=tuple(sound for sound in SOUNDS if sound in steps),
        clips=tuple(clips),
        timeline=_abridged(timeline),
        roll_call=dict(card.roll_call),
        teams_inside=_teams_inside(timeline),
        prompts=_prompts(card, profile),
        shown_since=timestamp(card.opened_at, UTC) if state.kind == POSSIBLE and card.origin.channel_id else None,
    )
    return presented(with_values(shown, card.values), profile)


def with_values(card: Incident, values: Values) -> Incident:
    known = values.fields
    return replace(
        card,
        fields={name: value for name, value in known.items() if name not in DETAIL_NAMES},
        details={name: value for name, value in known.items() if name in DETAIL_NAMES},
        was=dict(values.was),
        evidence=tuple(values.evidence),
        offers=tuple(values.offers),
    )


def presented(card: Incident, profile: Profile) -> Incident:
    """With the rows, open questions and checklist that the profile asks for."""
    if card.kind not in CALLS:
        labels = ["Who", "What", "Where"]
    elif profile.view == "lunar":
        labels = [meaning.replace("_", " ").capitalize() for _, meaning in profile.lunar] + ["Problem"]
    else:
        labels = ["Who", "What", "Where", "Air", "Needs"]
    rows = {label: _row(card, label, profile) for label in {*labels, "Where", "Who", "What"}}
    view, headline = tuple(rows[label] for label in labels), (rows["Where"], rows["Who"], rows["What"])
    if card.kind not in CALLS:
        return replace(card, view=view, headline=headline)
    to_ask = tuple(name for name in profile.ask if name not in card.fields)
    return replace(card, view=view, headline=headline, to_ask=to_ask, checklist=_checklist(card, profile))


def is_cluster(card: Card) -> bool:
    """Whether three kinds of warning phrase have come close together."""
    if card.state.kind != "hazard":
        return False
    steps = [line.step for _, line in card.lines if line.by == "radio"]
    return any(len(set(steps[n : n + 6])) >= 3 for n in range(len(steps)))


def _abridged(timeline: list[Entry]) -> tuple[Entry, ...]:
    """A long one loses talk from its middle, but nothing that a person did, nor the first of any step."""
    firsts = {line.step: n for n, line in reversed(list(enumerate(timeline)))}
    middle = range(MAX_ENTRIES // 2, len(timeline) - MAX_ENTRIES // 2)
    return tuple(
        line
        for n, line in enumerate(timeline)
        if n not in middle or line.by == "person" or line.undoable or firsts[line.step] == n
    )


def _row(card: Incident, label: str, profile: Profile) -> Row:
    names, known = _ROWS[label], card.fields | card.details
    text = _wording(names, known, profile)
    was = _wording(names, {**known, **card.was}, profile) if card.was.keys() & set(names) else text
    provisional = any(item.provisional and not item.superseded and item.field in names for item in card.evidence)
    return Row(label, text, names, provisional, None if was == text else was)


def _wording(names: Sequence[str], known: _Known, profile: Profile) -> str | None:
    parts = [_phrase(name, value, profile) for name in names if (value := known.get(name)) not in (None, [])]
    if "members" in names and known.get("members") and (name := known.get("name")) and str(name) in parts[-1]:
        parts.remove(str(name))
    if not parts and "unit" in names and known.get("radio_id"):
        return f"radio {known['radio_id']}"
    return ", ".join(parts) or None


def _phrase(name: str, value: Value | list[str] | None, profile: Profile) -> str:
    plain = _PLAIN | {"rit": profile.rescue_team}
    text = ", ".join(plain.get(v, v.replace("_", " ")) for v in map(str, value if isinstance(value, list) else [value]))
    if name == "side":
        text = text.translate(str.maketrans(profile.side_numbering, "1234")) if profile.sides == "numbers" else text
        return f"{text} corner" if "/" in text else f"side {text}"
    if name == "radio":
        return "has a radio" if value is True else "no radio"
    return f"{name} {text}" if name in ("air", "needs") or (name == "floor" and text.isdigit()) else text


def _checklist(card: Incident, profile: Profile) -> tuple[Check, ...]:
    lines = {"answer" if line.step == "answered" else line.step: line for line in card.timeline if not line.undone}
    if not card.acknowledged:  # a new call needs its own answer
        lines.pop("answer", None)
    checks = []
    for role, steps in profile.checklist:
        for step, text in steps.items():
            line = lines.get(step) or lines.get(IMPLIED_BY.get(step, ""))
            text = text.replace("{rescue_team}", profile.rescue_team)
            checks.append(Check(role, step, text, line is not None, line.id if line else None))
    return tuple(checks)


def _teams_inside(timeline: Sequence[Entry]) -> tuple[str, ...]:
    last = {e.text.casefold(): e for e in timeline if e.step in ("team_in", "team_out") and not e.undone}
    return tuple(line.text for line in last.values() if line.step == "team_in")


def _prompts(card: Card, profile: Profile) -> tuple[Prompt, ...]:
    state, timing, done = card.state, profile.prompts, card.prompts_done_at
    if not state.is_live or state.kind not in CALLS or state.clear_heard or state.test:
        return ()
    due: list[tuple[Literal["elapsed", "roll_call", "air"], str, float]] = []
    if every := timing.elapsed_every_s:
        elapsed = (max(0, done.get("elapsed", card.opened_at) - card.opened_at) // every + 1) * every
        due.append(("elapsed", f"Announce {elapsed / 60:g} min since the call", card.opened_at + elapsed))
    if timing.roll_call_after_s and "roll_call" not in done and "par" not in card.steps():
        due.append(("roll_call", "Take a roll call (PAR)", card.opened_at + timing.roll_call_after_s))
    if timing.air_stale_s and card.air_at is not None and not state.found:
        read_at = max(card.air_at, done.get("air", card.air_at))
        due.append(("air", "The air reading is old: ask again", read_at + timing.air_stale_s))
    return tuple(Prompt(key, text, card.seconds(at_s), _clock_time(card, at_s)) for key, text, at_s in due)


def _clock_time(card: Card, at_s: float) -> str | None:
    moment = card.origin.moment
    if not moment.time:
        return None
    began = datetime.fromisoformat(moment.time)
    return timestamp(began.timestamp() + card.seconds(at_s) - moment.start_s, began.tzinfo)
