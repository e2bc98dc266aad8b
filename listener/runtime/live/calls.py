"""Whole calls, from uploads and watched folders: the order in which they are heard, and their reading.

Files are read on another thread, so that a slow disk or share holds up no live channel.
"""

from __future__ import annotations

import hashlib
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

from listener.audio.cutter import Step
from listener.base.errors import InputError
from listener.runtime.channel import Channel
from listener.runtime.live.channels import Channels, LiveChannel
from listener.runtime.live.health import Monitor, blame
from listener.runtime.live.scheduler import Later, Scheduler
from listener.runtime.live.senders import StepQueue
from listener.runtime.live.work_queue import Job, WorkQueue
from listener.runtime.pipeline import Pipeline
from listener.runtime.requests import Urgency
from listener.runtime.routing import Route
from listener.sources.feed import WHOLE, Call, Part, SourceTraits
from listener.sources.recordings import cut

MAX_WAITING_CALLS = 5000
TEST_CHANNEL = "Test"
_AT_ONCE = 12
_STEPS_A_READ = 10  # about two seconds of talk
_HASHED_BYTES = 25_000_000
_AHEAD_S, _BEHIND_S = 120, 1800  # past these, a call's date is worth a warning


@dataclass(frozen=True)
class _Opened:
    radios: dict[int, str]
    seconds: float
    epoch: float
    content: str
    lead_s: float  # of the recorder's clock over ours
    steps: Iterator[tuple[int, list[Step]]]


@dataclass(frozen=True)
class _Read:
    steps: list[tuple[int, list[Step]]]
    is_last: bool
    failure: str | None = None


@dataclass(eq=False)
class _Playing:
    call: Call
    channel: LiveChannel
    route: Route
    opened: _Opened | None = None
    queues: dict[int, StepQueue] = field(default_factory=dict)
    is_reading: bool = True
    is_read: bool = False
    was_heard: bool = True  # false leaves it in the spool, for the next start


def _open(call: Call) -> _Opened | _Read:
    try:
        content, arrived = "", time.time()
        with suppress(OSError), call.path.open("rb") as file:  # `cut` names the cause
            content = hashlib.sha256(file.read(_HASHED_BYTES)).hexdigest()
            arrived = min(arrived, call.path.stat().st_mtime)  # the same if it is played again after a restart
        whole = cut(call.path, call.info, call.skip_s)
    except InputError as error:
        return _Read([], True, str(error))
    epoch = call.info.time or arrived - whole.seconds
    lead_s = max(epoch - arrived, 0) or min(epoch + whole.seconds - arrived, 0)
    return _Opened(whole.radios, whole.seconds, epoch, content, lead_s, iter(whole.steps))


def _read(opened: _Opened) -> _Read:
    pieces: list[tuple[int, list[Step]]] = []
    try:
        for piece in opened.steps:
            pieces.append(piece)
            if sum(len(steps) or 1 for _, steps in pieces) >= _STEPS_A_READ:
                return _Read(pieces, False)
    except InputError as error:
        return _Read(pieces, True, str(error))
    return _Read(pieces, True)


