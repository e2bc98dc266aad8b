"""What one transmission means."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from listener.events import LIST_FIELDS, Fields, Kind, Value, Word
from listener.language import facts, patterns
from listener.language.parties import CONTROLLERS, Parties, parties
from listener.language.roster import Roster
from listener.language.sentence import Sentence, Span, normalised

# A recogniser's confidence below which words neither fill a field nor raise an alert.
FIELD_CONFIDENCE = 0.4
NAME_CONFIDENCE = 0.55
ALERT_CONFIDENCE = 0.55
CLEAR_CONFIDENCE = 0.5
# On speech that it cannot follow, a recogniser makes up alarming words. So a call that only the transcript shows needs
# the transmission as a whole to be this clear, or a little less so if the call is made twice or at length.
CLEAR_SPEECH, FAIRLY_CLEAR_SPEECH = 0.82, 0.68
STEP_CONFIDENCE = 0.25
MAYDAY_CONFIDENCE = 0.35  # below it, the rest of the transmission must bear the word out
_SCENE_PROBLEMS = {"collapse", "fire_conditions", "water_loss", "low_air"}


@dataclass(frozen=True)
class Dialect:
    """What a department's procedure and roster add to the vocabulary."""

    phrases: Mapping[Kind, Sequence[str]] = field(default_factory=dict)
    side_numbering: str = "ABCD"
    collapse_is_mayday: bool = False
    roster: Roster = field(default_factory=Roster)


@dataclass(frozen=True)
class Fact:
    field: str
    value: Value
    words: Sequence[Word]


@dataclass(frozen=True)
class Reading:
    kind: str
    facts: tuple[Fact, ...] = ()  # about the member in trouble, as far as one transmission can tell
    cue: Sequence[Word] = ()  # the words that decided the kind
    speaker: str | None = None
    addressee: str | None = None
    named: tuple[str, ...] = ()  # companies and people
    cleared: tuple[str, ...] = ()  # those of them that a clear is about
    steps: frozenset[str] = frozenset()
    warnings: tuple[str, ...] = ()
    traits: frozenset[str] = frozenset()

    @property
    def cue_text(self) -> str:
        return " ".join(word.text for word in self.cue)

    @property
    def fields(self) -> Fields:
        fields = collect((fact.field, fact.value) for fact in self.facts)
        if self.kind in ("ack", "clear"):
            fields.pop("unit", None)
        if self.speaker and "unit" not in fields:
            fields["unit"] = self.speaker
        return fields


def collect(pairs: Iterable[tuple[str, Value]]) -> Fields:
    fields: Fields = {}
    for name, value in pairs:
        if name not in LIST_FIELDS:
            fields[name] = value
        elif isinstance(values := fields.setdefault(name, []), list) and value not in values:
            values.append(str(value))
    return fields


def read(words: Sequence[Word], dialect: Dialect) -> Reading:
    return _Reader(words, dialect).reading()


