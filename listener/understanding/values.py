"""The values that a turn gives: rules read them, and the model says which are the member's."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from listener.understanding.encoding import CHOICES
from listener.understanding.meaning import Fact
from listener.understanding.mentions import apart, company_of
from listener.understanding.model import Judgement
from listener.understanding.sentence import HIDDEN, Span
from listener.understanding.utterance import Utterance

LIKELY = 0.5  # the model's chance
STATED = 0.25  # enough for words that can only be a floor, a side or a reading
ON_THE_ROSTER = 0.1  # enough for a word that is a member's name
SHOWN = 0.5  # the model's chance times the recogniser's
_LEAST_CHANCE = 0.7  # that counts in that product, once a value is likely enough
_WHICH_ROOM = ("master", "back", "rear", "front", "main")
_AIR_OF = {"out_of_air": "empty", "low_air": "low"}


def _capitalised(name: str) -> str:
    return re.sub(r"^Mc(.)", lambda match: "Mc" + match[1].upper(), name.title())


class Values:
    def __init__(self, utterance: Utterance, judgement: Judgement) -> None:
        self._sentence, self._mentions = utterance.sentence, utterance.mentions
        self._roster, self._judgement = utterance.dialect.roster, judgement
        self._is_a_call = bool(utterance.maydays) and not utterance.has("context.known_mayday")
        self._no_air = [replace(span, value="out_of_air") for span in utterance.states("cue.no_air")[-1:]]

    def _holds(self, chance: float, span: Span, likely: float = LIKELY) -> bool:
        heard = self._sentence.confidence(span)
        return chance >= likely and max(chance, _LEAST_CHANCE) * heard >= SHOWN

    def _best(self, role: str, spans: Sequence[Span]) -> list[Span]:
        """At most one. If the likeliest was poorly heard, no other takes its place."""
        best = max(spans, key=lambda span: self._judgement.role(role, span), default=None)
        return [best] if best and self._holds(self._judgement.role(role, best), best) else []

    def _settled(self, role: str, spans: Sequence[Span], stated: Sequence[Span] = ()) -> list[Span]:
        """Like `_best`, where wording that denies, corrects or points elsewhere overrules the model."""
        sentence, chances = self._sentence, {span: self._judgement.role(role, span) for span in spans}
        for one, following in pairwise(spans):
            if (mend := sentence.after("context.correction", one.end)) and mend.end == following.start:
                chances[following] = max(chances.pop(one), chances[following])
                if one in stated and self._is_a_call:  # a caller takes trouble to mend only what matters
                    stated, chances[following] = [*stated, following], max(chances[following], STATED)
        kept = [span for span in sentence.asserted(list(chances)) if not self._is_elsewhere(span)]
        best = max(kept, key=chances.__getitem__, default=None)
        return [best] if best and self._holds(chances[best], best, STATED if best in stated else LIKELY) else []

    def _is_elsewhere(self, span: Span) -> bool:
        """In "deploy to the alpha side, first floor", the floor goes with the side."""
        before = [other for other in (*self._mentions.floors, *self._mentions.sides) if other.end == span.start]
        return any(self._sentence.before("context.elsewhere", one.start) for one in (span, *before))

    def _sure(self, spans: Sequence[Span]) -> list[Span]:
        """Those that were well heard, each with its own words as its value."""
        return [replace(s, value=" ".join(self._sentence.said(s))) for s in spans if self._holds(1, s)]

    def _runs(self, role: str) -> list[Span]:
        """Stretches of words in this role, with the words as their value."""
        runs: list[Span] = []
        for at, token in enumerate(self._sentence.tokens):
            if token != HIDDEN and self._judgement.role(role, Span(at, at + 1)) >= LIKELY:
                start = runs.pop().start if runs and runs[-1].end == at else at
                runs.append(Span(start, at + 1, " ".join(self._sentence.tokens[start : at + 1])))
        return runs

    def _people(self, role: str, likely: float = LIKELY) -> list[Span]:
        people: list[Span] = []
        for at, token in enumerate(self._sentence.tokens):
            span = Span(at, at + 1)
            chance = self._judgement.role(role, span)
            in_a_unit = any(party.start <= at < party.end for party in self._mentions.parties)
            if chance < ON_THE_ROSTER or in_a_unit or len(token) < 2 or not token[0].isalpha() or token == "mayday":
                continue
            listed = self._roster.name_like(token)
            if self._holds(chance, span, ON_THE_ROSTER if listed and role == "name" else likely):
                if people and people[-1].end == at and people[-1].value not in self._roster.names:
                    span = Span(people.pop().start, at + 1)  # a first name, then the surname
                people.append(replace(span, value=listed or _capitalised(token)))
        return [person for n, person in enumerate(people) if all(person.value != other.value for other in people[:n])]

    def _chosen(self, field: str) -> list[Span]:
        """In the order said. Of assignments there is only one."""
        found = []
        for value in CHOICES[field].split():
            chance, at = self._judgement.value(field, value)
            if chance >= LIKELY and self._sentence.tokens[at] != HIDDEN and self._holds(chance, Span(at, at + 1)):
                found.append((chance, Span(at, at + 1, value)))
        of_air = sorted(pair for pair in found if pair[1].value in _AIR_OF)
        found = sorted(found)[-1:] if field == "assignment" else [pair for pair in found if pair not in of_air[:-1]]
        spans = sorted(span for _, span in found)
        return [span for span in spans if not self._sentence.before("context.not_so", span.start)]

    def _problems(self) -> list[Span]:
        """The model takes the "not" of "I haven't got any air" for a denial, so plain words for that overrule it."""
        chosen = self._chosen("problem")
        if not self._no_air:
            return chosen
        return sorted([span for span in apart(chosen, self._no_air) if span.value not in _AIR_OF] + self._no_air)

    def _plain(self, field: str) -> list[Span]:
        spans = self._sentence.asserted(self._sentence.find(f"plain.{field}")) if self._is_a_call else ()
        return self._sure([Span(span.end - 1, span.end) for span in spans])[-1:]

    def _room(self) -> list[Span]:
        rooms = []
        for room in self._settled("room", self._runs("room")):
            first, *rest = room.value.split()
            says_which = first in _WHICH_ROOM and rest not in ([], ["room"])
            rooms.append(replace(room, value=" ".join(rest)) if says_which else room)
        return [room for room in rooms if room.value not in ("room", *_WHICH_ROOM)]

    def _air(self, problems: Sequence[Span]) -> list[Span]:
        """A reading if there is one, unless the air has run out since; otherwise what the problem says."""
        implied = {span.value: replace(span, value=_AIR_OF[span.value]) for span in problems if span.value in _AIR_OF}
        readings = self._settled("air", self._mentions.air, self._mentions.pressures) + [
            s for s in implied.values() if s.value == "empty"
        ]
        return sorted(readings)[-1:] or list(implied.values())

    def _position(self, unit: Sequence[Span]) -> list[Span]:
        """A suffix, or the word after the unit."""
        if not unit:
            return []
        if suffix := unit[0].value.removeprefix(company_of(unit[0].value)):
            return [replace(unit[0], value=suffix[1:])]
        said = self._sentence.after("maybe.position", unit[0].end)
        return self._sure([said]) if said else self._best("position", self._runs("position"))

    def _members_and_caller(self) -> tuple[list[Span], list[Span]]:
        names, callers = self._people("name"), self._people("caller")
        people = sorted({*names, *callers, *self._people("name", ON_THE_ROSTER)})
        for one, other in pairwise(people):
            between = Span(one.end, other.start)
            if self._sentence.said(between) == ["and"] and {one, other} & {*names}:
                return sorted({*names, one, other}), callers
            if any(between.start <= s.start < between.end for s in self._sentence.find("context.for_another")):
                return [span for span in people if span.start >= other.start][:1], [one]
        return names, callers

    def speaker(self) -> tuple[Span, float] | None:
        """Whoever names himself."""
        return next(
            ((s, self._judgement.role("speaker", s)) for s in self._best("speaker", self._mentions.parties)), None
        )

    def of_the_member(self) -> list[Fact]:
        mentions = self._mentions
        unit, problems = self._best("unit", mentions.units), self._problems()
        position, (names, callers) = self._position(unit), self._members_and_caller()
        if unit and position and not names and (rider := self._roster.rider(unit[0].value, position[0].value)):
            names = [Span(unit[0].start, max(unit[0].end, position[0].end), rider.name)] if rider.name else []
        callers += [span for span in self._best("caller", mentions.units) if span not in unit]
        apartments = self._sure(self._sentence.find("maybe.apartment"))[-1:]
        rooms = apart(self._room(), apartments) or apartments or self._plain("room")
        places = [span for span in self._runs("place") if self._holds(self._judgement.role("place", span), span)]
        places = apart(places, apartments) + [span for span in apartments if span not in rooms]
        plain = [
            s for s in self._sentence.find("maybe.place") if not self._sentence.before("context.elsewhere", s.start)
        ]
        places = sorted(places + apart(self._sure(plain), places))
        found = {
            "unit": [replace(span, value=company_of(span.value)) for span in unit],
            "name": names[:1],
            "floor": self._settled("floor", mentions.floors, mentions.stated_floors) or self._plain("floor"),
            "side": self._settled("side", apart(mentions.sides, position + apartments), mentions.stated_sides),
            "room": rooms,
            "problem": problems,
            "air": self._air(problems),
            "assignment": self._chosen("assignment"),
            "needs": self._chosen("needs"),
            "members": names if len(names) > 1 else [],
            "caller": [span for span in callers if all(span.value != name.value for name in names)][:1],
            "position": [replace(span, value=span.value.title()) for span in position],
            "place": [Span(places[0].start, places[-1].end, ", ".join(s.value for s in places))] if places else [],
        }
        return [*self._facts(found), *self._radio()]

    def of_the_scene(self) -> list[Fact]:
        """For a turn that is about no member: the last place and reading that it states."""
        mentions = self._mentions
        speaker = self.speaker()
        found = {
            "unit": [replace(speaker[0], value=company_of(speaker[0].value))]
            if speaker and speaker[0] in mentions.units
            else [],
            "floor": mentions.stated_floors[-1:],
            "side": mentions.stated_sides[-1:],
            "air": mentions.pressures[-1:],
            "problem": self._problems(),
        }
        return list(self._facts({name: [s for s in spans if self._holds(1, s)] for name, spans in found.items()}))

    def _radio(self) -> Iterator[Fact]:
        for span in (self._sentence.find("radio.no") or self._sentence.find("radio.yes"))[:1]:
            if self._holds(1, span):
                yield Fact("radio", span.value == "yes", self._sentence.heard(span))

    def _facts(self, found: dict[str, list[Span]]) -> Iterator[Fact]:
        return (Fact(name, span.value, self._sentence.heard(span)) for name, spans in found.items() for span in spans)
