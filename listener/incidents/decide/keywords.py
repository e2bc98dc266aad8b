"""Whether a spotted word sounds at once, waits for the words around it, or is accounted for."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

from listener.incidents.decide.fire import Fire, Placing
from listener.incidents.history import Traffic, is_repeated
from listener.incidents.ledger import Spotted
from listener.incidents.machine import outranks

HOLD_S = 1.0  # during a MAYDAY everyone says the word, so the words around it get this long to show that it is talk
ORDER_HOLD_S = 8.0  # likewise for an order that is already on a card, or "emergency traffic" during a MAYDAY


def verdict(
    fire: Fire, traffic: Traffic, spots: Sequence[Spotted], waited_s: float, words: Placing | None
) -> Literal["sound", "hold", "quiet"]:
    """`spots` are of one kind. `words` is what the transmission's words do, once they show anything."""
    kind, is_insistent = spots[0].kind, is_repeated(spots)
    if fire.original and any(not outranks(kind, other.kind) for other in fire.original.spots):
        return "quiet"
    if words:
        return "quiet" if words.goes_on or words.is_talk else "sound"
    if fire.same_radio_going_on(kind, is_insistent):
        return "quiet"
    may_be_talk = not ("own" in traffic.opened or traffic.first or is_insistent) and fire.may_be_talk(kind)
    return "hold" if may_be_talk and abs(waited_s) < (HOLD_S if kind == "mayday" else ORDER_HOLD_S) else "sound"
