"""Scans recordings as fast as the machine allows. Transmissions are recognised in parallel and followed in order."""

from __future__ import annotations

import hashlib
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import zip_longest
from pathlib import Path

from pydantic import TypeAdapter

from listener.audio.clips import Clips
from listener.audio.cutter import Block, End, Segment, Step, Tick
from listener.base.bundled import release
from listener.base.errors import InputError
from listener.config.settings import Setup
from listener.events import Error, Event, Health
from listener.recognition.engine import Phrases
from listener.recognition.registry import in_use, load_spotter
from listener.runtime.channel import Channel
from listener.runtime.engines import Findings, unrevised, verdict
from listener.runtime.pipeline import Collector, Pipeline
from listener.runtime.requests import Answers, Request, play_through
from listener.runtime.routing import Route, Router
from listener.runtime.workers import Job, Workers
from listener.sources import transcripts
from listener.sources.feed import Part
from listener.sources.inputs import Input, described, in_order, is_transcript, survey
from listener.sources.recordings import Cut, cut
from listener.sources.transcripts import Cue
from listener.store.checkpoint import Checkpoint
from listener.understanding import model as conversation_model

_MAX_WAITING_STEPS = 20_000
_LONGEST_TICKING_S = 120  # in a gap between a transcript's lines


@dataclass(frozen=True)
class _Play:
    channel: Channel
    phrases: Phrases
    step: Step | Cue

    @property
    def segment(self) -> Segment | None:
        """That whose findings the step needs."""
        is_heard = self.channel.route.policy != "ignore"
        return self.step.segment if is_heard and isinstance(self.step, Block | End) else None


_Work = Error | Health | _Play


@cache
def _findings_json() -> TypeAdapter[Findings]:
    return TypeAdapter(Findings)


class _Backlog:
    """Holds work in order while the transmissions in it are recognised, in any order."""

    def __init__(self, workers: Workers, checkpoint: Checkpoint | None) -> None:
        self._workers, self._checkpoint = workers, checkpoint
        self._waiting: deque[_Work] = deque()
        self._jobs: dict[Segment, tuple[Job, str]] = {}  # each with its key in the checkpoint
        self._findings: dict[Segment, Findings] = {}

    def add(self, work: _Work) -> None:
        self._waiting.append(work)
        if isinstance(work, _Play) and isinstance(work.step, End) and (segment := work.segment):
            key = hashlib.sha256(segment.audio.tobytes() + ascii(work.phrases).encode()).hexdigest()
            if self._checkpoint and (saved := self._checkpoint.get(key)):
                with suppress(ValueError):
                    self._findings[segment] = _findings_json().validate_json(saved)
                    return
            self._jobs[segment] = (self._workers.submit(work.phrases, segment), key)

    def ready(self, wait: bool) -> Iterator[tuple[_Work, Findings | None]]:
        while self._waiting:
            work, findings = self._waiting[0], None
            if isinstance(work, _Play) and (segment := work.segment):
                if not (findings := self._findings_of(segment, wait)):
                    return
                if isinstance(work.step, End):
                    del self._findings[segment]
            yield self._waiting.popleft(), findings

    def _findings_of(self, segment: Segment, wait: bool) -> Findings | None:
        is_full = len(self._jobs) > 4 * self._workers.count or len(self._waiting) > _MAX_WAITING_STEPS
        if segment in self._jobs and (wait or is_full or self._jobs[segment][0].done()):
            job, key = self._jobs.pop(segment)
            findings = self._findings[segment] = job.result()
            if self._checkpoint and not findings.fault:
                self._checkpoint.put(key, _findings_json().dump_json(findings).decode())
        return self._findings.get(segment)


