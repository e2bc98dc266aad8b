"""One transmission's keywords so far. A word is heard several times over, and counts once."""

from __future__ import annotations

import math

from listener.recognition.engine import Doubt, Spot

_RIPE_S = 1.3  # after a possible MAYDAY, by when a repeat would have made it a sure one


def _is_same_word(one: Spot | Doubt, other: Spot) -> bool:
    middles = [(found.start_s + found.end_s) / 2 for found in (one, other)]
    is_within = other.start_s <= middles[0] <= other.end_s or one.start_s <= middles[1] <= one.end_s
    return one.phrase == other.phrase and (is_within or abs(one.end_s - other.end_s) < 0.2)


class Tally:
    def __init__(self) -> None:
        self.alarms: list[Spot] = []
        self.doubt = 0.0  # the best score of a keyword that was not sure
        self._waiting: list[Spot] = []  # possible MAYDAYs
        self._shown: list[Spot] = []

    @property
    def spots(self) -> list[Spot]:
        return self.alarms + self._waiting + self._shown

    def is_news(self, found: Spot | Doubt) -> bool:
        return not any(_is_same_word(found, alarm) for alarm in self.alarms)

    def add(self, spot: Spot) -> bool:
        """Returns whether it is new."""
        is_possible = spot.kind == "possible_mayday"
        if not self.is_news(spot) or (is_possible and any(_is_same_word(spot, o) for o in self._waiting + self._shown)):
            return False
        (self._waiting if is_possible else self.alarms).append(spot)
        return True

    def possible(self, heard_s: float = math.inf) -> list[Spot]:
        """Those that are now worth showing, each once. Beside a MAYDAY that has alarmed, none is."""
        ripe = [spot for spot in self._waiting if spot.end_s + _RIPE_S <= heard_s]
        self._waiting = [spot for spot in self._waiting if spot not in ripe]
        self._shown += ripe
        return [] if any(alarm.kind == "mayday" for alarm in self.alarms) else ripe
