"""Schedules every live channel on one thread, which alone touches the cutters and the cards.

Each turn takes in what has arrived, then gives one block from each waiting channel to the engine in a single batch.
"""

from __future__ import annotations

import logging
import queue
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, Protocol, TypeVar

import numpy as np

from listener.audio.clips import Clips
from listener.audio.conditioning import HIGHEST_RATE, LOWEST_RATE
from listener.audio.cutter import Block, End, Sound, Step
from listener.audio.files import Recording
from listener.errors import InputError
from listener.events import Error, Event, Health, Incident, Moment, Word
from listener.incidents.tracker import Tracker
from listener.language.reading import read
from listener.language.sentence import words_of
from listener.live.call_queue import CallQueue
from listener.live.health import Monitor
from listener.live.lanes import BLOCK_S, Inlet, Lane, Post
from listener.live.posts import Posts
from listener.live.transcriber import Request, Transcriber
from listener.pipeline import Channel, timestamp
from listener.recognition.engine import BLOCK, load_engine
from listener.settings import Setup
from listener.sources.calls import CallInfo
from listener.sources.feed import WHOLE, Call, Chunk, Item, Manner, Source, Trouble, Unkeyed
from listener.sources.recordings import steps_of

T = TypeVar("T")
TEST_CHANNEL = "Test"
MAX_BACKLOG_S = 30  # a live channel further behind than this skips ahead
_BATCH, _MAX_SENDERS = 32, 16
_HOLD_S = 0.3  # how long a channel's next sound waits for the words of its last
log = logging.getLogger(__name__)


class Publish(Protocol):
    def __call__(self, events: Sequence[Event], then: Callable[[], None] | None = None) -> None:
        """`then` runs once these events, and all before them, are on disk."""


