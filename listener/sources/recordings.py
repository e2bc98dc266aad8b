"""A recording's steps, with its metadata laid on the clock."""

from __future__ import annotations

import heapq
import math
import tempfile
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from listener.audio.conditioning import RATE, Audio, mono
from listener.audio.cutter import Cutter, Sound, Step
from listener.audio.files import Recording
from listener.audio.speech import seconds_of_voice
from listener.base.errors import InputError
from listener.sources.calls import CallInfo, Speaker

END_OF_FLAGGED_CALL = "end_of_flagged_call"  # the kind of its last step
_LONGEST_COPY_S = 3700  # a copy's steps are held in memory all at once
_LONGEST_TAIL_S, _LEAST_TALK_S = 10, 0.06
Steps = Iterator[tuple[int, list[Step]]]  # (side, its next steps)


@dataclass(frozen=True)
class Cut:
    """A whole recording. If the file breaks off, `steps` finishes what was read before it raises the error."""

    radios: dict[int, str]
    seconds: float
    steps: Iterable[tuple[int, list[Step]]]


def cut(path: Path, info: CallInfo, skip_s: float = 0.0) -> Cut:
    try:
        if not info.has_audio:
            raise InputError("it describes a call, and holds no audio")
        recording = Recording(path)
        radios = recording.radios()
    except InputError as error:
        if not info.is_flagged:
            raise
        radios, seconds = {0: ""}, 0.0
        steps = _flags_alone(_with_late_ids(info, None), error if info.has_audio else None)
    else:
        seconds, steps = recording.seconds, steps_of(recording, _with_late_ids(info, recording), list(radios), skip_s)
    return Cut(radios, seconds, _to_its_end(steps, next(iter(radios)), seconds) if info.emergency else steps)


def _to_its_end(steps: Steps, side: int, seconds: float) -> Steps:
    end = Sound(seconds, END_OF_FLAGGED_CALL, seconds, seconds, None, np.zeros(0, np.float32))
    try:
        yield from steps
    except InputError:
        yield side, [end]
        raise
    yield side, [end]


def _with_late_ids(info: CallInfo, recording: Recording | None) -> CallInfo:
    """An analogue radio may send its id as it unkeys. The recorder then lists it as a new speaker, who says nothing."""
    speakers = sorted(info.speakers, key=lambda speaker: speaker.position_s)
    ends = [speaker.position_s for speaker in speakers[1:]] + [math.inf]
    late = {
        n: (speakers[n].position_s, ends[n]) for n in range(1, len(speakers)) if _may_name(*speakers[n - 1 : n + 1])
    }
    talking = _with_talk(recording, late) if recording and late else set()
    for n in late.keys() - talking:
        speakers[n - 1] = replace(speakers[n - 1], radio_id=speakers[n].radio_id)
    return replace(info, speakers=tuple(speakers))


def _may_name(unknown: Speaker, named: Speaker) -> bool:
    """Not after a gap that the recorder has cut out: that is another press of a key."""
    gap_s = named.time - unknown.time - (named.position_s - unknown.position_s) if named.time and unknown.time else 0
    return not unknown.radio_id and bool(named.radio_id) and gap_s < 2


def _with_talk(recording: Recording, spans: dict[int, tuple[float, float]]) -> set[int]:
    heard: dict[int, list[Audio]] = {n: [] for n in spans}
    position_s, rate = 0.0, RATE
    with suppress(InputError):  # it is reported when the recording is played
        for piece, rate in recording.pieces():
            for n, (start_s, end_s) in spans.items():
                ends_s = start_s, min(end_s, start_s + _LONGEST_TAIL_S)
                first, last = (max(0, round((at_s - position_s) * rate)) for at_s in ends_s)
                if len(part := piece[0, first:last]):
                    heard[n].append(part)
            position_s += piece.shape[1] / rate
    return {n for n, parts in heard.items() if parts and seconds_of_voice(np.concatenate(parts), rate) >= _LEAST_TALK_S}


