"""What channels that can share a card have in common: one ledger, its clocks, the clips, and where the events go."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

from listener.audio.clips import Clips
from listener.config.settings import Setup
from listener.events import Event, Moment
from listener.incidents.ledger import LedgerEntry, Observation, Order
from listener.incidents.tracking import Incidents, Outcome
from listener.runtime.clocks import GroupClock
from listener.runtime.copies import Copies
from listener.runtime.routing import Route

Publish = Callable[[Sequence[Event], Sequence[LedgerEntry]], object]


class Collector:
    """Holds events for a caller who comes for them. Only a live run keeps the ledger's entries."""

    def __init__(self, clips: Clips) -> None:
        self._clips = clips
        self._events: list[Event] = []

    def add(self, events: Sequence[Event], entries: Sequence[LedgerEntry] = ()) -> None:
        self._events += map(self._clips.placed, events)

    def take(self) -> list[Event]:
        events, self._events = self._events, []
        return events


class Pipeline:
    """Use it from one thread."""

    def __init__(
        self,
        setup: Setup,
        clips: Clips,
        publish: Publish,
        real_time: Callable[[], float] | None = None,
        first_number: int = 1,
    ) -> None:
        self.setup, self.clips, self.publish, self._real_time = setup, clips, publish, real_time
        self.incidents = Incidents(setup.profile, setup.roster, first_number)
        self.copies = Copies()
        self.clocks: dict[str, GroupClock] = {}
        self.timed_groups: frozenset[str] = frozenset()  # those with a card or a timer
        self.under_way: Counter[str] = Counter()  # by group: transmissions that have not ended, or await their words
        self._profiles: dict[str, str] = {}

    def clock(self, group: str) -> GroupClock:
        if group not in self.clocks:
            self.clocks[group] = GroupClock(self._real_time)
        return self.clocks[group]

    def admit(self, route: Route) -> None:
        """A channel with no profile of its own takes its group's, or else the usual one."""
        known = self._profiles.get(route.group)
        if (name := route.profile or known or self.setup.settings.profile) != known:
            self._profiles[route.group] = name
            self.incidents.set_profile(route.group, self.setup.profiles[name])

    def use(self, setup: Setup) -> None:
        """Admit the channels again afterwards. A call that began before may still name a profile that has gone."""
        self.setup, self._profiles = replace(setup, profiles=self.setup.profiles | setup.profiles), {}

    def add(
        self, group: str | None, entry: Observation | Order, before: Callable[[Outcome], object] | None = None
    ) -> Outcome:
        """`before` can write a clip before the events that point to it go out."""
        outcome = self.incidents.add(entry)
        if before:
            before(outcome)
        self._settle(group, outcome)
        return outcome

    def tick(
        self, group: str, at_s: float, time: str | None, moment: Moment | None = None, at_once: bool = False
    ) -> None:
        is_talking = any(self.under_way[member] for member in self.incidents.fire_of(group))
        outcome = self.incidents.tick(group, at_s, time, is_talking, moment, at_once)
        if outcome.entries or outcome.events:
            self._settle(group, outcome)

    def _settle(self, group: str | None, outcome: Outcome) -> None:
        if group is not None and outcome.entries:
            clock = self.clock(group)
            clock.latest = clock.reach(outcome.entries[-1].at_s)
        self.publish(outcome.events, outcome.entries)
        self.refresh()

    def refresh(self) -> None:
        self.timed_groups = frozenset(self.incidents.busy_groups())

    def rest_clocks(self) -> None:
        """A clock that ran ahead waits for real time while its group has no timer, and is then forgotten."""
        for group in self.clocks.keys() - self.timed_groups:
            if not self.under_way[group] and self.clocks[group].rest():
                del self.clocks[group], self.under_way[group]
