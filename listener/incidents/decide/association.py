"""Which cards a transmission concerns, and what it does to them.

Understanding proposes, and this module disposes. In doubt a call gets a card of its own, and an answer waits for a
person.
"""

from __future__ import annotations

from dataclasses import replace

from listener.events import Kind
from listener.incidents.card import Card
from listener.incidents.decide import possible, revisions, scene
from listener.incidents.decide.fire import Placing
from listener.incidents.decide.reading import Reading
from listener.incidents.decide.reasons import Reason
from listener.incidents.ledger import Noted, Related, Told, Triggered
from listener.incidents.machine import CALLS, Trigger, outranks
from listener.understanding.meaning import Act, Effect


def place(reading: Reading, ends_drill: bool) -> Placing:
    meaning, placing, fire = reading.meaning, reading.placing, reading.fire
    copied = fire.original.finding if fire.original else None
    if original := fire.find(copied.home if copied and copied.is_call else None):
        _call_on(reading, original, reading.kind or original.state.kind, is_copy=True)
    elif not (meaning.kind == "mention" and _mention(reading)):
        _follow_effects(reading)
    if reading.heard.stage == "provisional":
        return _so_far(reading)
    _note_other_speaker(reading)
    revisions.keep_earlier_call(reading)
    if meaning.not_a_drill:
        _not_a_drill(reading, ends_drill)
    _named_too_late(reading)
    scene.note(reading)
    possible.note(reading)
    revisions.doubt(reading)
    return placing


def _so_far(reading: Reading) -> Placing:
    """Words so far are shown, and change no state. A PASS alarm does not wait for the microphone to close."""
    placing = reading.placing
    shown = reading.placing = Placing(goes_on=placing.goes_on, is_talk=placing.is_talk)
    is_callers = any(isinstance(change, Told) and change.turn for change in placing.changes)
    if card := reading.own or (reading.fire.find(placing.home) if is_callers else None):
        shown.home = card.id
        reading.change(Reason.CALLERS_WORDS, reading.told(card.id))
    elif not placing.home:
        scene.open_for_a_pass(reading)
    return shown


def _follow_effects(reading: Reading) -> None:
    fire, placing, kind = reading.fire, reading.placing, reading.kind
    effects = [effect for effect in reading.meaning.effects if effect.card is None or fire.find(effect.card)]
    callers = next((effect for effect in effects if effect.act in (Act.CALL, Act.UPDATE)), None)
    talk = [(effect, card) for effect in effects if (card := fire.find(effect.card)) and effect is not callers]
    missed = next((effect for effect in effects if effect.card is None and effect is not callers), None)
    credible = [(effect, card) for effect, card in talk if _is_credible(reading, effect, card)]

    if callers:
        _from_a_caller(reading, callers)
    if placing.home:  # whatever else a caller says, a person must confirm it
        credible = []
    elif missed:
        _reveal(reading, missed)
    for effect, card in sorted(credible, key=lambda pair: not pair[0].sure):
        if not placing.home and _is_only_talk(reading, effect, card):
            _talk_about(reading, effect, card)
    if kind in CALLS and not placing.home:
        _unexplained(reading, kind, talk)
    elif kind and kind not in CALLS and (kind == "evacuation" or reading.own or not placing.is_talk):
        scene.call(reading, kind)
    for effect, card in talk:
        if card.id != placing.home or not placing.is_call:
            _note_talk(reading, replace(effect, sure=effect.sure and (effect, card) in credible), card)


def _note_other_speaker(reading: Reading) -> None:
    """It may be the caller himself after all, so it settles nothing on his own card or on one that may be."""
    placing = reading.placing
    theirs = {placing.home, *(change.other for change in placing.changes if isinstance(change, Related))}
    for effect in reading.meaning.beside:
        if card := reading.fire.find(effect.card):
            is_sure = effect.sure and card.id not in theirs and not reading.fire.is_own_radio(card)
            _note_talk(reading, replace(effect, sure=is_sure), card)


# Calls.


def _from_a_caller(reading: Reading, effect: Effect) -> None:
    card, kind = reading.fire.find(effect.card), reading.kind
    if kind in CALLS and (effect.act is Act.CALL or not card or _is_news(reading, card, kind)):
        _call(reading, kind, card, effect.sure)
    elif card and effect.sure and not kind and reading.fire.is_other_radio(card):  # a crewmate may fill a gap
        reading.change(Reason.CREWMATE, Noted(card.id, "report"), reading.told(card.id, "read_back"))
    elif card and effect.sure and (not kind or (kind in CALLS and _is_callers(reading, card))):
        reading.join(card)
        reading.change(Reason.CALLERS_WORDS, Noted(card.id, "update"), reading.told(card.id))