class _Reader:
    def __init__(self, words: Sequence[Word], dialect: Dialect) -> None:
        self.dialect = dialect
        self.sentence = sentence = Sentence(words)
        idioms = sentence.find("idiom.all")
        # "Mayday, mayday, Drive..." is no street: a repeated word is never hidden.
        sentence.take(
            [
                idiom
                for idiom in idioms
                if not sentence.before("call.mayday", idiom.start) or "mayday" not in sentence.said(idiom)
            ]
        )
        self.pressures = facts.pressures(sentence)
        self.parties: Parties = parties(sentence, dialect.roster)
        self.problems = self.sure(facts.problems(sentence), FIELD_CONFIDENCE)
        self.speaker = self.parties.speaker.value if self.parties.speaker else None
        self.addressee = self.parties.addressee.value if self.parties.addressee else None
        self.steps = {span.value: span for span in sentence.find_each("step") if self.really_happened(span)}
        self.maydays = sentence.find("call.mayday") + self.sure(self.phrases("mayday"), ALERT_CONFIDENCE)
        self.doubtful: list[Span] = []
        borne_out = self.sure(self.problems, ALERT_CONFIDENCE) or self.steps.keys() & {
            "answer",
            "rebroadcast",
            "clear",
            "silence",
        }
        if not borne_out and not self.sure(self.maydays, MAYDAY_CONFIDENCE):
            self.doubtful, self.maydays = self.maydays, []
        self.repeated = any(sentence.after("call.mayday", span.end) for span in self.maydays)

    def has(self, name: str) -> bool:
        return bool(self.sentence.find(name))

    def sure(self, spans: Iterable[Span | None], confidence: float) -> list[Span]:
        return [span for span in spans if span and self.sentence.confidence(span) >= confidence]

    def phrases(self, kind: Kind) -> list[Span]:
        return self.sentence.find(patterns.literal(map(normalised, self.dialect.phrases.get(kind, ()))))

    def really_happened(self, step: Span) -> bool:
        sentence = self.sentence
        if sentence.confidence(step) < STEP_CONFIDENCE:
            return False
        if step.value == "clear":
            hedges = [h for h in sentence.find("modifier.premature") if step.start - 4 <= h.start < step.end]
            hedges += [h for h in sentence.find("modifier.conditional") if step.start - 6 <= h.start <= step.end + 2]
            # Speech has no question mark. Command clears a MAYDAY, so dispatch can only be asking.
            asked = sentence.heard(step)[-1].text.endswith("?") or (self.speaker, self.addressee) == CONTROLLERS[::-1]
            return not hedges and not asked and sentence.confidence(step) >= CLEAR_CONFIDENCE
        if step.value in ("comfort", "pass", "question") and sentence.before("context.of_oneself", step.start):
            return False
        if step.value in ("answer", "contact"):
            return not sentence.before("context.asking_for_an_answer", step.start)
        return step.value not in ("found", "out", "resume", "rit", "par_report") or bool(
            list(sentence.asserted([step]))
        )

    @property
    def is_drill(self) -> bool:
        return bool(self.sure(self.sentence.find("modifier.drill"), CLEAR_CONFIDENCE)) and not self.has("modifier.real")

    @property
    def caller_is_in_trouble(self) -> bool:
        personal = any(span.value not in _SCENE_PROBLEMS or span.value == "low_air" for span in self.problems)
        return personal and (self.has("context.first_person") or self.has("context.we_are"))

    def mayday_kind(self) -> str:
        steps, controlled = self.steps.keys(), self.speaker in CONTROLLERS
        if self.is_drill:
            return "mention"
        if "clear" in steps and not self.repeated:
            return "clear"
        if not self.has("modifier.real"):
            denials = self.sentence.find("modifier.denial")
            # A misheard "no" must not lower a call, and a later call outweighs a denial.
            denied = self.sure(denials, ALERT_CONFIDENCE) and denials[-1].end >= self.maydays[-1].end
            talk = self.sure(
                self.sentence.find("modifier.talk") + self.sentence.find("modifier.question"), ALERT_CONFIDENCE
            )
            if (denied and not self.caller_is_in_trouble) or (
                talk and not self.repeated and not self.caller_is_in_trouble
            ):
                return "mention"
        if self.caller_is_in_trouble and not controlled and not self.has("context.second_person"):
            return "mayday"
        broadcast = self.parties.to_everyone and self.addressee == "All"
        from_control = broadcast or controlled or "rebroadcast" in steps
        if self.repeated and not from_control and not (steps >= {"answer", "contact"}):
            return "mayday"
        if steps & {"answer", "rebroadcast", "relay", "comfort", "silence", "question"}:
            return "ack"
        if not self.repeated and (broadcast or controlled or steps & {"extra_alarm", "tone", "channel_move"}):
            # Command can also be the one who calls it, for a member who cannot.
            return "mayday" if self.problems and not broadcast and "rit" not in steps else "ack"
        if not self.repeated and "reference" in steps and not self.problems:
            return "ack"
        return "ack" if self.speaker == "Dispatch" else "mayday"

    def other_call(self) -> tuple[Kind, Span] | None:
        sentence = self.sentence
        for span in self.sure(
            sentence.asserted(sorted(sentence.find("call.evacuation") + self.phrases("evacuation"))), ALERT_CONFIDENCE
        ):
            of_others = sentence.after("modifier.others_follow", span.end) or (
                self.has("modifier.others_evacuated")
                and not self.parties.to_everyone
                and sentence.tokens.count("evacuate") < 2
            )
            if not of_others and not sentence.before("modifier.not_an_order", span.start):
                return "evacuation", span
        if self.dialect.collapse_is_mayday:
            for span in self.sure(self.problems, ALERT_CONFIDENCE):
                if span.value == "collapse":
                    return "mayday", span
        for kind in ("emergency_traffic", "urgent", "distress"):
            for span in self.sure(sentence.asserted(self.phrases(kind)), ALERT_CONFIDENCE):
                if not sentence.before("modifier.traffic_control", span.start) and not sentence.after(
                    "modifier.traffic_ended", span.end
                ):
                    return kind, span
        return ("distress", plea) if (plea := self.distress()) else None

    def is_believable(self, kind: Kind, cue: Span) -> bool:
        words = self.sentence.words
        clarity = sum(word.confidence for word in words) / len(words)
        if kind == "distress":
            is_insistent = len({span.value for span in self.sure(self.problems, ALERT_CONFIDENCE)}) > 1
        else:
            is_insistent = cue.end - cue.start > 2 or self.sentence.tokens.count(self.sentence.tokens[cue.start]) > 1
        enough_words = len(words) > 2 or clarity > 0.95
        is_plain = self.sentence.confidence(cue) >= FAIRLY_CLEAR_SPEECH
        return enough_words and is_plain and clarity >= (FAIRLY_CLEAR_SPEECH if is_insistent else CLEAR_SPEECH)

    def distress(self) -> Span | None:
        """A member in trouble who never says the word."""
        sentence = self.sentence
        if self.steps.keys() & {"comfort", "question"} or (self.has("modifier.safe") and not self.has("call.plea")):
            return None
        if pleas := self.sure(sentence.asserted(sentence.find("call.plea")), ALERT_CONFIDENCE):
            is_a_chore = self.has("modifier.chore") and {"help", "assistance"} & set(sentence.said(pleas[0]))
            if self.problems or not is_a_chore:
                return pleas[0]
        of_a_member = self.has("context.member_subject")
        about_others = self.has("class.civilian") or self.has("modifier.ems_call")
        if (
            self.has("context.a_man")
            and (self.has("modifier.ems_call") or self.has("modifier.public_place"))
            and not self.has("class.member")
        ):
            return None
        serious: object
        for span in self.sure(self.problems, ALERT_CONFIDENCE):
            if span.value in _SCENE_PROBLEMS:
                serious = sentence.after("context.upon_us", span.end) and span.value == "collapse"
            elif span.value in ("medical", "injured", "down", "missing", "fall") or about_others:
                serious = self.near_a_member(span)
            else:
                serious = (
                    of_a_member
                    or self.parties.units
                    or self.parties.names
                    or len(self.problems) > 1
                    or self.has("context.crew_subject")
                )
            leaving = (
                self.has("modifier.withdrawing")
                and span.value in ("out_of_air", "scba_failure", "injured", "lost")
                and not self.has("class.unable")
            )
            if serious and not leaving:
                return span
        signs = self.sure(sentence.find_each("strain"), ALERT_CONFIDENCE)
        kinds = {sign.value for sign in signs} | ({"said twice"} if sentence.repeats_itself else set())
        is_calm = about_others or self.has("modifier.withdrawing") or self.speaker in CONTROLLERS
        dangers = [sign for sign in signs if sign.value == "danger"]
        return dangers[0] if dangers and len(kinds) >= 3 and kinds & {"oneself", "escape"} and not is_calm else None

    def near_a_member(self, problem: Span) -> bool:
        subjects = [*self.sentence.find("context.member_subject"), *self.parties.names]
        return any(problem.start - 7 <= subject.end and subject.start <= problem.end + 1 for subject in subjects)

    def facts(self, kind: str) -> list[Fact]:
        sentence, people = self.sentence, self.parties
        companies = [unit for unit in people.units if not sentence.before("context.object", unit.start)]
        unit = people.speaker if people.speaker in companies else next(iter(companies), None)
        found: dict[str, Sequence[Span | None]] = {
            "unit": [unit],
            "name": self.sure(people.names[:1], NAME_CONFIDENCE),
            "floor": [facts.floor(sentence)],
            "side": [facts.side(sentence, self.dialect.side_numbering, people.units)],
            "room": [facts.room(sentence)],
            "problem": self.problems,
            "air": [facts.air(sentence, self.pressures, self.problems)],
            "assignment": [facts.assignment(sentence)],
            "needs": facts.needs(sentence),
            "radio": [facts.radio(sentence)],
        }
        # In an answer, what follows a question is being asked, and what follows the rescue team is about them.
        turns = [span.start for span in sentence.find("party.RIT") + sentence.find("step.question") if span.start > 2]
        limit = min(turns) if kind == "ack" and turns else len(sentence.tokens)
        return [
            Fact(name, span.value == "yes" if name == "radio" else span.value, sentence.heard(span))
            for name, spans in found.items()
            for span in self.sure(spans, FIELD_CONFIDENCE)
            if span.start < limit
        ]

    def cleared(self) -> tuple[str, ...]:
        """In "Engine 5's MAYDAY is clear, Ladder 2 is still trapped", only Engine 5."""
        named = sorted(self.parties.units + self.parties.names)
        ongoing = [*self.sentence.find("modifier.still_open"), *self.problems]
        clear = self.steps["clear"]

        def distance(one: Span, other: Span) -> int:
            return max(one.start - other.end, other.start - one.end)

        def is_still_open(party: Span) -> bool:
            beyond = party.start >= clear.end or party.end < clear.start - 1
            return beyond and any(
                distance(party, word) <= 4 and (word.start >= clear.end) == (party.start >= clear.end)
                for word in ongoing
            )

        return tuple(party.value for party in named if not is_still_open(party))

    def reading(self) -> Reading:
        sentence, steps = self.sentence, self.steps.keys()
        other = self.other_call()
        if other and not self.is_believable(*other):
            other = None
        cue: Span | None = None
        if self.maydays:
            kind, cue = self.mayday_kind(), self.maydays[0]
        elif other:
            kind, cue = other
            if self.is_drill:
                kind = "mention"
        elif "comfort" in steps and self.has("context.second_person") or steps & {"pass"}:
            kind = "ack"
        else:
            kind = "routine"
        clear = self.steps.get("clear")
        traits = {
            "drill": self.is_drill and not (self.has("modifier.talk") and not self.repeated),
            "repeated": self.repeated,
            "opens_with_mayday": any(
                span.start < 5 and not sentence.before("context.article", span.start) for span in self.maydays
            ),
            "in_trouble": self.caller_is_in_trouble,
            "to_everyone": self.parties.to_everyone,
            "plural_first_person": self.has("context.plural_first_person"),
            "clears_first": bool(clear and sentence.before("context.first", clear.start)),
            "clears_second": bool(clear and sentence.before("context.second", clear.start)),
            "says_mayday": bool(self.maydays),
            "first_person": self.has("context.first_person"),
            "second_person": self.has("context.second_person"),
            "third_person": self.has("class.they"),
            "correction": self.has("context.correction"),
            "all_maydays": self.has("modifier.plural"),
            "another_mayday": self.has("modifier.another"),
            "still_open": self.has("modifier.still_open"),
            "evacuation": bool(other and other[0] == "evacuation"),
        }
        hazards = sorted(
            sentence.find_each("hazard")
            + [replace(span, value="_".join(sentence.said(span))) for span in self.phrases("hazard")]
        )
        warnings = self.sure(sentence.asserted(hazards), ALERT_CONFIDENCE)
        # Too faint to alarm on, and too serious to hide.
        warnings += [replace(span, value="possible_mayday") for span in self.doubtful]
        cue = cue or next(iter(warnings), None)
        return Reading(
            kind=kind,
            facts=tuple(self.facts(kind)),
            cue=sentence.heard(cue) if cue else (),
            speaker=self.speaker,
            addressee=self.addressee,
            named=tuple(
                span.value for span in self.sure(sorted(self.parties.units + self.parties.names), FIELD_CONFIDENCE)
            ),
            cleared=self.cleared() if kind == "clear" else (),
            steps=frozenset(steps),
            warnings=tuple(dict.fromkeys(span.value for span in warnings)),
            traits=frozenset(name for name, present in traits.items() if present),
        )
