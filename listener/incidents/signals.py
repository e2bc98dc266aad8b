"""What emergency buttons, tones and radio ids do to the cards."""

from __future__ import annotations

from listener.events import Evidence
from listener.incidents.alerting import Notice
from listener.incidents.card import place_of, within
from listener.incidents.fire import Fire, Placing
from listener.incidents.ledger import Noted, Signalled, Told, Triggered
from listener.incidents.machine import CALLS, Trigger

SAME_PRESS_S = 240  # a radio sends its emergency again until it is reset
FLAG_LINGERS_S = 30  # and a talkgroup keeps its flag for a while after the clear


def wording(signal: Signalled) -> str:
    radio_id = signal.origin.radio_id if signal.kind == "emergency_button" else None
    return signal.kind.replace("_", " ") + (f" on radio {radio_id}" if radio_id else "")


def place(fire: Fire, signal: Signalled) -> Placing:
    if signal.kind != "emergency_button":
        step = "horn" if signal.kind == "horn" else "tone"
        return Placing([Noted(card.id, step) for card in fire.of_kind(*CALLS, "emergency_traffic", "evacuation")])
    cards = [
        card
        for card in reversed(fire.of_kind(*CALLS))
        if fire.can_take_a_call(card)
        and (not card.state.clear_heard or within(FLAG_LINGERS_S, card.cleared_at, signal.at_s))
    ]
    for card in cards:
        is_same = fire.is_own_radio(card) or not (signal.origin.radio_id or card.radios)
        if signal.wordless:
            # The replies to a press carry its flag. After the answer, a flag with no words is no reply.
            if is_same or card.state.awaits_answer:
                return Placing()
        elif (is_same or signal.carried) and within(SAME_PRESS_S, card.pressed_at, signal.at_s):
            return Placing([Noted(card.id, "button" if is_same else "flag")], home=card.id)
    theirs, start_s = next(filter(fire.is_own_radio, cards), None), signal.origin.moment.start_s
    card_of_theirs = theirs or fire.to_raise(fire.is_own_radio)
    home = card_of_theirs.id if card_of_theirs else fire.new_id("mayday", start_s)
    placing = Placing(home=home, opens=[] if theirs else [(home, "mayday", start_s, "own")])
    if not (theirs and fire.goes_on(theirs, "mayday")):
        placing.notices.append(Notice(home, "mayday", start_s, wording(signal)))
        placing.changes += [Triggered(home, Trigger.CALLED_AGAIN)] if theirs else []
    placing.changes += [Noted(home, "button"), Told(home, evidence(fire, with_holder=True))]
    return placing


def evidence(fire: Fire, with_holder: bool) -> tuple[Evidence, ...]:
    """The sending radio, and who the roster says has it."""
    radio_id = fire.origin.radio_id
    if not radio_id:
        return ()
    values = {"radio_id": radio_id}
    if with_holder and (holder := fire.roster.holder_of(radio_id)):
        values |= {"unit": holder.unit, "name": holder.name}
    where, text = place_of(fire.origin.moment), f"radio {radio_id}"
    return tuple(
        Evidence(**where, field=name, value=value, text=text, by="signalling", transmission=fire.origin.id)
        for name, value in values.items()
        if value
    )