def _is_news(reading: Reading, card: Card, kind: Kind) -> bool:
    """Words of trouble from a member who has a card are details, unless everyone thinks that the trouble is over."""
    is_forgotten = card.state.kind == "distress" and reading.fire.has_gone_quiet(card)
    return kind == "mayday" or card.state.clear_heard or is_forgotten


def _call(reading: Reading, kind: Kind, card: Card | None, is_sure: bool) -> None:
    """`card` is the one that may be the caller's."""
    is_sure = is_sure or (card is not None and card is reading.fire.same_radio_going_on(kind))
    if card and is_sure and _is_callers(reading, card):
        _call_on(reading, card, kind)
    elif card and reading.fire.can_take_a_call(card) and not reading.is_someone_else(card):
        home = reading.new_call(kind, "a possible second MAYDAY" if kind == "mayday" else None)
        reading.change(Reason.MAY_REPEAT, Related(home, card.id, sure=False))
    else:
        reading.new_call(kind)


def _is_callers(reading: Reading, card: Card) -> bool:
    return (
        reading.fire.can_take_a_call(card)
        and not reading.fire.is_over(card)
        and not reading.is_someone_else(card)
        and (card.on_air or reading.names(card))
        and revisions.may_join(reading, card, is_call=True)
    )


def _call_on(reading: Reading, card: Card, kind: Kind, is_copy: bool = False) -> None:
    fire, placing = reading.fire, reading.placing
    is_graver, follows = outranks(kind, card.state.kind), fire.goes_on(card, kind, reading.insists)
    # That it is the same caller is only understanding's word, unless the radio or a name shows it.
    is_shown = fire.is_own_radio(card) or (reading.names(card) and not fire.is_other_radio(card))
    placing.goes_on = not is_graver if is_copy else follows and is_shown
    reading.join(card)
    if not placing.goes_on and _is_news(reading, card, kind):
        is_invited = follows and not card.has_details  # "go ahead with your MAYDAY"
        reading.change(
            Reason.CALLED_AGAIN, Triggered(card.id, Trigger.BORNE_OUT if is_invited else Trigger.CALLED_AGAIN)
        )
        reason = "called again after the clear" if card.state.clear_heard else "called again"
        reading.notify(card.id, kind, None if is_graver else reason)
    elif card.state.probably_false and not is_copy:
        reading.change(Reason.CALLED_AGAIN, Triggered(card.id, Trigger.BORNE_OUT))
    step = "copy" if is_copy or fire.is_dated_as_a_call_on(card) else "call"
    why = Reason.COPY if step == "copy" else Reason.GOES_ON if placing.goes_on else Reason.CALLED_AGAIN
    reading.change(why, Noted(card.id, step), reading.told(card.id, repeats=True))


def _unexplained(reading: Reading, kind: Kind, talk: list[tuple[Effect, Card]]) -> None:
    """The word was said, and nothing that can be trusted shows it to be talk."""
    fire, meaning = reading.fire, reading.meaning
    earlier, is_shown = reading.earlier, reading.is_called or meaning.says_mayday or reading.insists
    home = fire.find(earlier.home) if earlier and earlier.is_call else None
    if (earlier and earlier.home and not is_shown) or (home and not outranks(kind, home.state.kind)):
        return  # better words that show no other call leave it where it was
    theirs = fire.same_radio_going_on(kind) or next((card for _, card in talk if fire.is_only_radio(card)), None)
    answer = next((e for e, card in talk if e.act.answers and _is_another(reading, e.act, card)), None)
    if answer and not theirs:
        _reveal(reading, answer)
    if not reading.placing.home:
        _call(reading, kind, theirs or next((card for _, card in talk), None), is_sure=theirs is not None)


# Talk about a call.


def _is_another(reading: Reading, act: Act, card: Card) -> bool:
    """Whether talk that says the word must be of some other emergency than this card's."""
    is_news = reading.insists and reading.tells_of_trouble and reading.mentions(card) is False
    return is_news or (act.answers and reading.fire.is_over(card))


