"""What a live run takes up again from its data folder. It is read on any thread, and used on the spotter's."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass

from listener.base.clock import timestamp_now
from listener.events import Incident
from listener.incidents.ledger import RECENT_S, LedgerEntry, Snapshot, completed
from listener.incidents.machine import is_live
from listener.runtime.live.announcer import KEPT_CLOSED, Announcer
from listener.runtime.pipeline import Pipeline
from listener.store.reader import LogReader


@dataclass(frozen=True)
class Recovered:
    cards: list[Incident]  # as they were last announced
    entries: list[LedgerEntry]


def recent(log: LogReader) -> Recovered:
    cards = log.recent_cards(KEPT_CLOSED)
    wanted = [*(card.id for card in cards if is_live(card)), *log.open_cards()]
    return Recovered(cards, _entries(log, wanted, log.recent_entries(time.time() - RECENT_S)))


def of_cards(log: LogReader, *cards: str) -> Recovered:
    """For cards that the ledger in memory has let go of."""
    return Recovered([], _entries(log, cards, []))


def _entries(log: LogReader, cards: Sequence[str], at_hand: list[LedgerEntry]) -> list[LedgerEntry]:
    """A card that has lost an entry might come back silent, or not at all. It is taken as it was last announced."""
    announced: dict[str, list[Snapshot]] = {}

    def entries_of(card: str) -> list[LedgerEntry]:
        damage: list[str] = []
        entries = LogReader(log.folder, damage.append).entries_of(card)
        if damage:
            if log.on_damage:
                log.on_damage(damage[0])
            announced[card] = log.as_announced(card)
        return entries

    entries = completed(cards, at_hand, entries_of)
    replaced = {card for card, state in announced.items() if state}
    kept = [entry for entry in entries if not (entry.cards and replaced.issuperset(entry.cards))]
    return sorted([*kept, *(entry for state in announced.values() for entry in state)], key=lambda entry: entry.number)


def take_up(recovered: Recovered, pipeline: Pipeline, announcer: Announcer) -> None:
    known = {card.id for card in pipeline.incidents.cards()}  # these are newer than the log's
    announcer.remember(card for card in recovered.cards if card.id not in known)
    announcer.publish([], [entry for entry in recovered.entries if isinstance(entry, Snapshot)])
    cards = pipeline.incidents.restore(recovered.entries)
    pipeline.refresh()
    last_changed = {card: entry.at_s for entry in recovered.entries for card in entry.cards}
    for card in cards:  # the machine's clock may have been set back since
        clock = pipeline.clock(card.group)
        clock.latest = clock.reach(last_changed.get(card.id, 0))
    announcer.remember(card for card in cards if card.id not in known)
    for group in {card.group for card in cards if is_live(card)}:  # an unanswered call alarms at once
        pipeline.tick(group, pipeline.clock(group).now(), timestamp_now(pipeline.setup.zone), at_once=True)
