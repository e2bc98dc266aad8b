"""Scans recordings as fast as the machine allows. Transmissions are recognised in parallel and followed in order."""

from __future__ import annotations

import hashlib
import os
import re
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from listener.audio.clips import Clips
from listener.audio.cutter import Block, End, Step, Take, Tick
from listener.audio.files import Recording
from listener.errors import InputError
from listener.events import Error, Event
from listener.incidents.heard import Heard
from listener.incidents.tracker import Tracker
from listener.language.sentence import words_of
from listener.pipeline import Channel
from listener.recognition.engine import Hearing, load_engine
from listener.settings import Setup
from listener.sources import calls, transcripts
from listener.sources.calls import CallInfo
from listener.sources.recordings import is_recording, steps_of
from listener.sources.transcripts import Cue
from listener.store.checkpoint import Checkpoint
from listener.workers import Job, Workers

_Work = Error | tuple[Channel, Step | Cue]


@dataclass(frozen=True)
class Input:
    source: str
    path: Path
    info: CallInfo
    size: int = 0


def _natural_order(path: Path) -> list[tuple[int, int, str]]:
    return [(0, int(p), "") if p.isdecimal() else (1, 0, p) for p in re.split(r"(\d{1,18})", str(path).lower())]


def files_in(given: str) -> list[str]:
    folder = Path(given)
    if not folder.is_dir():
        return [given]
    found = [path for path in folder.rglob("*") if is_recording(path, transcripts.SUFFIXES) and not path.is_dir()]
    # A transcript beside its recording would tell the same story twice.
    recorded = {path.with_suffix("") for path in found if path.suffix.lower() not in transcripts.SUFFIXES}
    found = [
        path
        for path in found
        if path.suffix.lower() not in transcripts.SUFFIXES or path.with_suffix("") not in recorded
    ]
    return [os.path.join(given, path.relative_to(folder)) for path in sorted(found, key=_natural_order)]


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
        self._groups: dict[str, tuple[Tracker, float]] = {}  # with the clock at the end of its last file
        self._first_name: str | None = None
        self._progress = progress

    def run(self, paths: Sequence[str], resume_in: Path | None = None) -> Iterator[Event]:
        choice = self._setup.engine
        job = hashlib.sha256(ascii((paths, choice, _version())).encode()).hexdigest()[:16]
        checkpoint = Checkpoint(resume_in / f"{job}.sqlite") if resume_in else None
        waiting: deque[_Work] = deque()
        jobs: dict[Take, tuple[str, Job | Hearing]] = {}

        def play(patient: bool) -> Iterator[Event]:
            while waiting:
                work, hearing = waiting[0], None
                if not isinstance(work, Error) and isinstance(step := work[1], Block | End):
                    if step.take not in jobs:
                        return
                    key, found = jobs[step.take]
                    if isinstance(found, Job):
                        if not (
                            found.done() or patient or len(jobs) > 4 * self._workers.count or len(waiting) > 20_000
                        ):
                            return
                        jobs[step.take] = (key, found := found.result())
                        if checkpoint:
                            checkpoint.put(key, found)
                    hearing = found
                    if isinstance(step, End):
                        del jobs[step.take]
                waiting.popleft()
                yield from self._play(work, hearing)

        finished = False
        try:
            for work in self._work(paths):
                waiting.append(work)
                if not isinstance(work, Error) and isinstance(end := work[1], End):
                    key = hashlib.sha256(end.take.audio.tobytes() + ascii(work[0].phrases).encode()).hexdigest()
                    jobs[end.take] = (
                        key,
                        (checkpoint and checkpoint.get(key)) or self._workers.submit(work[0].phrases, end.take),
                    )
                yield from play(patient=False)
            yield from play(patient=True)
            finished = True
        finally:
            if checkpoint:
                checkpoint.close(finished)

    def _play(self, work: _Work, hearing: Hearing | None) -> list[Event]:
        if isinstance(work, Error):
            return [work]
        channel, step = work
        if isinstance(step, Tick):
            return channel.tick(step)
        if not isinstance(step, Cue):
            return channel.play(step, lambda: load_engine(self._setup.engine), hearing)
        heard = Heard(f"{id(channel)} {step.start_s}", channel.moment(step.start_s, step.end_s), step.text)
        return channel.transmission(heard, words_of(step.text, step.start_s, step.end_s), step.end_s)

    def _work(self, paths: Sequence[str]) -> Iterator[_Work]:
        inputs = []
        for given in paths:
            sources = files_in(given)
            if not sources:
                yield Error(
                    source=given, channel=Path(given).name, message="the folder holds no recordings or transcripts"
                )
            inputs += [self._described(source) for source in sources]
        # Calls that carry their time are heard in that order, each in a place that such a call had.
        timed = iter(sorted((i for i in inputs if self._is_call(i)), key=lambda i: i.info.time or 0))
        inputs = [next(timed) if self._is_call(item) else item for item in inputs]
        total, before = sum(item.size for item in inputs) or 1, 0
        for item in inputs:
            try:
                for work, share in self._work_in(item):
                    self._progress((before + item.size * min(share, 1)) / total)
                    yield work
            except InputError as error:
                yield Error(source=item.source, channel=item.info.channel or item.path.stem, message=str(error))
            before += item.size

    def _is_call(self, item: Input) -> bool:
        return item.info.time is not None and (self._join or item.info.talkgroup is not None)

    def _described(self, source: str) -> Input:
        path = Path(source)
        try:
            if path.suffix.lower() in transcripts.SUFFIXES:
                return Input(source, path, calls.describe(path, {}, 0, self._setup.zone), path.stat().st_size)
            recording = Recording(path)
            return Input(
                source,
                path,
                calls.describe(path, recording.tags, recording.seconds, self._setup.zone),
                path.stat().st_size,
            )
        except (InputError, OSError):
            return Input(source, path, CallInfo())  # it is reported in its turn

    def _work_in(self, item: Input) -> Iterator[tuple[_Work, float]]:
        if self._start is not None:
            item = replace(
                item,
                info=replace(
                    item.info, time=self._start, speakers=tuple(replace(s, time=None) for s in item.info.speakers)
                ),
            )
        seconds = 0.0
        if item.path.suffix.lower() in transcripts.SUFFIXES:
            cues = transcripts.read_transcript(item.path)
            channels = {0: self._channel(item, "")}
            for n, cue in enumerate(cues):
                # The clock runs in the gaps, so that an unanswered call alarms again when it would have.
                for second in range(int(seconds) + 1, min(int(cue.start_s), int(seconds) + 120) + 1):
                    yield (channels[0], Tick(second)), n / len(cues)
                yield (channels[0], cue), n / len(cues)
                seconds = max(seconds, cue.end_s)
        else:
            recording = Recording(item.path)
            channels = {side: self._channel(item, suffix) for side, suffix in recording.radios().items()}
            for side, steps in steps_of(recording, item.info, list(channels)):
                for step in steps:
                    seconds = step.at_s
                    yield (channels[side], step), seconds / (recording.seconds or seconds or 1)
        for channel in channels.values():
            if (group := channel.tracker.board.group) in self._groups:
                self._groups[group] = (channel.tracker, channel.offset + seconds)
        if self._start is not None:
            self._start = self._start + seconds if self._join else None

    def _channel(self, item: Input, suffix: str) -> Channel:
        info = item.info
        entry = self._setup.channel_for(None, None, info.system, info.talkgroup)
        self._first_name = self._first_name or info.channel or item.path.stem
        name = ((entry and entry.name) or info.channel or (self._first_name if self._join else item.path.stem)) + suffix
        together = " ".join(filter(None, (info.system, min(info.patches, default=info.talkgroup))))
        group = ((entry and entry.group) or (self._first_name if self._join else together) or name) + suffix
        tracker, clock = self._groups.get(group) or (self._setup.tracker(group, entry.profile if entry else None), 0.0)
        if self._join or info.talkgroup:
            self._groups[group] = (tracker, clock)
        else:  # heard afresh, even if another file has the same name
            tracker, clock = self._setup.tracker(group), 0.0
        channel = Channel(item.source, name, tracker, self._clips, self._setup.zone, max(clock, info.time or 0))
        channel.epoch = info.time
        return channel


def _version() -> str:
    from importlib.metadata import version

    return version("mayday-listener")