def _is_credible(reading: Reading, effect: Effect, card: Card) -> bool:
    """Whether the radio, the sound and the bare words allow it, whatever understanding thinks."""
    fire, act = reading.fire, effect.act
    if fire.is_own_radio(card) and act not in (Act.FOUND, Act.CLEAR, Act.RETRACTION):
        return False
    if card.is_practice and not fire.in_drill and reading.kind in CALLS and not _is_command(reading, effect, card):
        return False
    if reading.kind != "mayday":
        return True
    if _is_another(reading, act, card):
        return False
    if not fire.can_take_a_call(card) and (reading.insists or reading.leads):  # a drill never mutes a channel
        return False
    if not reading.insists:
        return True
    # What has the shape of a call is one, unless someone outside is repeating it.
    is_another_speaker = fire.is_other_radio(card) or reading.meaning.speaker.name not in (None, *card.values.units())
    is_repeating = act is Act.REBROADCAST or (act.answers and not reading.leads)
    is_repeating |= is_another_speaker and bool(reading.mentions(card)) and act not in (Act.FOUND, Act.CLEAR)
    return is_repeating and not reading.traffic.is_masked


def _is_command(reading: Reading, effect: Effect, card: Card) -> bool:
    """All that someone outside a running drill can do for its card is answer it or end it."""
    is_commands = effect.act.answers or effect.act in (Act.FOUND, Act.CLEAR)
    return reading.fire.drill is not None and is_commands and reading.mentions(card) is not False


def _is_only_talk(reading: Reading, effect: Effect, card: Card) -> bool:
    """Whether it is sure enough to account for a keyword."""
    if reading.kind not in CALLS:
        return effect.sure and (effect.act.answers or not reading.is_called)
    # With two cards open it can be plain talk, though it is not plain about which.
    is_plain = reading.meaning.kind in ("ack", "clear") and not (reading.leads or reading.insists)
    is_sure = effect.sure or (is_plain and reading.mentions(card) is not False)
    return is_sure and (not reading.own or revisions.may_join(reading, card, is_call=False))


def _talk_about(reading: Reading, effect: Effect, card: Card) -> None:
    kind, placing = reading.kind, reading.placing
    placing.home, placing.is_talk = card.id, not outranks(kind or card.state.kind, card.state.kind)
    if kind in CALLS:
        reading.join(card)
    if kind == "mayday" and not placing.is_talk and effect.act not in (Act.FOUND, Act.CLEAR):
        reading.change(
            Reason.GRAVER, Triggered(card.id, Trigger.CALLED_AGAIN)
        )  # a call of distress has become a MAYDAY
        reading.notify(card.id, kind)


def _doubt(reading: Reading, card: str, is_sure: bool) -> Reason | None:
    """Why an answer, find or clear must wait for a person, if it must."""
    fire, known = reading.fire, reading.fire.find(card)
    doubts = {
        Reason.MAY_BE_PRACTICE: known and fire.in_drill and not known.state.drill,
        Reason.SAID_BEFORE: known and fire.predates(known),
        Reason.WAS_A_CALL: not revisions.may_settle(reading, card),
        Reason.UNSURE: not is_sure,
    }
    return next((reason for reason, holds in doubts.items() if holds), None)


def _note_talk(reading: Reading, effect: Effect, card: Card) -> None:
    act = effect.act
    if act.answers and not reading.fire.is_only_radio(card):
        _answer(reading, card.id, act, effect.sure, has_values=reading.meaning.about == card.id)
    elif act in (Act.FOUND, Act.CLEAR):
        doubt = _doubt(reading, card.id, effect.sure)
        reading.change(doubt or Reason.TALK, Noted(card.id, act.value, not doubt))
    elif act is Act.RETRACTION:
        reading.change(Reason.RETRACTED, Triggered(card.id, Trigger.STILL_OPEN), Noted(card.id, "still_open"))
        if card.state.clear_heard and not card.state.confirmed:
            reading.notify(card.id, card.state.kind, "the clear was taken back")
    else:
        reading.change(Reason.TALK, Noted(card.id, "report"))


def _answer(reading: Reading, card: str, act: Act, is_sure: bool, has_values: bool) -> None:
    is_sure = not (doubt := _doubt(reading, card, is_sure))
    reading.change(doubt or Reason.TALK, Noted(card, "answer", is_sure))
    if is_sure and act in (Act.READ_BACK, Act.REBROADCAST):
        reading.change(Reason.TALK, Noted(card, act.value))
    if has_values and (is_sure or not reading.fire.find(card)):
        reading.change(Reason.TALK, reading.told(card, "read_back"))


