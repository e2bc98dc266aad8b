"""Wires the stages for one channel. Files, transcripts, sockets and sound cards all come through `Channel.play`."""

from __future__ import annotations

import hashlib
from collections.abc import Generator, Sequence
from dataclasses import replace
from typing import Any

from listener.audio.conditioning import RATE
from listener.audio.cutter import Block, End, Segment, Sound, Step
from listener.base.clock import timestamp
from listener.events import Acoustics, Alert, Incident, Moment, Signal, Word
from listener.incidents.history import is_wordless
from listener.incidents.ledger import Heard, Origin, Signalled, Spotted, Stage
from listener.incidents.tracking import Outcome
from listener.recognition.engine import APART_S, BLOCK, Found, Spot
from listener.recognition.radio import DOUBTFUL, borne_out
from listener.runtime.copies import Keyed
from listener.runtime.pipeline import Pipeline
from listener.runtime.reception import Reception
from listener.runtime.requests import (
    SOUND_CHECKS,
    BetterWords,
    FirstWords,
    Keywords,
    Script,
    Sounds,
    Transcript,
    Understanding,
    Urgency,
    Verification,
    judged,
)
from listener.runtime.routing import Route
from listener.sources.recordings import END_OF_FLAGGED_CALL
from listener.sources.transcripts import Cue
from listener.understanding.sentence import words_of

_PROVISIONAL_EVERY = 4  # blocks
_LIKELY = 0.5  # the chance of a PASS alarm that is worth telling the ledger of


