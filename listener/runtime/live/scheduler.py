"""Answers the channels' requests live. Keywords come first: one block from each queue, in batches."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial

from listener.audio.cutter import Block
from listener.recognition.registry import acoustics_of
from listener.runtime.live.careful import CarefulListener
from listener.runtime.live.first_words import FirstTranscriber
from listener.runtime.live.health import blame
from listener.runtime.live.senders import BLOCK_S, StepQueue
from listener.runtime.live.verifying import Verifying
from listener.runtime.live.work_queue import Job, WorkQueue
from listener.runtime.requests import (
    BetterWords,
    FirstWords,
    Keywords,
    Request,
    Script,
    Sounds,
    Understanding,
    Urgency,
    Verification,
    first_words,
    keywords,
    resumed,
)

MAX_BACKLOG_S = 30  # a live channel further behind than this skips ahead
_BATCH = 32
_CATCHING_UP_S = 10  # with more audio than this awaiting its words, no live channel waits for them

Later = Callable[[Callable[[], object]], object]  # hands a task from another thread to the spotter's


class Scheduler:
    def __init__(
        self, transcriber: FirstTranscriber, careful: CarefulListener | None, verifying: Verifying | None, later: Later
    ) -> None:
        self.verifying = verifying
        self._spotter, self.transcriber, self.careful, self._later = transcriber.spotter, transcriber, careful, later
        self.words, self.understanding = WorkQueue(), WorkQueue()
        self.queues: dict[StepQueue, None] = {}  # those with steps
        self.awaited = 0  # answers, from other threads

    def wake(self, queue: StepQueue) -> None:
        if queue.steps:
            self.queues[queue] = None

    def turn(self, now: float) -> bool:
        """Returns whether there is more to do at once."""
        if self.verifying:
            self.verifying.expire(now)
        batch: list[tuple[StepQueue, Script, Keywords]] = []
        for queue in list(self.queues):
            try:
                if found := self._next_keywords(queue, now):
                    batch.append((queue, *found))
            except Exception as error:
                blame(queue.monitor, error)
                found = None
            if not queue.steps:
                del self.queues[queue]
        for start in range(0, len(batch), _BATCH):
            self._spot(batch[start : start + _BATCH], now)
        return bool(batch)

    def _next_keywords(self, queue: StepQueue, now: float) -> tuple[Script, Keywords] | None:
        """Plays the queue's other steps, up to its next block."""
        while queue.steps and not (queue.awaited and now < queue.held_until):
            step = queue.pop()
            if queue.backlog_s > MAX_BACKLOG_S and isinstance(step, Block):
                queue.monitor.dropped_s += BLOCK_S
                message = f"Overloaded: {queue.monitor.dropped_s:.0f} s of audio were not checked for keywords"
                queue.monitor.trouble("dropping", message, now)
            elif request := resumed(script := queue.channel.play(step)):
                if isinstance(request, Keywords):
                    return script, request
                self._pass_on(queue, script, request)
            elif isinstance(step, Block):  # of a talkgroup that is ignored
                queue.monitor.sound(now)
        return None

    def _spot(self, batch: list[tuple[StepQueue, Script, Keywords]], now: float) -> None:
        try:
            results = keywords(self._spotter, [request for _, _, request in batch])
        except Exception as error:
            for queue, _, _ in batch:
                blame(queue.monitor, error)
            return
        for (queue, script, _), spots in zip(batch, results, strict=True):
            queue.monitor.sound(now)
            self._resume(queue, script, spots)

    def _resume(self, queue: StepQueue, script: Script, answer: object) -> None:
        try:
            if request := resumed(script, answer):
                self._pass_on(queue, script, request)
        except Exception as error:
            blame(queue.monitor, error)

    def _pass_on(self, queue: StepQueue, script: Script, request: Request) -> None:
        """To the thread or process that answers it. The script goes on when the answer is back."""
        match request:
            case FirstWords(reception, Urgency.PROVISIONAL) if queue.is_paced and not self.words.only_pressing:
                work = partial(self._words_so_far, request)
                self.words.add(Job(work, self._awaiting(queue, script, request)), Urgency.PROVISIONAL)
            case FirstWords(reception, urgency, blocks) if urgency is not Urgency.PROVISIONAL:
                audio_s = (blocks or len(reception.segment.blocks)) * BLOCK_S
                then = self._awaiting(queue, script, request, holds=True)
                self.words.add(Job(lambda: first_words(self.transcriber.hear, request), then, audio_s), urgency)
            case Sounds(reception, blocks):
                then = self._awaiting(queue, script, request, holds=not queue.is_paced)
                self.understanding.add(Job(lambda: acoustics_of(reception.audio(blocks)), then), Urgency.ROUTINE)
            case Understanding(work, urgency):
                self.understanding.add(Job(work, self._awaiting(queue, script, request)), urgency)
            case Verification() if self.verifying and self.verifying.is_available:
                self.verifying.add(request, self._awaiting(queue, script, request, holds=True))
            case BetterWords() if self.careful:
                self.careful.add(request, self._awaiting(queue, script, request))
            case _:
                self._resume(queue, script, None)

    def _words_so_far(self, request: FirstWords) -> object:
        return None if request.reception.has_ended else first_words(self.transcriber.hear, request)

    def _awaiting(
        self, queue: StepQueue, script: Script, request: Request, holds: bool = False
    ) -> Callable[[object], object]:
        """A queue that waits for an answer keeps the order that a scan of the same audio has."""
        counts = not isinstance(request, BetterWords)
        self.awaited += 1
        queue.awaited += counts
        if holds:
            is_deciding = isinstance(request, FirstWords) and request.urgency is Urgency.DECIDING
            is_deciding |= isinstance(request, Verification)
            is_swamped = self.words.only_pressing or self.words.waiting_s > _CATCHING_UP_S
            if is_deciding or not is_swamped or queue.is_pipe:
                queue.held_until = time.monotonic() + queue.hold_s

        def arrived(answer: object) -> None:
            self.awaited -= 1
            queue.awaited -= counts
            if answer is None and isinstance(request, FirstWords) and not request.blocks:
                queue.monitor.dropped_s += len(request.reception.segment.blocks) * BLOCK_S
                message = "A transmission was checked for keywords, and not transcribed"
                queue.monitor.trouble("dropping", message, time.monotonic())
            self._resume(queue, script, answer)
            if not queue.awaited:
                queue.held_until = 0.0

        return lambda answer: self._later(partial(arrived, answer))
