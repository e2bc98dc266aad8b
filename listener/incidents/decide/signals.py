"""What emergency buttons, tones and radio ids do to the cards."""

from __future__ import annotations

from listener.events import Evidence
from listener.incidents.alerts import Notice
from listener.incidents.card import place_of, within
from listener.incidents.decide.fire import Fire, Placing
from listener.incidents.decide.reasons import Reason
from listener.incidents.ledger import Noted, Related, Signalled, Told, Triggered
from listener.incidents.machine import CALLS, Trigger

SAME_PRESS_S = 240  # a radio sends its emergency again until it is reset
FLAG_LINGERS_S = 30  # and a talkgroup keeps its flag for a while after the clear


def wording(signal: Signalled) -> str:
    radio_id = signal.origin.radio_id if signal.kind == "emergency_button" else None
    return signal.kind.replace("_", " ") + (f" on radio {radio_id}" if radio_id else "")


def place(fire: Fire, signal: Signalled) -> Placing:
    placing = Placing()
    if signal.kind == "emergency_button":
        _press(placing, fire, signal)
    else:
        cards = fire.of_kind(*CALLS, "emergency_traffic", "evacuation")
        placing.change(Reason.SOUND, *(Noted(card.id, "horn" if signal.kind == "horn" else "tone") for card in cards))
    if fire.own and placing.home not in (None, fire.own.id):
        placing.changes.insert(0, Related(fire.own.id, str(placing.home), sure=True, reason=Reason.SAME_PRESS))
    return placing


def _press(placing: Placing, fire: Fire, signal: Signalled) -> None:
    cards = [
        card
        for card in reversed(fire.of_kind(*CALLS))
        if fire.can_take_a_call(card)
        and not (fire.is_settled_since(card) or (fire.own and not fire.own.state.is_open))
        and (not card.state.clear_heard or within(FLAG_LINGERS_S, card.cleared_at, signal.at_s))
    ]
    for card in cards:
        is_same = fire.is_own_radio(card) or not (signal.origin.radio_id or card.radios)
        if signal.wordless:
            # The replies to a press carry its flag. After the answer, a flag with no words is no reply.
            if (is_same or card.state.awaits_answer) and not fire.own:
                return
        elif (is_same or signal.carried) and within(SAME_PRESS_S, card.pressed_at, signal.at_s):
            placing.home = card.id
            placing.change(Reason.SAME_PRESS, Noted(card.id, "button" if is_same else "flag"))
            return
    theirs, start_s = next(filter(fire.is_own_radio, cards), None), signal.origin.moment.start_s
    card_of_theirs = theirs or fire.own or fire.to_raise(fire.is_own_radio)
    home = placing.home = card_of_theirs.id if card_of_theirs else fire.new_id("mayday", start_s)
    if not (theirs or fire.own):
        placing.opens.append((home, "mayday", start_s, "own"))
    if not (theirs and fire.goes_on(theirs, "mayday")):
        placing.notices.append(Notice(home, "mayday", start_s, wording(signal)))
        if theirs:
            placing.change(Reason.CALLED_AGAIN, Triggered(home, Trigger.CALLED_AGAIN))
    placing.change(Reason.BUTTON, Noted(home, "button"), Told(home, evidence(fire, with_holder=True)))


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
