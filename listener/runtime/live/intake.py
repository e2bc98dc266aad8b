"""Puts what the sources send in the right queue."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from listener.audio.conditioning import HIGHEST_RATE, LOWEST_RATE, Audio
from listener.base.errors import InputError
from listener.runtime.channel import Channel
from listener.runtime.live.calls import Calls
from listener.runtime.live.channels import Channels, LiveChannel
from listener.runtime.live.health import blame
from listener.runtime.live.scheduler import Scheduler
from listener.runtime.live.senders import Sender, StepQueue
from listener.runtime.live.work_queue import Job
from listener.runtime.pipeline import Pipeline
from listener.runtime.requests import Urgency
from listener.sources.feed import WHOLE, Call, Chunk, Item, Part, Trouble, Unkeyed
from listener.sources.recordings import opening_of

Tap = Callable[[str, Audio, int], object]  # a channel's name, its samples as they came, and their rate
CROWD = 8  # senders at once
_MAX_SENDERS = 16
_TAPPED_S = 20  # of a whole call


class Intake:
    def __init__(
        self,
        pipeline: Pipeline,
        channels: Channels,
        calls: Calls,
        scheduler: Scheduler,
        report_unreadable: Callable[[str, str, str], object],
    ) -> None:
        self._pipeline, self._channels, self._calls = pipeline, channels, calls
        self._scheduler, self._report_unreadable = scheduler, report_unreadable
        self.sending: dict[Sender, str] = {}  # those that have not paused, each with its source
        self.taps: list[Tap] = []

    @property
    def is_crowded(self) -> bool:
        return len(self.sending) >= CROWD

    def take_in(self, source: str, item: Item, arrived: float) -> None:
        if isinstance(item, Chunk):
            try:
                self._add_chunk(source, item, arrived)
            except InputError as error:
                self.take_in(source, Trouble("dropping", str(error)), arrived)
            except Exception as error:
                for channel in self._channels.of_source(source):
                    blame(channel.monitor, error)
        elif isinstance(item, Call):
            if self.taps:
                self._tap_call(source, item)
            self._calls.waiting.append((source, item))
        elif isinstance(item, Trouble):
            for channel in self._channels.of_source(source):
                channel.monitor.failure = None
                if item.message:
                    channel.monitor.trouble(item.state, item.message, arrived)
        elif isinstance(item, Unkeyed):
            self._pause(s for channel in self._channels.of_source(source) for s in channel.senders.values())
        else:
            self._report_unreadable(item.name, self._channels.get(source, WHOLE, arrived).route.name, item.message)

    def _tap_call(self, source: str, call: Call) -> None:
        name, taps = self._channels.router.route(source, Part.of(call.info), call.info.label).name, list(self.taps)

        def read() -> None:
            for samples, rate in opening_of(call.path, _TAPPED_S):
                for tap in taps:
                    tap(name, samples, rate)

        self._calls.reader.add(Job(read, lambda _: None), Urgency.ROUTINE)

    def _add_chunk(self, source: str, chunk: Chunk, arrived: float) -> None:
        if not LOWEST_RATE <= chunk.rate <= HIGHEST_RATE:
            raise InputError(f"A sample rate of {chunk.rate} Hz is outside {LOWEST_RATE} to {HIGHEST_RATE}")
        channel = self._channels.get(source, chunk.part, arrived)
        sender = channel.senders.get(chunk.sender) or self._new_sender(channel, chunk.sender, arrived)
        stages = sender.queue.channel
        if (labelled := (chunk.label, chunk.patches)) != sender.labelled:
            sender.labelled = labelled
            stages.route = channel.route = self._channels.router.route(
                source, chunk.part, chunk.label, (), chunk.patches
            )
        if sender.paused:
            self.sending[sender] = source
            audio_s = sender.cutter.received_s + max(0, arrived - sender.runs_out)
            if not sender.queue.steps:
                stages.offset = self._pipeline.clock(stages.route.group).now() - audio_s
        for tap in self.taps:
            tap(channel.route.name, chunk.samples, chunk.rate)
        sender.add(chunk, arrived, self.is_crowded)
        self._scheduler.wake(sender.queue)

    def _new_sender(self, channel: LiveChannel, name: str, arrived: float) -> Sender:
        # A trunked call moves to a new frequency each time, so a sender that has finished gives up its place.
        if (spare := next((old for old, sender in channel.senders.items() if sender.paused), None)) is not None:
            channel.senders[name] = channel.senders.pop(spare)
        elif len(channel.senders) < _MAX_SENDERS:
            is_pipe = channel.traits.can_wait
            stages = Channel(self._pipeline, channel.source, channel.route, is_real_time=not is_pipe)
            queue = StepQueue(stages, channel.monitor, can_wait=is_pipe, is_pipe=is_pipe)
            channel.senders[name] = Sender(queue, channel.traits.pause_s, arrived)
        else:
            raise InputError(f"More than {_MAX_SENDERS} senders are talking on {channel.route.name}")
        return channel.senders[name]

    def _pause(self, senders: Iterable[Sender]) -> None:
        for sender in list(senders):
            self.sending.pop(sender, None)
            try:
                sender.pause()
            except Exception as error:
                blame(sender.queue.monitor, error)
            self._scheduler.wake(sender.queue)

    def pause_idle(self, now: float) -> None:
        """A sender that has stopped has ended its transmission."""
        idle = [sender for sender in self.sending if now - sender.runs_out > sender.pause_s]
        self._pause(sender for sender in idle if not (sender.queue.is_pipe and sender.queue.steps))

    def source_failed(self, source: str, message: str) -> None:
        for channel in self._channels.of_source(source):
            channel.monitor.failure = f"Not hearing: {message}"

    def source_ended(self, source: str) -> None:
        self._pause(sender for sender, address in self.sending.items() if address == source)
        for channel in self._channels.of_source(source):
            channel.monitor.ended = True
