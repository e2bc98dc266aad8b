"""What concerns the whole scene: orders to everyone, sounds, procedure steps, the roll call and warning phrases."""

from __future__ import annotations

from listener.events import Kind
from listener.incidents.alerts import Notice
from listener.incidents.card import Card, within
from listener.incidents.decide import revisions
from listener.incidents.decide.reading import Reading
from listener.incidents.decide.reasons import Reason
from listener.incidents.history import is_wordless
from listener.incidents.ledger import Counted, Noted, Triggered
from listener.incidents.machine import CALLS, POSSIBLE, Trigger
from listener.understanding.meaning import Step

HAZARD_WINDOW_S = 300
_PROCEDURE = tuple(step for step in Step if step not in (Step.RESUME, Step.PAR_REPORT))


def call(reading: Reading, kind: Kind) -> None:
    """Emergency traffic, an evacuation or an urgent message."""
    placing, meaning = reading.placing, reading.meaning
    same = _same_order(reading, kind)
    placing.goes_on, placing.is_talk = False, False
    if same and revisions.may_join(reading, same, is_call=True):
        placing.goes_on = True
        reading.join(same)
        reading.change(Reason.ORDER, Noted(same.id, "call"), reading.told(same.id, "read_back"))
        return
    is_no_call = not reading.is_called and (meaning.act.answers or meaning.steps & {Step.SILENCE, Step.RESUME})
    if is_no_call and kind != "evacuation" and reading.own and revisions.may_lower(reading, Trigger.MENTION):
        placing.home = reading.own.id
        reading.change(Reason.MENTION, Noted(placing.home, "mention"), Triggered(placing.home, Trigger.MENTION))
    else:
        reading.new_call(kind)


def note(reading: Reading) -> None:
    meaning, origin = reading.meaning, reading.fire.origin
    _note_sounds(reading)
    evacuates = meaning.also_evacuates or ("evacuation" in reading.kinds and meaning.kind != "mention")
    if evacuates and reading.kind != "evacuation" and origin.allows("evacuation"):
        same = _same_order(reading, "evacuation")
        card = same.id if same else reading.open("evacuation", "evacuation")
        reading.change(Reason.ORDER, Noted(card, "call"))
        if not same:
            reading.notify(card, "evacuation", "heard an order to evacuate")
    _note_procedure(reading, evacuates)
    warnings = [name for name in meaning.warnings if not (name == POSSIBLE and reading.traffic.possibles)]
    if meaning.kind == "routine" and warnings and origin.allows("hazard"):
        _note_warnings(reading, warnings)


def open_for_a_pass(reading: Reading) -> None:
    """An open microphone with a PASS sounding and no words is a member who cannot speak."""
    is_speechless = "pass_alarm" in reading.sounds and is_wordless(reading.heard.words)
    if is_speechless and not _may_be_theirs(reading) and reading.fire.origin.allows("distress"):
        reading.new_call("distress", "a PASS alarm on an open microphone")


def _same_order(reading: Reading, kind: Kind) -> Card | None:
    fire, speaker = reading.fire, reading.meaning.speaker.name
    is_anyones = kind == "evacuation" or (speaker and not any(character.isdigit() for character in speaker))
    cards = [card for card in fire.of_kind(kind) if fire.can_take_a_call(card) and not fire.has_gone_quiet(card)]
    cards = [card for card in cards if card.id != reading.traffic.opened.get("evacuation")]
    return next((card for card in reversed(cards) if is_anyones or not reading.is_someone_else(card)), None)


def _may_be_theirs(reading: Reading) -> list[Card]:
    fire = reading.fire
    cards = [card for card in fire.of_kind(*CALLS) if not card.state.clear_heard and fire.can_take_a_call(card)]
    # A card that has long been quiet may be a false alarm that no one closed.
    return [c for c in cards if fire.is_own_radio(c) or not (fire.is_other_radio(c) or fire.has_gone_quiet(c))]


def _note_sounds(reading: Reading) -> None:
    fire, placing, is_mute = reading.fire, reading.placing, is_wordless(reading.heard.words)
    if not placing.home:
        open_for_a_pass(reading)
    cards = _may_be_theirs(reading) if is_mute else [c for c in fire.of_kind(*CALLS) if not c.state.clear_heard]
    for identity in [placing.home] if placing.home else [card.id for card in cards]:
        noted = card.steps() if (card := fire.find(identity)) else []
        # The first is enough, unless it is all that the member can send.
        reading.change(
            Reason.SOUND, *(Noted(identity, sound) for sound in reading.sounds if is_mute or sound not in noted)
        )


def _note_procedure(reading: Reading, evacuates: bool) -> None:
    fire, meaning, kinds = reading.fire, reading.meaning, (*CALLS, "evacuation")
    steps = [step.value for step in _PROCEDURE if step in meaning.steps] + ["evacuation"] * evacuates
    is_roll_call = meaning.steps & {Step.PAR, Step.PAR_REPORT}
    cards = {notice.card: notice.kind for notice in reading.placing.notices if notice.kind in kinds}
    cards |= {c.id: c.state.kind for c in fire.of_kind(*CALLS, "evacuation") if is_roll_call or not c.state.clear_heard}
    companies = [name for name in meaning.named if name[-1:].isdigit()]
    counted = dict.fromkeys(companies or fire.companies(), False) if Step.PAR in meaning.steps else {}
    if not counted and Step.PAR_REPORT in meaning.steps and companies:
        counted = {next((name for name in companies if name == meaning.speaker.name), companies[0]): True}
    for identity, kind in cards.items():
        reading.change(Reason.PROCEDURE, *(Noted(identity, step) for step in steps if step != kind))
        if counted:
            reading.change(Reason.PROCEDURE, Counted(identity, counted))


def _note_warnings(reading: Reading, warnings: list[str]) -> None:
    fire = reading.fire
    recent = [card.id for card in fire.of_kind("hazard") if within(HAZARD_WINDOW_S, card.heard_at, fire.ended_at)]
    card = recent[-1] if recent and "hazard" not in reading.traffic.opened else reading.open("hazard", "hazard")
    reading.change(Reason.WARNING, *(Noted(card, warning) for warning in warnings))
    reason, start_s = ", ".join(warnings).replace("_", " "), fire.origin.moment.start_s
    reading.placing.notices.append(Notice(card, "hazard", start_s, reason, reading.score, "hazard"))