class Calls:
    def __init__(
        self,
        pipeline: Pipeline,
        channels: Channels,
        scheduler: Scheduler,
        later: Later,
        after_logging: Later,
        report_unreadable: Callable[[str, str, str], object],
    ) -> None:
        self._pipeline, self._channels, self._scheduler = pipeline, channels, scheduler
        self._later, self._after_logging, self._report_unreadable = later, after_logging, report_unreadable
        self.reader = WorkQueue()
        self.waiting: list[tuple[str, Call]] = []  # each with its source
        self.playing: list[_Playing] = []
        self._newest_next = False

    @property
    def is_flooded(self) -> bool:
        return len(self.waiting) > _AT_ONCE

    @property
    def groups(self) -> set[str]:
        """Those whose clock a call is driving."""
        return {
            queue.channel.route.group
            for p in self.playing
            for queue in p.queues.values()
            if queue.steps or queue.awaited
        }

    def turn(self) -> None:
        for playing in list(self.playing):
            queues = playing.queues.values()
            if playing.is_reading:
                continue
            if playing.opened and not playing.is_read:
                if sum(len(queue.steps) for queue in queues) < _STEPS_A_READ:
                    self._ask(playing, partial(_read, playing.opened))
            elif not any(queue.steps or queue.awaited for queue in queues):
                self.playing.remove(playing)
                playing.channel.calls -= 1
                if playing.was_heard:
                    self._after_logging(playing.call.finished)
        self._admit()

    def _admit(self) -> None:
        """In order of time, one at once on each channel. In a flood, the newest take turns with the oldest."""
        while self.waiting and sum(map(_takes_a_place, self.playing)) < _AT_ONCE:
            if self.is_flooded:
                self._newest_next = not self._newest_next
                source, call = self.waiting.pop(-1 if self._newest_next else 0)
            else:
                busy = {playing.channel for playing in self.playing if _takes_a_place(playing)}
                if not (free := [entry for entry in self.waiting if self._channel_of(*entry) not in busy]):
                    return
                source, call = min(free, key=lambda entry: entry[1].info.time or 0)
                self.waiting.remove((source, call))
            info, channel = call.info, self._channel_of(source, call)
            route = self._channels.router.route(source, Part.of(info), info.label, info.tags, info.patches)
            if channel.parent:
                channel.route = route
            self._channels.heard(source, Part.of(info), channel)
            self._start(_Playing(call, channel, route))

    def start_test(self, call: Call) -> None:
        route, traits = Route(TEST_CHANNEL, f"{TEST_CHANNEL} {time.time_ns()}", test=True), SourceTraits()
        self._start(_Playing(call, LiveChannel("test", route, traits, Monitor(traits, None, time.monotonic())), route))

    def _channel_of(self, source: str, call: Call) -> LiveChannel:
        try:
            return self._channels.get(source, Part.of(call.info), time.monotonic())
        except InputError:  # past the limit on channels, a call is still heard
            return self._channels.get(source, WHOLE, time.monotonic())

    def _start(self, playing: _Playing) -> None:
        self.playing.append(playing)
        playing.channel.calls += 1
        playing.channel.monitor.sound(time.monotonic())
        self._ask(playing, partial(_open, playing.call))

    def _ask(self, playing: _Playing, work: Callable[[], _Opened | _Read]) -> None:
        playing.is_reading = True
        self.reader.add(Job(work, lambda result: self._later(partial(self._arrived, playing, result))), Urgency.ROUTINE)

    def _arrived(self, playing: _Playing, result: _Opened | _Read | None) -> None:
        playing.is_reading = False
        if isinstance(result, _Opened):
            self._lay_out(playing, result)
            return
        if result is None:
            playing.was_heard, result = False, _Read([], True, "its reading hung or failed")
            blame(playing.channel.monitor, OSError(f"{playing.call.name} could not be read"))
        playing.is_read = result.is_last
        for side, steps in result.steps:
            playing.queues[side].add(steps)
            self._scheduler.wake(playing.queues[side])
        if result.failure:
            self._report_unreadable(playing.call.name, playing.route.name, result.failure)

    def _lay_out(self, playing: _Playing, opened: _Opened) -> None:
        """On our clock a call ends as it arrives, whatever its date."""
        monitor = playing.channel.monitor
        for side, suffix in opened.radios.items():
            clock = self._pipeline.clock((route := playing.route.for_side(suffix)).group)
            offset = max(clock.latest, clock.now() - opened.seconds)
            channel = Channel(self._pipeline, playing.call.name, route, offset, opened.epoch, opened.content)
            playing.queues[side] = StepQueue(channel, monitor, can_wait=True, is_paced=False)
        playing.opened = opened
        if not -_BEHIND_S < opened.lead_s < _AHEAD_S:
            way = "in the future" if opened.lead_s > 0 else "before it arrived"
            message = (
                f"A call is dated {abs(opened.lead_s) / 60:.0f} minutes {way}. Check the recorder's clock, and ours"
            )
            monitor.trouble("clock", message, time.monotonic(), shown_s=60)

    def report_backlog(self, now: float) -> None:
        for source, count in Counter(source for source, _ in self.waiting).items():
            for channel in self._channels.of_source(source) if count > _AT_ONCE else ():
                channel.monitor.trouble("backlog", f"{count} calls are waiting to be heard", now, shown_s=2)


def _takes_a_place(playing: _Playing) -> bool:
    """One that only awaits its words keeps no other from the spotter, once it has waited as long as a queue would."""
    now = time.monotonic()
    is_read = playing.is_read and not playing.is_reading
    return not is_read or any(q.steps or (q.awaited and now < q.held_until) for q in playing.queues.values())
