"""What a second reading of a transmission may not do. It can add to an alarm, and cannot lower, hide or answer one."""

from __future__ import annotations

from listener.incidents.card import Card
from listener.incidents.decide.reading import Reading
from listener.incidents.decide.reasons import Reason
from listener.incidents.history import is_mayday
from listener.incidents.ledger import Change, Noted, Related, Triggered
from listener.incidents.machine import Trigger


def _had(reading: Reading, change: Change) -> bool:
    return reading.earlier is not None and change in reading.earlier.changes


def _is_alone(own: Card) -> bool:
    """No other call or button press has come to the card, and no one has merged it away."""
    callers = {line.transmission for _, line in own.lines if line.step in ("call", "button")}
    return callers <= {own.origin.id} and not own.state.merged_into


def may_lower(reading: Reading, trigger: Trigger) -> bool:
    earlier, own = reading.earlier, reading.own
    if earlier is None:
        return own is None or (_is_alone(own) and not reading.raises_anothers)
    return _had(reading, Triggered(own.id, trigger)) if own else earlier.home is None


def may_settle(reading: Reading, card: str) -> bool:
    """What was once taken for a call on a card, or for its caller's words, does not answer or clear it."""
    steps = ("call", "copy", "update")
    return not any(Noted(card, step) in finding.changes for finding in reading.traffic.findings for step in steps)


def may_join(reading: Reading, card: Card, is_call: bool) -> bool:
    """Whether this transmission, and any alarm that it raised, may go to another card."""
    own, earlier, present = reading.own, reading.earlier, reading.fire.present.get(card.id)
    if (own and card.is_practice and not own.state.drill) or reading.fire.is_settled_since(card):
        return False
    if earlier is None:
        return not own or (_is_alone(own) and not (own.state.closed or (own.state.vouched and card.state.drill)))
    if earlier.home == card.id and (not own or _had(reading, Related(own.id, card.id, sure=True))):
        return True
    if not present or not present.state.is_live or present.state.clear_heard or present.state.found:
        return False
    if own is None:
        return True
    is_untouched = all(line.by != "person" or line.step == "seen" for _, line in own.lines)
    if is_call:
        keeps_its_alarm = present.state.awaits_answer or not own.state.awaits_answer
    else:
        # The careful listener makes little of a masked voice, so it must have heard the word itself.
        has_the_word = own.state.kind != "mayday" or any(map(is_mayday, reading.heard.words))
        is_understood = has_the_word and not reading.traffic.is_masked
        is_sure = any(effect.sure and effect.card == card.id for effect in reading.meaning.effects)
        keeps_its_alarm = is_understood and is_sure and not (reading.insists or reading.leads)
    return is_untouched and _is_alone(own) and keeps_its_alarm and present.state.standing >= own.state.standing


def keep_earlier_call(reading: Reading) -> None:
    """Better words that show no call leave the transmission where it was, but no longer as an answer."""
    earlier, placing = reading.earlier, reading.placing
    if earlier is None or (home := earlier.home) is None:
        return
    is_own = reading.own is not None and home == reading.own.id
    if placing.home and (not earlier.is_call or is_own or placing.is_call):
        return
    kept = [c for c in earlier.changes if isinstance(c, Related | Triggered) and c not in placing.changes]
    placing.changes[:0] = kept
    if earlier.is_call:
        reading.change(Reason.WAS_A_CALL, Noted(home, "call"), reading.told(home, repeats=True))
    elif is_own:
        reading.change(
            Reason.WAS_A_CALL, Noted(home, "mention" if Triggered(home, Trigger.MENTION) in kept else "report")
        )
    placing.home, placing.is_talk = home, earlier.excused


def doubt(reading: Reading) -> None:
    """The careful listener heard no call where the first words or a faint keyword raised one."""
    meaning, traffic, placing = reading.meaning, reading.traffic, reading.placing
    own = traffic.opened.get("own") or traffic.opened.get("hazard")
    if reading.heard.stage != "revised" or not own or placing.home not in (None, own) or not traffic.is_doubtful:
        return
    is_borne_out = reading.is_called or (meaning.says_mayday and meaning.kind != "mention") or placing.notices
    if not is_borne_out and "pass_alarm" not in reading.sounds:
        reading.change(Reason.DOUBTFUL_WORD, Triggered(own, Trigger.DOUBTED))