class Station:
    def __init__(self, setup: Setup, sources: dict[str, Source | None], clips: Clips, publish: Publish) -> None:
        """A source of None is fed from outside, through `receive`."""
        self.setup, self.publish, self.clips, self._sources = setup, publish, clips, sources
        self._engine = load_engine(setup.engine)
        self._transcriber = Transcriber(self._engine)
        self._inbox: queue.SimpleQueue[Callable[[], object]] = queue.SimpleQueue()
        self._kept_house = self.last_turn = time.monotonic()
        manners = {address: source.manner if source else Manner() for address, source in sources.items()}
        self.posts = Posts(setup, manners, self.last_turn)
        self._lanes: dict[Lane, None] = {}  # those with work, longest waiting first
        self.calls = CallQueue(self.posts)
        self._clocks: dict[str, float] = {}
        self._running = set(sources)
        self.stop = threading.Event()
        self.statuses: list[dict[str, Any]] = [post.status(self.last_turn) for post in self.posts.all()]
        self.unreadable = 0

    # From other threads.

    def receive(self, source: str, item: Item) -> None:
        self._inbox.put(partial(self._take_in, source, item, time.monotonic()))

    def ask(self, question: Callable[[], T]) -> Future[T]:
        """Runs something on the station's thread."""
        answer: Future[T] = Future()

        def run() -> None:
            try:
                answer.set_result(question())
            except Exception as error:
                answer.set_exception(error)

        self._inbox.put(run)
        return answer

    @property
    def waiting_words_s(self) -> float:
        return max(0.0, self._transcriber.waiting_s)

    def _supervise(self, address: str, source: Source) -> None:
        def sink(item: Item) -> None:
            while not self.stop.is_set() and (
                self._inbox.qsize() > 20_000 or (source.manner.can_wait and self._is_behind(address))
            ):
                time.sleep(0.01)
            self.receive(address, item)

        while not self.stop.is_set():
            try:
                source.run(sink, self.stop)
                break
            except Exception as error:
                if not isinstance(error, InputError | OSError):
                    log.exception("A source failed")
                self._inbox.put(partial(self._source_failed, address, str(error)))
                self.stop.wait(1)
        self._inbox.put(partial(self._source_ended, address))

    def _is_behind(self, address: str) -> bool:
        lanes = [inlet.lane for post in self.posts.of_source(address) for inlet in list(post.inlets.values())]
        return self._inbox.qsize() > 200 or any(len(lane.steps) > 60 for lane in lanes)

    # The station's own thread.

    def run(self, linger: bool = False) -> None:
        """Until told to stop or, without `linger`, until every source has ended and been heard."""
        threads = [threading.Thread(target=self._transcriber.run, args=(self.stop, self._warm_up), daemon=True)]
        threads += [
            threading.Thread(target=self._supervise, args=item, daemon=True)
            for item in self._sources.items()
            if item[1]
        ]
        for thread in threads:
            thread.start()
        try:
            busy = False
            while not self.stop.is_set() and (linger or self._running or self._lanes or self.calls.waiting):
                self._empty_inbox(wait=not busy)
                for post, tracker, call in self.calls.admit([lane.post for lane in self._lanes if lane.more]):
                    self.start_call(call, post, tracker)
                busy = self._turn()
                if (now := time.monotonic()) - self._kept_house >= 0.1:
                    self._keep_house(now)
                self.last_turn = now
        finally:
            self.stop.set()
            # Native code must not still be running when the interpreter exits. Standard input cannot be interrupted.
            deadline = time.monotonic() + 1.5
            for thread in threads:
                thread.join(max(0, deadline - time.monotonic()))

    def _warm_up(self) -> None:
        with self._guarded(None):
            self._engine.transcribe(np.zeros(BLOCK, np.float32))
            read(
                words_of("mayday engine one trapped on the second floor"), self.setup.profile.dialect(self.setup.roster)
            )

    @contextmanager
    def _guarded(self, post: Post | None) -> Iterator[None]:
        """A fault of ours costs one piece of one channel, and is shown."""
        try:
            yield
        except Exception as error:
            log.exception("Internal error")
            if post:
                post.monitor.trouble("dropping", f"An internal error lost some audio: {error!r}", time.monotonic())

    def _empty_inbox(self, wait: bool) -> None:
        deadline = time.monotonic() + 0.2
        while time.monotonic() < deadline:
            try:
                task = self._inbox.get(wait, 0.05)
            except queue.Empty:
                return
            wait = False
            with self._guarded(None):
                task()

    def _take_in(self, source: str, item: Item, arrived: float) -> None:
        if isinstance(item, Chunk):
            try:
                self._add_chunk(source, item, arrived)
            except InputError as error:
                self._take_in(source, Trouble("dropping", str(error)), arrived)
        elif isinstance(item, Call):
            self.calls.waiting.append((source, item))
        elif isinstance(item, Trouble):
            for post in self.posts.of_source(source):
                post.monitor.failure = None
                if item.message:
                    post.monitor.trouble(item.state, item.message, arrived)
        elif isinstance(item, Unkeyed):
            self._pause([inlet for post in self.posts.of_source(source) for inlet in post.inlets.values()])
        else:
            self._unreadable(item.name, self.posts.get(source, WHOLE, arrived).name, item.message)

    def _add_chunk(self, source: str, chunk: Chunk, arrived: float) -> None:
        if not LOWEST_RATE <= chunk.rate <= HIGHEST_RATE:
            raise InputError(f"A sample rate of {chunk.rate} Hz is outside {LOWEST_RATE} to {HIGHEST_RATE}")
        post = self.posts.get(source, chunk.part, arrived, chunk.label)
        if chunk.sender not in post.inlets:
            # A trunked call moves to a new frequency each time, so a sender that has finished gives up its place.
            spare = next((sender for sender, inlet in post.inlets.items() if inlet.paused), None)
            if spare is None and len(post.inlets) >= _MAX_SENDERS:
                raise InputError(f"More than {_MAX_SENDERS} senders are talking on {post.name}")
            post.inlets[chunk.sender] = (
                Inlet(self._lane(post, post.source, post.tracker), arrived) if spare is None else post.inlets.pop(spare)
            )
        inlet = post.inlets[chunk.sender]
        channel = inlet.lane.channel
        if not channel.busy and not inlet.lane.steps and (inlet.paused or not inlet.cutter.received_s):
            info = CallInfo(chunk.part.system, chunk.part.talkgroup, patches=chunk.patches)
            channel.name, channel.tracker = post.name, self.posts.shared_tracker(source, post, info, arrived)
        with self._guarded(post):
            inlet.add(chunk, arrived)
        if inlet.lane.steps:
            self._lanes[inlet.lane] = None

    def _lane(self, post: Post, source: str, tracker: Tracker, suffix: str = "") -> Lane:
        return Lane(Channel(source, post.name + suffix, tracker, self.clips, self.setup.zone), post)

    def _pause(self, inlets: list[Inlet]) -> None:
        for inlet in inlets:
            with self._guarded(inlet.lane.post):
                inlet.pause()
            self._lanes[inlet.lane] = None

    def _source_failed(self, source: str, message: str) -> None:
        for post in self.posts.of_source(source):
            post.monitor.failure = f"Not hearing: {message}"

    def _source_ended(self, source: str) -> None:
        self._running.discard(source)
        for post in self.posts.of_source(source):
            self._pause(list(post.inlets.values()))
            post.monitor.ended = True

    def _unreadable(self, source: str, channel: str, message: str) -> None:
        self.unreadable += 1
        self.publish(
            [Error(source=source, channel=channel, time=timestamp(time.time(), self.setup.zone), message=message)]
        )

    def start_call(self, call: Call, post: Post, tracker: Tracker) -> None:
        first = self._lane(post, call.name, tracker)

        def pieces() -> Iterator[list[tuple[Lane, list[Step]]]]:
            recording = Recording(call.path)
            radios = recording.radios()
            info = call.info if call.info.time else replace(call.info, time=time.time() - recording.seconds)
            lanes = {
                side: self._lane(post, call.name, tracker, suffix) if n else first
                for n, (side, suffix) in enumerate(radios.items())
            }
            for side, lane in lanes.items():
                lane.channel.name, lane.channel.epoch = post.name + radios[side], info.time
            for side, steps in steps_of(recording, info, list(radios), call.skip_s):
                yield [(lanes[side], steps)]

        first.more, first.finished = pieces(), call.finished
        post.monitor.sound(time.monotonic())
        self._lanes[first] = None

    def start_test(self, call: Call) -> None:
        now = time.monotonic()
        for old in [
            group
            for group, tracker in self.posts.trackers.items()
            if group.startswith(f"{TEST_CHANNEL} ") and not tracker.board.cards
        ]:
            del self.posts.trackers[old]
        tracker = self.posts.tracker(f"{TEST_CHANNEL} {time.time_ns()}")
        tracker.board.test = True
        self.start_call(call, Post("test", TEST_CHANNEL, tracker, Manner(), Monitor(Manner(), None, now)), tracker)

    def _turn(self) -> bool:
        """Returns whether there is more to do at once."""
        batch: list[tuple[Lane, Block]] = []
        reading = False
        for lane in list(self._lanes):
            with self._guarded(lane.post):
                reading |= self._read_on(lane)
                if len(batch) < _BATCH and (block := self._next_block(lane)):
                    batch.append((lane, block))
                    self._lanes[lane] = self._lanes.pop(lane)
            if not (lane.steps or lane.more or lane.words_due or (batch and batch[-1][0] is lane)):
                del self._lanes[lane]
                if lane.finished:
                    self.publish([], then=lane.finished)
        if batch:
            self._spot(batch)
        return bool(batch) or reading

    def _read_on(self, lane: Lane) -> bool:
        if not lane.more or len(lane.steps) > 4:
            return False
        more, lane.more = lane.more, None
        try:
            for target, steps in next(more):
                target.add(steps)
                self._lanes[target] = None
            lane.more = more
        except InputError as error:
            self._unreadable(lane.channel.source, lane.channel.name, str(error))
        except StopIteration:
            pass
        return True

    def _next_block(self, lane: Lane) -> Block | None:
        """Plays the lane's other steps, up to its next block."""
        while lane.steps:
            if lane.words_due and (lane.post.manner.can_wait or time.monotonic() < lane.held_until):
                return None
            step = lane.pop()
            if isinstance(step, Block):
                if lane.blocks * BLOCK_S <= MAX_BACKLOG_S or lane.post.manner.can_wait or lane.finished:
                    return step
                monitor = lane.post.monitor
                monitor.dropped_s += BLOCK_S
                monitor.trouble(
                    "dropping",
                    f"Overloaded: {monitor.dropped_s:.0f} s of audio were not checked for keywords",
                    time.monotonic(),
                )
            elif isinstance(step, End):
                self._request_words(lane, step)
            else:
                self.publish(lane.channel.sound(step) if isinstance(step, Sound) else lane.channel.tick(step))
        return None

    def _spot(self, batch: list[tuple[Lane, Block]]) -> None:
        with self._guarded(batch[0][0].post):
            streams = [lane.channel.stream(block.take, self._engine) for lane, block in batch]
            results = self._engine.spot(streams, [block.take.blocks[block.index] for _, block in batch])
            for (lane, block), spots in zip(batch, results, strict=True):
                with self._guarded(lane.post):
                    lane.post.monitor.last_sound = time.monotonic()
                    self.publish(lane.channel.block(block, spots))
                    if lane.channel.wants_partial(block):
                        self._request_words(lane, block)

    def _request_words(self, lane: Lane, step: Block | End) -> None:
        channel, take = lane.channel, step.take

        def arrived(words: list[Word] | None) -> None:
            lane.words_due -= 1
            with self._guarded(lane.post):
                if words is None:
                    lane.post.monitor.dropped_s += take.end_s - take.start_s
                    lane.post.monitor.trouble(
                        "dropping", "A transmission was checked for keywords, and not transcribed", time.monotonic()
                    )
                self.publish(
                    channel.end(step, words or []) if isinstance(step, End) else channel.partial(step, words or [])
                )

        lane.words_due += 1
        if isinstance(step, End) and not channel.wants_words(take):
            arrived([])
            return
        audio = take.audio if isinstance(step, End) else np.concatenate(take.blocks[: step.index + 1])
        # Waiting keeps the order that a scan of the same audio has. Under load the spotter goes first.
        lane.held_until = time.monotonic() + (_HOLD_S if self._transcriber.waiting_s < 10 else 0)
        pressing = channel.is_pressing(take) or lane.post.manner.can_wait
        self._transcriber.add(Request(audio, lambda words: self._inbox.put(partial(arrived, words))), pressing)

    def _keep_house(self, now: float) -> None:
        elapsed, self._kept_house = now - self._kept_house, now
        backlog: Counter[Post] = Counter()
        for lane in self._lanes:
            backlog[lane.post] += 0 if lane.post.manner.can_wait or lane.finished else lane.blocks
        self._transcriber.routine_must_wait = max(backlog.values(), default=0) > 3 or self.calls.is_flooded
        posts = self.posts.all()
        if self._inbox.qsize() < 50:  # otherwise the next chunk may be in there
            self._pause(
                [
                    i
                    for post in posts
                    for i in post.inlets.values()
                    if not i.paused
                    and now - i.runs_out > post.manner.pause_s
                    and not (post.manner.can_wait and i.lane.steps)
                ]
            )
        self.calls.report_backlog(now)
        for post in posts:
            if post.review(now, backlog[post] * BLOCK_S):
                when, (state, message) = timestamp(time.time(), self.setup.zone), post.state
                self.publish([Health(source=post.source, channel=post.name, time=when, state=state, message=message)])
        self.statuses = [post.status(now) for post in posts]
        for tracker in self.posts.trackers.values():
            with self._guarded(None):
                self._remind(tracker, elapsed)

    def _remind(self, tracker: Tracker, elapsed: float) -> None:
        """A group's clock follows its audio, and runs on by itself while none arrives."""
        board = tracker.board
        if board.cards:
            lanes = [lane for lane in self._lanes if lane.channel.tracker is tracker]
            inlets = [i for post in self.posts.all() for i in post.inlets.values() if i.lane.channel.tracker is tracker]
            # Audio that is arriving faster or slower than real time keeps its own clock.
            if not any(i.lane.post.manner.can_wait and (i.lane.steps or not i.paused) for i in inlets):
                board.now = max(board.now, self._clocks.get(board.group, 0) + elapsed)
                busy = bool(lanes or self.calls.waiting) or any(inlet.lane.channel.busy for inlet in inlets)
                self.publish(board.overdue(self.present(list(board.cards.values())[-1]), busy))
        self._clocks[board.group] = board.now

    def present(self, card: Incident) -> Moment:
        """This instant, on the clock of a card's source."""
        now = time.time()
        seconds = round(card.start_s + now - card.unix_time, 2) if card.unix_time else card.start_s
        return Moment(
            source=card.source,
            channel=card.channel,
            start_s=seconds,
            end_s=seconds,
            time=timestamp(now, self.setup.zone),
        )
