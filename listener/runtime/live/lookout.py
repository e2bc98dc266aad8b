"""Looks through a waiting call for keywords, and tells the ledger nothing."""

from __future__ import annotations

from listener.audio.cutter import Block, End, Sound, Step
from listener.recognition.engine import unverified
from listener.runtime.channel import Channel
from listener.runtime.reception import Reception
from listener.runtime.requests import Keywords, Script
from listener.sources.transcripts import Cue


class Lookout(Channel):
    has_found = False

    def play(self, step: Step | Cue) -> Script:
        if isinstance(step, Block) and not self.has_found:
            if step.segment not in self._receptions:
                phrases = self._pipeline.incidents.dialect(self.route.group).calls
                self._receptions[step.segment] = Reception("", step.segment, self.route, None, phrases, "")
            found = yield Keywords(self._receptions[step.segment], step.index)
            self.has_found = bool(unverified(found))
        elif isinstance(step, End):
            self._receptions.pop(step.segment, None)
        elif isinstance(step, Sound) and step.kind == "emergency_button":
            self.has_found = True
