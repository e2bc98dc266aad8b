"""One turn's words, with what rules find in them, as the model is to read them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Literal

from listener.events import Kind
from listener.understanding.dialect import Dialect
from listener.understanding.encoding import MOST_TOKENS, Said
from listener.understanding.meaning import Turn
from listener.understanding.mentions import Mentions
from listener.understanding.sentence import HIDDEN, Sentence, Span

# A recogniser's confidence in a word.
GUESSED = 0.25  # below it, the model is not shown the word
SURE = 0.55  # below it, no alarm and no change to a card may rest on the word
_LEAD_IN = 20  # tokens kept before the word, of a turn that is too long for the model


class Utterance:
    def __init__(self, turn: Turn, dialect: Dialect) -> None:
        self.turn, self.dialect = turn, dialect
        self.sentence = Sentence(turn.words)
        if len(self.sentence.tokens) > MOST_TOKENS and self._maydays():
            first = self.sentence.origin(max(0, self._maydays()[0].start - _LEAD_IN))
            self.sentence = Sentence(turn.words[first:])
        self.maydays = self._maydays()
        self.mentions = Mentions(self.sentence.tokens, dialect.aliases, dialect.side_numbering)

    def _maydays(self) -> list[Span]:
        sentence = self.sentence
        # "Mayday, mayday, Drive..." is no street.
        places = {s.start for s in sentence.find("cue.place_name") if not sentence.before("call.mayday", s.start)}
        said = [span for span in sentence.find("call.mayday") if span.start not in places]
        return sorted({replace(span, value="") for span in said + self.sure(self.phrases("mayday"))})

    def phrases(self, kind: Kind) -> list[Span]:
        """The department's own."""
        return self.sentence.find(self.dialect.patterns[kind])

    def sure(self, spans: Iterable[Span], confidence: float = SURE) -> list[Span]:
        return [span for span in spans if self.sentence.confidence(span) >= confidence]

    def has(self, name: str) -> bool:
        return bool(self.sure(self.sentence.find(name)))

    def states(self, name: str) -> list[Span]:
        """Well heard, and neither supposed nor asked."""
        return [s for s in self.sure(self.sentence.find(name)) if not self.sentence.before("context.unreal", s.start)]

    @property
    def subject(self) -> Literal["himself", "another"] | None:
        """Who is in trouble, where the words leave no doubt."""
        if self.has("context.of_himself") == self.has("context.for_another"):
            return None
        return "himself" if self.has("context.of_himself") else "another"

    @cached_property
    def followed(self) -> float:
        """The share of its words that are likely to be right."""
        words = self.sentence.words
        return sum(word.confidence for word in words) / len(words) if words else 0.0

    @property
    def repeats_mayday(self) -> bool:
        return any(one.end == other.start for one in self.maydays for other in self.maydays)

    def said(self, confidence: float = GUESSED) -> Said:
        """With less likely words hidden, and the department's own terms put into common ones."""
        sentence = self.sentence
        tokens = [
            token if sentence.confidence(Span(at, at + 1)) >= confidence else HIDDEN
            for at, token in enumerate(sentence.tokens)
        ]
        units = [unit for unit in self.mentions.units if HIDDEN not in tokens[unit.start : unit.end]]
        for unit in units:
            if not sentence.after("class.unit", unit.start) and tokens[unit.end - 1] not in ("engine", "truck"):
                tokens[unit.start : unit.end] = ["engine"] + ["one"] * (unit.end - unit.start - 1)
        for span in self.maydays:
            tokens[span.start : span.end] = ["mayday"] * (span.end - span.start)
        return Said(tokens, units)
