"""Which clips outlast `keep_routine_days`."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from listener.events import Incident
from listener.incidents.history import History
from listener.incidents.ledger import LedgerEntry
from listener.store.reader import LogReader, clip_file

NEAR_A_CARD_S = 600  # talk on its fire this close to a real card is part of its story


def routine_clips(log: LogReader, since: float, until: float) -> list[Path]:
    """Those logged between two times that bear on no card which sounded, or which a person has judged."""
    first = max(since, log.first_logged())
    hours = (first + 3600 * n for n in range(int((until - first) // 3600) + 1))  # so that little is in memory at once
    return [clip for start in hours for clip in _routine_in(log, start, min(start + 3600, until))]


def _routine_in(log: LogReader, since: float, until: float) -> list[Path]:
    if not (spoken := log.spoken_clips(since, until)):
        return []
    changes: dict[str, list[float]] = defaultdict(list)
    for identity, logged in log.card_changes(since - NEAR_A_CARD_S, until + NEAR_A_CARD_S):
        changes[identity].append(logged)
    own: set[Path] = set()
    near: dict[str, set[int]] = defaultdict(set)  # by group or channel: the minutes in which its talk is kept
    orders = log.standing_entries() if changes else []
    for card in filter(None, map(log.latest_card, changes)):
        if card.alarms or card.false_alarm:
            own.update(clip_file(log.folder, clip) for clip in card.clips)
        if card.level != "advisory" and not (card.false_alarm or card.test or card.drill):
            times, reach = changes[card.id], NEAR_A_CARD_S // 60
            minutes = {minute + n for minute in {int(at // 60) for at in times} for n in range(-reach, reach + 1)}
            for name in _fire(card, orders, min(times) - NEAR_A_CARD_S, max(times) + NEAR_A_CARD_S):
                near[name] |= minutes
    groups = log.groups_of_clips(since, until)
    return [
        path
        for clip, channel, logged in spoken
        if (path := clip_file(log.folder, clip)) not in own
        if not any(int(logged // 60) in near.get(name, ()) for name in groups.get(path) or [f"named {channel}"])
    ]


def _fire(card: Incident, orders: list[LedgerEntry], since: float, until: float) -> Iterator[str]:
    """Every group that was one fire with the card's in that time. Talk with no ledger behind it goes by name."""
    yield from (f"named {name}" for name in (card.channel, *card.also_on))
    groups, history = (card.group, *card.also_on), History()
    for order in (order for order in orders if order.at_s <= until):
        if order.at_s >= since:
            yield from history.fire_of(*groups)
        history.append(order)
    yield from history.fire_of(*groups)