def _reveal(reading: Reading, effect: Effect) -> None:
    """Talk of a MAYDAY that has no card: the call itself was missed."""
    placing, act = reading.placing, effect.act
    if not reading.fire.origin.allows("mayday"):
        return
    if act is Act.CLEAR:
        if effect.sure and not reading.insists and revisions.may_lower(reading, Trigger.MENTION):
            home = placing.home = reading.open("mayday")
            reading.change(Reason.MISSED_CALL, Triggered(home, Trigger.MENTION), Noted(home, "clear"))
    elif act.answers:
        home = placing.home = reading.open("mayday", raising=reading.fire.to_raise())
        may_be_the_call = reading.insists or (reading.leads and act is not Act.REBROADCAST)
        # Whoever replies to a doubtful word may only be asking what it was.
        is_doubtful = may_be_the_call or reading.traffic.is_masked or reading.raises_anothers
        _answer(reading, home, act, effect.sure and not is_doubtful, has_values=True)
        reading.notify(home, "mayday", "an answer to a MAYDAY that was not heard")
    elif act is Act.REPORT:
        reading.change(Reason.MISSED_CALL, reading.told(_reported(reading), "read_back"))


def _reported(reading: Reading) -> str:
    home = reading.placing.home = reading.open("mayday", raising=reading.fire.to_raise())
    reading.change(Reason.MISSED_CALL, Noted(home, "report"))
    reading.notify(home, "mayday", "talk of a MAYDAY that was not heard")
    return home


def _not_a_drill(reading: Reading, ends_drill: bool) -> None:
    """A made-up place must not become the real emergency's, so an earlier practice call stays practice."""
    fire, placing = reading.fire, reading.placing
    if (practice := fire.find(placing.home)) and practice.is_practice:
        placing.changes[:] = [c for c in placing.changes if c.card != practice.id and not isinstance(c, Related)]
        placing.home, placing.goes_on, placing.is_talk = None, False, False
        ends_drill = True
    drills = [card for card in fire.cards if card.state.drill and not (card.state.clear_heard or card.is_practice)]
    drills = [card for card in drills if not (fire.has_gone_quiet(card) or reading.is_someone_else(card))]
    if placing.home or drills:
        reading.change(Reason.SAYS_REAL, Triggered(placing.home or drills[-1].id, Trigger.NOT_A_DRILL))
    elif ends_drill:
        reading.change(Reason.SAYS_REAL, Triggered(reading.new_call("mayday", "not a drill"), Trigger.NOT_A_DRILL))


def _named_too_late(reading: Reading) -> None:
    """A radio's id may come only as it unkeys, and show that what sounded as practice was not."""
    own, fire = reading.own, reading.fire
    is_named_now = own is not None and own.rehearsed and fire.origin.radio_id != own.origin.radio_id
    if own and is_named_now and fire.drill and not fire.in_drill and reading.placing.home == own.id:
        reading.change(Reason.OUTSIDE_THE_DRILL, Triggered(own.id, Trigger.NOT_A_DRILL))


def _mention(reading: Reading) -> bool:
    """It lowers or labels its own card, and never another. False if it must be taken for a call after all."""
    fire, meaning, kind = reading.fire, reading.meaning, reading.kind or "emergency_traffic"
    follows_a_possible = reading.raises_anothers if reading.own else bool(fire.possibles) and not meaning.drill_of
    if follows_a_possible and kind == "mayday":  # "was that a mayday?" bears out the word before it
        if reading.insists or reading.leads or reading.tells_of_trouble:
            return False
        _reported(reading)
        return True
    trigger, why = (Trigger.DRILL_HEARD, Reason.SAYS_DRILL) if meaning.drill_of else (Trigger.MENTION, Reason.MENTION)
    if (fire.in_drill if meaning.drill_of else reading.insists) or not revisions.may_lower(reading, trigger):
        return False
    if not fire.origin.allows(kind):
        return True
    if not meaning.drill_of and not reading.own and (maydays := fire.of_kind("mayday")):
        reading.change(Reason.MENTION, *(Noted(card.id, "mention") for card in maydays))
        return True
    drills = [card for card in fire.of_kind(kind) if card.state.drill and not card.state.clear_heard]
    drills = [card for card in drills if not reading.is_someone_else(card)]
    if is_more := meaning.drill_of and drills and not (reading.own or reading.insists):
        home = reading.placing.home = drills[-1].id
    else:
        home = reading.placing.home = reading.open(kind)
        reading.change(why, Triggered(home, trigger))
    reading.change(why, Noted(home, "call" if meaning.drill_of else "mention"))
    if meaning.drill_of:
        reading.change(why, reading.told(home))
        if not is_more:
            reading.notify(home, kind, f'heard "{meaning.cue_text}" in a drill')
    return True