def opening_of(path: Path, seconds: float) -> Iterator[tuple[Audio, int]]:
    """Its first sound, as it was recorded. A fault is reported when the recording is played."""
    with suppress(InputError):
        for piece, rate in Recording(path).pieces():
            yield mono(piece.T), rate
            if (seconds := seconds - piece.shape[1] / rate) <= 0:
                return


def cut_copy(data: bytes, suffix: str, info: CallInfo) -> Cut | None:
    """For another machine. None leaves a long or damaged recording to the machine that has the file."""
    with tempfile.TemporaryDirectory(prefix="mayday-", ignore_cleanup_errors=True) as folder:
        path = Path(folder, "copy" + suffix)
        try:
            path.write_bytes(data)
            whole = cut(path, info)
            if 0 < whole.seconds * len(whole.radios) <= _LONGEST_COPY_S:
                return replace(whole, steps=list(whole.steps))
        except (InputError, OSError):
            pass
    return None


def _presses(info: CallInfo) -> list[Sound]:
    """One for each radio that has a flag of its own. Failing those, one for the flag of the whole call."""
    silence = np.zeros(RATE, np.float32)
    speakers = sorted(info.speakers, key=lambda speaker: speaker.position_s)
    first_flagged = {speaker.radio_id: speaker.position_s for speaker in reversed(speakers) if speaker.emergency}
    if first_flagged or not info.emergency:
        in_order = sorted(first_flagged.items(), key=lambda entry: entry[1])
        return [Sound(at_s, "emergency_button", at_s, at_s, radio_id, silence) for radio_id, at_s in in_order]
    return [Sound(0.0, "emergency_button", 0.0, 0.0, speakers[0].radio_id if speakers else None, silence, carried=True)]


def _at(press: Sound, seconds: float) -> Sound:
    return replace(press, at_s=round(seconds, 2), start_s=round(seconds, 2), end_s=round(seconds, 2))


def _flags_alone(info: CallInfo, failure: InputError | None) -> Steps:
    yield 0, [_at(press, 0.0) for press in _presses(info)]
    if failure:
        raise failure


def steps_of(recording: Recording, info: CallInfo, sides: list[int], skip_s: float = 0.0) -> Steps:
    cutters = {side: Cutter() for side in sides}
    presses = deque(press for press in _presses(info) if press.at_s >= skip_s)
    failures: list[InputError] = []

    def track(own: list[int]) -> Iterator[tuple[float, int, list[Step]]]:
        marks, position_s = deque(info.marks), 0.0
        try:
            for piece, rate in recording.pieces(recording.track_of(own[0])):
                while piece.shape[1]:
                    while marks and marks[0].position_s <= position_s + 0.001:
                        mark = marks.popleft()
                        for side in own:
                            cutters[side].mark(mark.time, mark.radio_id)
                    while own[0] == sides[0] and presses and presses[0].at_s <= position_s + 0.001:
                        sample = _at_our_rate(recording.side(piece, own[0]), rate)
                        yield position_s, own[0], [replace(_at(presses.popleft(), position_s), audio=sample)]
                    count = max(1, round((marks[0].position_s - position_s) * rate)) if marks else piece.shape[1]
                    part, piece = piece[:, :count], piece[:, count:]
                    position_s += part.shape[1] / rate
                    for side in own:
                        if position_s < skip_s:
                            yield position_s, side, cutters[side].skip(part.shape[1] / rate)
                        else:
                            yield position_s, side, cutters[side].push(recording.side(part, side), rate)
        except InputError as error:
            failures.append(error)
        for side in own:
            yield position_s, side, cutters[side].skip()

    tracks = [[side for side in sides if recording.track_of(side) == n] for n in range(recording.tracks)]
    for _, side, steps in heapq.merge(*(track(own) for own in tracks if own), key=lambda entry: entry[0]):
        yield side, steps
    if presses:  # the audio is shorter than its metadata says
        yield sides[0], [_at(press, cutters[sides[0]].received_s) for press in presses]
    if failures:
        raise failures[0]


def _at_our_rate(samples: Audio, rate: int) -> Audio:
    return samples[np.arange(len(samples) * RATE // rate) * rate // RATE]