class Scan:
    def __init__(
        self,
        setup: Setup,
        clips: Clips,
        workers: Workers,
        join: bool = False,
        start: float | None = None,
        progress: Callable[[float], object] = lambda share_done: None,
    ) -> None:
        self._setup, self._clips, self._workers, self._join, self._start = setup, clips, workers, join, start
        self._progress, self._router, self._events = progress, Router(setup), Collector(clips)
        self._shared = Pipeline(setup, clips, self._events.add)  # for calls on talkgroups, and for joined files
        self._read_until: dict[str, float] = {}  # by shared group: its clock at the end of its last file
        self._first_name: str | None = None
        self._answers = Answers(lambda: load_spotter(setup.engine), partial(verdict, setup.engine))
        self._has_warned = False

    def run(self, paths: Sequence[str], resume_in: Path | None = None) -> Iterator[Event]:
        engine = self._setup.engine
        job = hashlib.sha256(ascii((paths, engine, in_use(engine), release())).encode()).hexdigest()[:16]
        checkpoint = Checkpoint(resume_in / f"{job}.sqlite") if resume_in else None
        backlog, finished = _Backlog(self._workers, checkpoint), False
        try:
            for work in self._work(paths):
                backlog.add(work)
                for ready in backlog.ready(wait=False):
                    yield from self._play(*ready)
            for ready in backlog.ready(wait=True):
                yield from self._play(*ready)
            finished = True
        finally:
            if checkpoint:
                checkpoint.close(finished)

    def _play(self, work: _Work, findings: Findings | None) -> list[Event]:
        def answer(request: Request) -> object:
            foreseen = findings.answer(request) if findings else None
            return foreseen[0] if foreseen else self._answers(request)

        if not isinstance(work, _Play):
            return [work]
        if findings and findings.fault and not self._has_warned:
            self._has_warned = True
            self._events.add([unrevised(findings.fault)])
        play_through(work.channel.play(work.step), answer)
        return self._events.take()

    def _work(self, paths: Sequence[str]) -> Iterator[_Work]:
        inputs = []
        for given in paths:
            found, name = survey(given), Path(given).name
            if found.notice:
                yield Health(source=given, channel=name, state="passed_over", message=found.notice)
            if not found.files:
                yield Error(source=given, channel=name, message="the folder holds no recordings or transcripts")
            inputs += [described(source, self._setup.zone) for source in found.files]
        total, before = sum(item.size for item in inputs) or 1, 0
        inputs = in_order(inputs, self._join)
        # With --start, a file's clock is known only when the one before it has been read.
        for item, ready in zip_longest(inputs, self._workers.cut_ahead(inputs) if self._start is None else ()):
            try:
                for work, share in self._work_in(item, ready):
                    self._progress((before + item.size * min(share, 1)) / total)
                    yield work
            except InputError as error:
                yield Error(source=item.source, channel=item.info.channel or item.path.stem, message=str(error))
            before += item.size

    def _work_in(self, item: Input, ready: Cut | None) -> Iterator[tuple[_Work, float]]:
        if self._start is not None:
            item = item.starting_at(self._start)
        # Any other file is heard afresh, even if another has its name.
        is_shared = self._join or item.info.talkgroup
        pipeline = self._shared if is_shared else Pipeline(self._setup, self._clips, self._events.add)
        radios, steps = self._steps_in(item, ready)
        route, channels, seconds = self._route(item), {}, 0.0
        pipeline.admit(route)
        for side, suffix in radios.items():
            own = route.for_side(suffix)
            offset = max(self._read_until.get(own.group, 0) if is_shared else 0, item.info.time or 0)
            channels[side] = Channel(pipeline, item.source, own, offset, item.info.time)
        phrases = pipeline.incidents.dialect(route.group).calls
        for side, step, share in steps:
            seconds = max(seconds, step.end_s if isinstance(step, Cue) else step.at_s)
            if is_shared:
                self._read_until[channels[side].route.group] = channels[side].offset + seconds
            yield _Play(channels[side], phrases, step), share
        if self._start is not None:
            self._start = self._start + seconds if self._join else None

    def _steps_in(
        self, item: Input, ready: Cut | None
    ) -> tuple[dict[int, str], Iterator[tuple[int, Step | Cue, float]]]:
        """The file's radios, and each step with its radio and the share of the file that lies before it."""
        if is_transcript(item.path):
            return {0: ""}, _with_ticks(transcripts.read_transcript(item.path, self._setup.zone))
        whole = ready or cut(item.path, item.info)
        return whole.radios, (
            (side, step, step.at_s / (whole.seconds or step.at_s or 1)) for side, steps in whole.steps for step in steps
        )

    def _route(self, item: Input) -> Route:
        info = item.info
        first_name = self._first_name = self._first_name or info.channel or item.path.stem
        if not info.talkgroup:
            name = info.channel or (first_name if self._join else item.path.stem)
            return Route(name, first_name if self._join else name)
        route = self._router.route(None, part := Part.of(info), info.label, info.tags, info.patches)
        entry = self._router.entry_for(None, part)
        return replace(route, group=first_name, patched_to=()) if self._join and not (entry and entry.group) else route


def _with_ticks(cues: Sequence[Cue]) -> Iterator[tuple[int, Step | Cue, float]]:
    """The clock runs in the gaps, so that an unanswered call alarms again when it would have."""
    seconds = 0.0
    for number, cue in enumerate(cues):
        for second in range(int(seconds) + 1, min(int(cue.start_s), int(seconds) + _LONGEST_TICKING_S) + 1):
            yield 0, Tick(second), number / len(cues)
        yield 0, cue, number / len(cues)
        seconds = max(seconds, cue.end_s)


def scan_files(
    setup: Setup, paths: Sequence[str | Path], clips_folder: Path, jobs: int = 1, keep_routine: bool = False
) -> Iterator[Event]:
    conversation_model.bundled()  # so that a damaged one is reported before any work
    with closing(Workers(setup.engine, jobs)) as workers:
        yield from Scan(setup, Clips(clips_folder, keep_routine), workers).run([str(path) for path in paths])
