"""The spotter's thread, which alone touches the live cutters and the ledger. It never reads or writes a file."""

from __future__ import annotations

import queue
import threading
import time
from collections.abc import Callable
from functools import partial

from listener.base.clock import timestamp, timestamp_now
from listener.config.settings import Setup
from listener.events import Error, Health
from listener.incidents.machine import is_live
from listener.runtime.live.calls import Calls
from listener.runtime.live.careful import CarefulListener
from listener.runtime.live.channels import Channels
from listener.runtime.live.first_words import FirstTranscriber
from listener.runtime.live.health import WAITING, blame
from listener.runtime.live.intake import Intake
from listener.runtime.live.scheduler import Later, Scheduler
from listener.runtime.live.senders import BLOCK_S
from listener.runtime.live.verifying import Verifying
from listener.runtime.pipeline import Pipeline
from listener.sources.feed import Item, Source, SourceTraits, Trouble

_TIMERS_EVERY_S, _REVIEW_EVERY_S = 0.1, 0.3
_MAX_INBOX = 20_000
_GATHER_S = 0.04  # in a crowd, blocks wait this long for company: the network's weights are read once for each batch


class Loop:
    def __init__(
        self,
        pipeline: Pipeline,
        traits: dict[str, SourceTraits],
        transcriber: FirstTranscriber,
        careful: CarefulListener | None,
        verifying: Verifying | None,
        after_logging: Later,
    ) -> None:
        """`traits` names every source."""
        self.pipeline, self._sources = pipeline, set(traits)
        self._ended: set[str] = set()
        self._inbox: queue.SimpleQueue[Callable[[], object]] = queue.SimpleQueue()
        self.later = self._inbox.put
        self.channels = Channels(pipeline.setup, traits, time.monotonic())
        self.scheduler = Scheduler(transcriber, careful, verifying, self.later)
        self.calls = Calls(pipeline, self.channels, self.scheduler, self.later, after_logging, self._report_unreadable)
        self.intake = Intake(pipeline, self.channels, self.calls, self.scheduler, self._report_unreadable)
        self.unreadable = 0
        self.is_done = False  # every source has ended, and all of it has been heard
        self.behind_s = 0.0  # how late live audio is being checked for keywords
        self._timers_at = self._review_at = self._inbox_behind_s = 0.0
        for channel in self.channels.all():
            pipeline.admit(channel.route)

    # From other threads.

    def receive(self, source: str, item: Item) -> None:
        self.later(partial(self._take_in, source, item, time.monotonic()))

    def read_source(self, address: str, source: Source, stop: threading.Event) -> None:
        def sink(item: Item) -> None:
            if not source.traits.can_wait and self._inbox.qsize() > _MAX_INBOX:
                self.receive(address, Trouble("dropping", "Overloaded: audio arrives faster than it can be heard"))
            while not stop.is_set() and self._is_behind(address, source.traits.can_wait):
                time.sleep(0.01)
            self.receive(address, item)

        source.run(sink, stop)

    def _is_behind(self, address: str, can_wait: bool) -> bool:
        if not can_wait:
            return self._inbox.qsize() > _MAX_INBOX
        senders = [sender for sender, source in self.intake.sending.copy().items() if source == address]
        return self._inbox.qsize() > 200 or any(len(sender.queue.steps) > 60 for sender in senders)

    def source_failed(self, address: str, cause: str) -> None:
        self.later(partial(self.intake.source_failed, address, cause))

    def source_ended(self, address: str) -> None:
        self.later(partial(self.intake.source_ended, address))
        self.later(partial(self._ended.add, address))

    # The spotter's own.

    def run(self, stop: threading.Event) -> None:
        scheduler, calls, is_busy, turned_at = self.scheduler, self.calls, False, 0.0
        while not stop.is_set():
            self._empty_inbox(wait=not is_busy)
            if self.intake.is_crowded and (early_s := turned_at + _GATHER_S - time.monotonic()) > 0:
                time.sleep(early_s)
                self._empty_inbox(wait=False)
            is_busy = scheduler.turn(turned_at := time.monotonic())
            if calls.playing or calls.waiting:
                calls.turn()
            if (now := time.monotonic()) >= self._timers_at:
                due, self._timers_at = self._timers_at, now + _TIMERS_EVERY_S
                self._run_timers(now, due)
            have_ended = self._ended and self._ended == self._sources
            if have_ended and not (scheduler.queues or scheduler.awaited or calls.playing or calls.waiting):
                self._review(now)
                self.is_done = True

    def use(self, setup: Setup, traits: dict[str, SourceTraits]) -> dict[str, str]:
        """Takes other settings. Returns the new name of each group that they have changed."""
        self._sources, self._ended = set(traits), self._ended & traits.keys()
        self.pipeline.use(setup)
        before = {(channel.source, channel.route.name): channel for channel in self.channels.all()}
        renamed = self.channels.use(setup, traits, time.monotonic())
        for channel in self.channels.all():
            self.pipeline.admit(channel.route)
            if not before.pop((channel.source, channel.route.name), None):
                channel.state = WAITING  # so that its state is told under its new name
        now, why = timestamp_now(setup.zone), "No longer in the settings"
        gone = [Health(source=source, channel=name, time=now, state="ended", message=why) for source, name in before]
        self.pipeline.publish(gone, ())
        return renamed

    def _empty_inbox(self, wait: bool) -> None:
        deadline = time.monotonic() + 0.2
        while time.monotonic() < deadline:
            try:
                task = self._inbox.get(wait, 0.05)
            except queue.Empty:
                self._inbox_behind_s = 0.0
                return
            wait = False
            task()

    def _take_in(self, source: str, item: Item, arrived: float) -> None:
        self._inbox_behind_s = time.monotonic() - arrived
        self.intake.take_in(source, item, arrived)

    def _report_unreadable(self, source: str, channel: str, message: str) -> None:
        self.unreadable += 1
        now = timestamp_now(self.pipeline.setup.zone)
        self.pipeline.publish([Error(source=source, channel=channel, time=now, message=message)], ())

    def _run_timers(self, now: float, due: float) -> None:
        scheduler = self.scheduler
        self.behind_s = self._inbox_behind_s + max((waiting.backlog_s for waiting in scheduler.queues), default=0)
        scheduler.words.only_pressing = self.behind_s > 3 * BLOCK_S or self.calls.is_flooded
        scheduler.transcriber.is_crowded |= self.intake.is_crowded or self.calls.is_flooded
        if self._inbox.qsize() < 50:  # otherwise the next chunk may be in there
            # If the whole process was held up, as by building a word list, the sources have yet to catch up.
            self.intake.pause_idle(min(now, due + _TIMERS_EVERY_S))
        if now >= self._review_at:
            self._review_at = now + _REVIEW_EVERY_S
            self._review(now)
        if self.pipeline.timed_groups:
            self._remind()

    def _review(self, now: float) -> None:
        pipeline, zone, changes = self.pipeline, self.pipeline.setup.zone, []
        self.calls.report_backlog(now)
        self.channels.drop_strays()
        self.channels.keep_streams()
        for channel in self.channels.all():
            if channel.review(now):
                (state, message), ago_s = channel.state, now - channel.state_began(now)
                change = Health(
                    source=channel.source,
                    channel=channel.route.name,
                    time=timestamp_now(zone),
                    state=state,
                    message=message,
                    since=timestamp(time.time() - ago_s, zone) if ago_s else None,
                )
                changes.append(change)
        pipeline.publish(changes, ())
        pipeline.rest_clocks()
        if careful := self.scheduler.careful:
            groups = {card.group for card in pipeline.incidents.cards() if is_live(card)}
            careful.groups_with_cards = frozenset().union(*map(pipeline.incidents.fire_of, groups))
            on_air = (group for group in careful.groups_with_cards if pipeline.under_way[group])
            careful.is_call_on_air = any(map(pipeline.incidents.is_pressing, on_air))

    def _remind(self) -> None:
        """A group's clock follows a pipe or a call while that is being heard, and otherwise runs by itself."""
        pipeline = self.pipeline
        piped = [sender.queue for sender in self.intake.sending] + list(self.scheduler.queues)
        driven = self.calls.groups | {waiting.channel.route.group for waiting in piped if waiting.is_pipe}
        for group in pipeline.timed_groups - driven:
            try:
                pipeline.tick(group, pipeline.clock(group).now(), timestamp_now(pipeline.setup.zone))
            except Exception as error:  # one group's cards must not stop the hearing of all
                for channel in self.channels.all()[:1]:
                    if not channel.monitor.is_dropping(time.monotonic()):
                        blame(channel.monitor, error)
