"""Whole calls, from uploads and watched folders: the order in which they are heard, and their reading.

Files are read on another thread, so that a slow disk or share holds up no live channel.

A channel's calls are heard in order, since one may answer another. But a call that waits behind a long recording is
looked through for keywords. If it has one, the recording steps aside.
"""

from __future__ import annotations

import hashlib
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from listener.audio.cutter import Step
from listener.base.errors import InputError
from listener.runtime.channel import Channel
from listener.runtime.live.channels import Channels, LiveChannel
from listener.runtime.live.health import Monitor, blame
from listener.runtime.live.lookout import Lookout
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
_AT_ONCE, _AT_ONCE_WITH_LONG = 12, 36
_LONG_S = 60  # so much audio takes about half a second to hear
_STEPPING_ASIDE_S = 0.4  # for a long recording to finish the transmission that it is in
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
    read_s: float = 0.0
    is_lookout: bool = False
    aside_since: float | None = None

    @property
    def is_long(self) -> bool:
        """Much of it is left, or it has far outrun the length that it gave."""
        return self.opened is not None and not self.is_read and abs(self.opened.seconds - self.read_s) > _LONG_S

    @property
    def has_found(self) -> bool:
        return any(isinstance(queue.channel, Lookout) and queue.channel.has_found for queue in self.queues.values())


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
        self._lookouts: dict[Path, _Playing] = {}  # for calls that wait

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
            if (queue.steps or queue.awaited) and not p.is_lookout
        }

    def turn(self) -> None:
        for playing in list(self.playing):
            queues = playing.queues.values()
            if playing.is_reading:
                continue
            is_needless = playing.is_lookout and (playing.has_found or playing.call.path not in self._lookouts)
            if playing.opened and not playing.is_read and not is_needless:
                if sum(len(queue.steps) for queue in queues) < _STEPS_A_READ:
                    self._ask(playing, partial(_read, playing.opened))
            elif not any(queue.steps or queue.awaited for queue in queues):
                self.playing.remove(playing)
                playing.channel.calls -= 1
                if playing.was_heard and not playing.is_lookout:
                    self._after_logging(playing.call.finished)
        self._look_past_long_calls()
        self._admit()

    def _look_past_long_calls(self) -> None:
        long = {p.channel: p for p in self.playing if p.is_long and not p.is_lookout and p.aside_since is None}
        for source, call in self.waiting if long and not self.is_flooded else ():
            if not (ahead := long.get(self._channel_of(source, call))):
                continue
            if call.path not in self._lookouts:
                self._lookouts[call.path] = _Playing(call, ahead.channel, ahead.route, is_lookout=True)
                self._start(self._lookouts[call.path])
            elif self._lookouts[call.path].has_found and ahead.aside_since is None:
                _step_aside(ahead)

    def _admit(self) -> None:
        """In order of time, one at once on each channel. In a flood, the newest take turns with the oldest."""
        while self.waiting:
            placed = [playing for playing in self.playing if _takes_a_place(playing)]
            if sum(not playing.is_long for playing in placed) >= _AT_ONCE or len(placed) >= _AT_ONCE_WITH_LONG:
                return
            if self.is_flooded:
                self._newest_next = not self._newest_next
                source, call = self.waiting.pop(-1 if self._newest_next else 0)
            else:
                busy = {playing.channel for playing in placed if self._holds_its_channel(playing)}
                if not (free := [entry for entry in self.waiting if self._channel_of(*entry) not in busy]):
                    return
                source, call = min(free, key=lambda entry: entry[1].info.time or 0)
                self.waiting.remove((source, call))
            self._lookouts.pop(call.path, None)
            info, channel = call.info, self._channel_of(source, call)
            route = self._channels.router.route(source, Part.of(info), info.label, info.tags, info.patches)
            if channel.parent:
                channel.route = route
            self._channels.heard(source, Part.of(info), channel)
            self._start(_Playing(call, channel, route))

    def _holds_its_channel(self, playing: _Playing) -> bool:
        if playing.aside_since is None:
            return True
        is_finishing = self._pipeline.under_way[playing.route.group] > 0
        return is_finishing and time.monotonic() - playing.aside_since < _STEPPING_ASIDE_S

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
            playing.read_s = steps[-1].at_s if steps else playing.read_s
            self._scheduler.wake(playing.queues[side])
        if result.failure and not playing.is_lookout:
            self._report_unreadable(playing.call.name, playing.route.name, result.failure)

    def _lay_out(self, playing: _Playing, opened: _Opened) -> None:
        """On our clock a call ends as it arrives, whatever its date."""
        monitor = playing.channel.monitor
        for side, suffix in opened.radios.items():
            clock = self._pipeline.clock((route := playing.route.for_side(suffix)).group)
            offset = max(clock.latest, clock.now() - opened.seconds)
            kind = Lookout if playing.is_lookout else Channel
            channel = kind(self._pipeline, playing.call.name, route, offset, opened.epoch, opened.content)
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


def _step_aside(playing: _Playing) -> None:
    """The rest is a conversation of its own: it can raise a card, but not answer a later call or hurry its clock."""
    playing.aside_since = time.monotonic()
    for queue in playing.queues.values():
        route = queue.channel.route
        group = f"{route.group} earlier {time.time_ns()}"
        queue.channel.route = replace(route, group=group, patched_to=(), also_on=(*route.also_on, route.group))


def _takes_a_place(playing: _Playing) -> bool:
    """One that only awaits its words keeps no other from the spotter, once it has waited as long as a queue would."""
    now = time.monotonic()
    is_read = playing.is_read and not playing.is_reading
    is_busy = not is_read or any(q.steps or (q.awaited and now < q.held_until) for q in playing.queues.values())
    return is_busy and not playing.is_lookout
