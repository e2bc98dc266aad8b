"""Labels that came for free: a drill's scenarios, and the cards that people marked in the console."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

from listener.base.clock import unix_seconds
from listener.base.errors import InputError
from listener.drills.grading import grade, maydays_in, roles_in, spoken_by
from listener.drills.pressed import pressed
from listener.drills.samples import (
    EMERGENCIES,
    Label,
    Material,
    Sample,
    clip_audio,
    joined,
    length_s,
    without_lead_in,
)
from listener.drills.session import Session, Speech, Turn, load_session
from listener.events import Incident, Transmission
from listener.store.reader import clip_file, read_log

ROUTINE_LIMIT_S = 3600  # of the latest everyday traffic
_MISSED_CALL_S = 30  # a card that no call opened is about something heard within this time before it
_NEAR_A_CARD_S = 300


def from_drill(folder: Path, scratch: Path) -> Material:
    session = load_session(folder)
    material = Material(members=list(session.roster), profile=session.profile)
    unchecked = 0
    for number, turn in enumerate(session.turns, 1):
        try:
            material.samples += _turn_samples(session, turn, folder, scratch / f"{number}.wav")
        except InputError as error:
            raise InputError(f"{folder}: a clip of call {number} cannot be read: {error}") from error
        unchecked += sum(item.state == "unchecked" for item in grade(turn, session).items if item.name in turn.scenario)
    if unchecked:
        material.notes.append(
            f"Drill {session.id}: {unchecked} details are not yet marked not said or not heard. They count as missed."
        )
    return material


def _turn_samples(session: Session, turn: Turn, folder: Path, joined_path: Path) -> Iterator[Sample]:
    def clip(speech: Speech) -> Path:
        return folder / f"{speech.id}.wav"

    name = f"drill {session.id}, {turn.member.full_name or 'unnamed caller'}"
    if calls := spoken_by("caller", turn):
        lacks_the_word = turn.marks.get("word") == "not_said" and not any(map(maydays_in, calls))
        label = Label(
            "distress" if lacks_the_word else "mayday",
            text=" ".join(call.true_text for call in calls) if all(call.true_text for call in calls) else "",
            fields={field: value for field, value in turn.scenario.items() if turn.marks.get(field) != "not_said"},
            member=turn.member.full_name,
        )
        yield joined([clip_audio(clip(call)) for call in calls], joined_path, name, label)
    for speech, role in zip(turn.speech, roles_in(turn), strict=True):
        if role != "caller":
            may_hold_the_word = maydays_in(speech) and (speech.true_text or not speech.role)
            kind = "ack" if role == "command" else "mention" if may_hold_the_word else "routine"
            yield Sample(clip(speech), f"{name}: {role}", length_s(clip(speech)), (Label(kind, text=speech.true_text),))


def from_cards(folder: Path, scratch: Path) -> Material:
    """Closed cards are true calls, unless marked as false alarms. Talk far from any card is routine."""
    cards: dict[str, Incident] = {}
    heard: dict[str, Transmission] = {}
    for event in read_log(folder):
        if isinstance(event, Incident):
            cards[event.id] = event
        elif isinstance(event, Transmission) and event.clip and clip_file(folder, event.clip).is_file():
            heard[event.clip] = event
    raised = [card for card in cards.values() if card.kind in EMERGENCIES and not card.test and not card.merged_into]
    material, used = Material(), set[Path]()
    for number, card in enumerate(raised):
        is_marked = (card.closed or card.false_alarm) and not (card.drill and card.rehearsal)
        if is_marked and (talk := _talk_of(card, heard)):
            parts = [without_lead_in(clip_file(folder, str(one.clip)), one.end_s - one.start_s) for one in talk]
            used |= {clip_file(folder, str(one.clip)) for one in talk}
            name = f"card {card.id} on {card.channel}"
            material.samples.append(joined(parts, scratch / f"{number}.wav", name, _card_label(card)))
    material.samples += [
        Sample(
            press.clip,
            f"possible MAYDAY in {press.clip.name}",
            length_s(press.clip),
            (Label("mayday", press.start_s) if press.is_mayday else Label("routine"),),
        )
        for press in pressed(folder)
        if press.clip not in used
    ]
    if material.samples:
        material.notes.append("Marked cards hold only the calls that the listener or a person noticed.")
    material.samples += _routine(
        folder, [card for card in cards.values() if card.kind != "hazard" or card.alarms], heard
    )
    return material


def _card_label(card: Incident) -> Label:
    if card.false_alarm:
        return Label("routine")
    # Only what a person entered is truth: the rest is the listener's own hearing.
    entered = {item.field for item in card.evidence if item.by == "person" and not item.superseded}
    fields = {name: value for name, value in card.fields.items() if name in entered}
    kind = "mention" if card.level == "advisory" else card.kind
    return Label(kind, fields=fields, member=str(card.fields.get("name", "")))


def _when(event: Incident | Transmission) -> float:
    return unix_seconds(event.time) if event.time else event.start_s


def _talk_of(card: Incident, heard: dict[str, Transmission]) -> list[Transmission]:
    steps = ("call", "mention") if card.false_alarm else ("call", "update", "mention")
    clips = dict.fromkeys(entry.clip for entry in card.timeline if entry.step in steps and entry.clip in heard)
    if clips or card.false_alarm or any(entry.step in ("call", "button") for entry in card.timeline):
        return [heard[str(clip)] for clip in clips]
    return [
        one for one in heard.values() if one.channel == card.channel and 0 < _when(card) - _when(one) <= _MISSED_CALL_S
    ]


def _routine(folder: Path, cards: Sequence[Incident], heard: dict[str, Transmission]) -> list[Sample]:
    on_cards = {entry.clip for card in cards for entry in card.timeline}
    emergencies = [
        (card.channel, _when(card), max(unix_seconds(e.time) if e.time else e.start_s for e in card.timeline))
        for card in cards
        if card.timeline and not card.false_alarm
    ]
    samples, seconds = [], 0.0
    for clip, talk in reversed(heard.items()):
        if seconds >= ROUTINE_LIMIT_S:
            break
        if clip not in on_cards and not any(
            channel == talk.channel and start - _NEAR_A_CARD_S < _when(talk) < end + _NEAR_A_CARD_S
            for channel, start, end in emergencies
        ):
            path = clip_file(folder, clip)
            samples.append(Sample(path, f"{talk.channel} at {talk.time or talk.start_s}", length_s(path)))
            seconds += samples[-1].seconds
    return samples[::-1]