class Channel:
    """One stream or recording. Its audio's second 0 is `offset` on its group's clock."""

    def __init__(
        self,
        pipeline: Pipeline,
        source: str,
        route: Route,
        offset: float = 0.0,
        epoch: float | None = None,
        content: str = "",
        is_real_time: bool = False,
    ) -> None:
        """`content` tells apart recordings that have the same name and time."""
        self._pipeline, self.source, self.route, self.offset = pipeline, source, route, offset
        self.epoch, self._content, self._is_real_time = epoch, content, is_real_time
        self._receptions: dict[Segment, Reception] = {}
        self._flag: Signalled | None = None  # on the whole call, until something is said
        self._is_over = False

    def play(self, step: Step | Cue) -> Script:
        """Its events go to the pipeline. While one step awaits an answer, later ones may be played."""
        if isinstance(step, Block):
            yield from self._block(step)
        elif isinstance(step, End):
            yield from self._end(step)
        elif isinstance(step, Sound) and step.kind == END_OF_FLAGGED_CALL:
            self._is_over = True
            self._judge_flag(step.at_s)
        elif isinstance(step, Sound):
            self._sound(step)
        elif isinstance(step, Cue):
            self._cue(step)
        else:
            self._tick(self.route.group, step.at_s)

    def _block(self, step: Block) -> Script:
        reception, incidents = self._reception(step.segment), self._pipeline.incidents
        if reception.route.policy == "ignore":
            return
        blocks = step.index + 1
        spots = yield from _alarms((yield Keywords(reception, step.index)), reception, blocks)
        spots += reception.tally.possible(blocks * BLOCK / RATE)
        for spot in spots:
            self._spotted(reception, step, spot)
        self._tick(reception.route.group, step.at_s)
        if spots:
            reception.spotted_at = step.index
        if reception.spots and incidents.wants_words(reception.id):
            if (since := step.index - reception.spotted_at) < _PROVISIONAL_EVERY or since % _PROVISIONAL_EVERY == 0:
                yield from self._words_so_far(reception, step, Urgency.DECIDING)
        elif blocks in SOUND_CHECKS and not reception.has_keyword:
            acoustics: Acoustics | None = yield Sounds(reception, blocks)
            if _has_pass(acoustics):
                yield from self._words_so_far(reception, step, Urgency.PRESSING, acoustics)
        elif blocks % _PROVISIONAL_EVERY == 0 and self._is_pressing(reception):
            yield from self._words_so_far(reception, step, Urgency.PROVISIONAL)

    def _spotted(self, reception: Reception, step: Block | End, spot: Spot) -> None:
        if reception.is_own(spot.end_s):
            reception.spots.append(spot)
            reception.save_clip(self._pipeline.clips, _blocks_by(step), on_a_card=True)
            entry = Spotted(
                at_s=self._time_of(reception.route.group, step.at_s),
                origin=self._origin(reception, step.at_s),
                kind=spot.kind,
                phrase=spot.phrase,
                start_s=round(max(0, step.segment.audio_start_s + spot.start_s), 2),
                score=spot.score,
                clip_s=round(len(step.segment.lead_in) / RATE + spot.start_s, 2),
            )
            self._pipeline.add(reception.route.group, entry)

    def _words_so_far(
        self, reception: Reception, step: Block, urgency: Urgency, acoustics: Acoustics | None = None
    ) -> Script:
        if urgency is Urgency.PROVISIONAL and reception.awaits_words_so_far:
            return
        reception.awaits_words_so_far = True
        transcript: Transcript | None = yield FirstWords(reception, urgency, step.index + 1)
        reception.awaits_words_so_far = False
        if transcript:
            # The last word may be cut off in the middle. That is no matter for deciding, and would show on a card.
            words = transcript.words[:-1] if urgency is Urgency.PROVISIONAL else transcript.words
            placed = reception.placed(words)
            if placed or acoustics:
                yield from self._heard(reception, step, "provisional", placed, acoustics, urgency)

    def _end(self, step: End) -> Script:
        reception, segment = self._reception(step.segment), step.segment
        reception.has_ended, reception.stream = True, None
        try:
            if reception.route.policy == "ignore":
                self._flag = None if segment.has_speech else self._flag
                return
            urgency = Urgency.DOUBTFUL if reception.tally.doubt else Urgency.ROUTINE
            urgency = Urgency.PRESSING if self._is_pressing(reception) else urgency
            transcript: Transcript = (yield FirstWords(reception, urgency)) or Transcript([])
            # A "mayday" that only the whole bears out comes with its words, which may show that it is talk.
            late = yield from _alarms(transcript.found, reception, len(segment.blocks))
            for spot in [spot for spot in late if spot.phrase != "mayday"] + reception.tally.possible():
                self._spotted(reception, step, spot)
            words, acoustics = reception.placed(transcript.words), transcript.acoustics
            self._flag = self._flag if is_wordless(words) else None
            was_talk = segment.has_speech and segment.end_s - segment.start_s >= 1 and not segment.continued
            if not (words or was_talk or reception.spots or _has_pass(acoustics)):
                return
            yield from self._heard(reception, step, "final", words, acoustics, urgency)
        finally:
            del self._receptions[segment]
            self._pipeline.under_way[reception.route.group] -= 1
            self._judge_flag(step.at_s)
        if segment.has_speech or reception.spots:
            doubt = max([reception.tally.doubt, *(word.confidence for word in words if word.text == "mayday")])
            if better := (yield BetterWords(reception, self._is_pressing(reception), doubt)):
                # Its other words are so sure that they would bear out a "mayday" that was not even possible.
                better = [
                    w if w.confidence > DOUBTFUL else borne_out(w, reception.tally.spots, APART_S) for w in better
                ]
                yield from self._heard(reception, step, "revised", reception.placed(better), acoustics, urgency)

    def _heard(
        self,
        reception: Reception,
        step: Block | End,
        stage: Stage,
        words: tuple[Word, ...],
        acoustics: Acoustics | None,
        urgency: Urgency,
    ) -> Script:
        pipeline, group, segment = self._pipeline, reception.route.group, step.segment
        origin, end_s = self._origin(reception, step.at_s), segment.end_s if isinstance(step, End) else None
        entry = Heard(origin=origin, words=words, stage=stage, end_s=end_s, acoustics=acoustics)
        yield Understanding(pipeline.incidents.warming(entry), urgency)
        if stage == "provisional" and reception.has_ended:
            return
        blocks = _blocks_by(step)

        def save_clip(outcome: Outcome) -> None:
            on_a_card = any(isinstance(event, Alert | Incident) for event in outcome.events)
            if (on_a_card or stage != "provisional") and not reception.save_clip(pipeline.clips, blocks, on_a_card):
                pipeline.clips.leave_out(reception.clip)

        at_s = self._time_of(group, step.at_s)
        pipeline.add(group, replace(entry, at_s=pipeline.clock(group).now() if stage == "revised" else at_s), save_clip)

    def _sound(self, step: Sound) -> None:
        route, moment = self.route, self._moment(self.route, step.start_s, step.at_s, self.epoch)
        identity = self._identity(route, self.epoch, step.start_s, step.kind, step.radio_id)
        if step.kind == "emergency_button":
            moment = replace(moment, clip=self._pipeline.clips.path_for(route.name, identity))
            self._pipeline.clips.save(str(moment.clip), step.audio, on_a_card=True)
        signal = Signal(
            source=self.source,
            channel=route.name,
            channel_id=route.channel_id,
            time=moment.time,
            kind=step.kind,
            start_s=step.start_s,
            end_s=step.end_s,
            radio_id=step.radio_id,
        )
        self._pipeline.publish([signal], ())
        self._pipeline.admit(route)
        origin = _origin_on(route, identity, moment, step.radio_id)
        at_s = self._time_of(route.group, step.at_s)
        entry = Signalled(at_s=at_s, origin=origin, kind=step.kind, carried=step.carried)
        self._flag = entry if step.carried else self._flag
        self._pipeline.add(route.group, entry)

    def _judge_flag(self, audio_s: float) -> None:
        """Only when all of a call has been heard is it known to hold no words."""
        if (flag := self._flag) and self._is_over and not self._receptions:
            self._flag, origin = None, replace(flag.origin, id=f"{flag.origin.id} wordless")
            at_s = self._time_of(origin.group, audio_s)
            self._pipeline.add(origin.group, replace(flag, at_s=at_s, origin=origin, wordless=True))

    def _cue(self, cue: Cue) -> None:
        route, moment = self.route, self._moment(self.route, cue.start_s, cue.end_s, self.epoch)
        self._pipeline.admit(route)
        identity = self._identity(route, self.epoch, cue.start_s, cue.text, cue.radio_id)
        entry = Heard(
            at_s=self._time_of(route.group, cue.end_s),
            origin=replace(_origin_on(route, identity, moment, cue.radio_id), recognised=False),
            words=words_of(cue.text, cue.start_s, cue.end_s),
            text=cue.text,
        )
        self._pipeline.add(route.group, entry)

    def _tick(self, group: str, audio_s: float) -> None:
        if group in self._pipeline.timed_groups:
            moment = self._moment(self.route, audio_s, audio_s, self.epoch)
            self._pipeline.tick(group, self._time_of(group, audio_s), moment.time, moment)

    def _time_of(self, group: str, audio_s: float) -> float:
        clock = self._pipeline.clock(group)
        at_s = clock.reach(self.offset + audio_s)
        return clock.now() if self._is_real_time else at_s

    def _is_pressing(self, reception: Reception) -> bool:
        return bool(reception.spots) or self._pipeline.incidents.is_pressing(reception.route.group)

    def _reception(self, segment: Segment) -> Reception:
        if segment not in self._receptions:
            pipeline, route = self._pipeline, self.route
            pipeline.admit(route)
            pipeline.under_way[route.group] += 1
            self.epoch = self.epoch if segment.epoch is None else segment.epoch
            identity = self._identity(route, self.epoch, segment.audio_start_s, segment.blocks[0].tobytes())
            phrases, clip = pipeline.incidents.dialect(route.group).calls, pipeline.clips.path_for(route.name, identity)
            self._receptions[segment] = Reception(identity, segment, route, self.epoch, phrases, clip)
        return self._receptions[segment]

    def _identity(self, route: Route, epoch: float | None, *more: object) -> str:
        """The same when a recording is played again after a restart, and otherwise not."""
        parts = (self.source, route.name, self._content, self.offset if epoch is None else round(epoch, 3), *more)
        return hashlib.sha256(repr(parts).encode()).hexdigest()[:14]

    def _origin(self, reception: Reception, audio_s: float) -> Origin:
        segment, route = reception.segment, reception.route
        moment = self._moment(route, min(segment.start_s, audio_s), audio_s, reception.epoch, reception.clip)
        if route.talkgroups and reception.epoch is not None and not reception.is_compared:
            carrier, at_s = self._identity(route, None), self._time_of(route.group, audio_s)
            keyed = Keyed(reception.id, carrier, route, segment.radio_id, reception.epoch + moment.start_s, at_s)
            reception.is_compared, reception.original = True, self._pipeline.copies.original_of(keyed)
        origin = _origin_on(route, reception.id, moment, segment.radio_id)
        if not (original := reception.original):
            return origin
        return replace(
            origin,
            copy_of=original.id,
            patched_to=tuple(g for g in dict.fromkeys((*route.patched_to, original.route.group)) if g != route.group),
        )

    def _moment(
        self, route: Route, start_s: float, end_s: float, epoch: float | None, clip: str | None = None
    ) -> Moment:
        time = None if epoch is None else timestamp(epoch + start_s, self._pipeline.setup.zone)
        return Moment(source=self.source, channel=route.name, start_s=start_s, end_s=end_s, time=time, clip=clip)


def _alarms(found: Sequence[Found], reception: Reception, blocks: int) -> Generator[Verification, Any, list[Spot]]:
    """The new ones. A possible MAYDAY waits in the tally."""
    spots = yield from judged(found, reception.tally, reception.segment.blocks[:blocks])
    return [spot for spot in spots if spot.kind != "possible_mayday"]


def _blocks_by(step: Block | End) -> int:
    return len(step.segment.blocks) if isinstance(step, End) else step.index + 1


def _origin_on(route: Route, identity: str, moment: Moment, radio_id: str | None) -> Origin:
    return Origin(
        id=identity,
        group=route.group,
        channel_id=route.channel_id,
        moment=moment,
        radio_id=radio_id,
        test=route.test,
        policy=route.policy,
        patched_to=route.patched_to,
        also_on=route.also_on,
    )


def _has_pass(acoustics: Acoustics | None) -> bool:
    return acoustics is not None and acoustics.pass_alarm >= _LIKELY
