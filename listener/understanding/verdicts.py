"""Which kind of transmission it is. A call is the default: the model must be sure to make it anything less."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from listener.events import Kind, Word
from listener.understanding.meaning import Fact, Turn, TurnKind
from listener.understanding.model import Judgement
from listener.understanding.sentence import HIDDEN, Span
from listener.understanding.utterance import SURE, Utterance

ANSWERS = ("answer", "readback", "question", "rebroadcast")
TALK = (*ANSWERS, "report", "found", "clear", "retract")
SCENE_CALLS: tuple[Kind, ...] = ("evacuation", "emergency_traffic", "urgent")

# The model's chances.
NO_CALL = 0.85  # that the word is not a call
LIKELY_TALK = 0.5  # enough for "the mayday", when there is one
MENTION = 0.95  # that it is idle talk, which lowers its card
CALL_WITHOUT_PHRASE = 0.7
CALL_WITH_PHRASE = 0.1
PLAIN_ORDER = 0.02
DISTRESS, DISTRESS_BESIDE_A_PATIENT = 0.5, 0.9
DRILL = 0.95  # with no set phrase to say so
# The recogniser's. On speech that it cannot follow it makes up alarming words, so a call that only the transcript
# shows needs this much, half in its own words and half in all the rest. A long or repeated one is harder to make up.
LONG_CALL, INSISTENT_CALL, BRIEF_CALL, BARE_CALL = 0.52, 0.64, 0.77, 0.97
_BRIEF_LETTERS, _LONG_LETTERS = 7, 13  # "sergeant" passes for "urgent", and "three three" for "retreat"
CUE_CONFIDENCE = 0.42  # for its own words alone
DISTRESS_FOLLOWED = 0.65  # there are so many ways to say it that talk which is half guessed will hold one
MAYDAY_CONFIDENCE = 0.35  # below it, the rest of the transmission must bear the word out


@dataclass(frozen=True)
class Verdict:
    kind: TurnKind
    confidence: float
    cue: Sequence[Word] = ()
    drill_of: Kind | None = None


def is_borne_out(utterance: Utterance, sure: Judgement, facts: Sequence[Fact]) -> bool:
    """Whether the word was really said. "Medic eight, go ahead" can sound like a faint "mayday, go ahead"."""
    if utterance.sure(utterance.maydays, MAYDAY_CONFIDENCE) or any(fact.field == "problem" for fact in facts):
        return bool(utterance.maydays)
    if utterance.maydays and utterance.followed >= DISTRESS_FOLLOWED and _tells_of_trouble(utterance, sure):
        return True
    return bool(utterance.maydays) and utterance.has("cue.only_in_a_mayday") and sure.act(*TALK) >= NO_CALL


def _tells_of_trouble(utterance: Utterance, sure: Judgement) -> bool:
    """Its well-heard words, which the faint one is not among."""
    return sure.act("call", "distress") >= NO_CALL and len(utterance.sentence.words) > 2


def is_real(utterance: Utterance) -> bool:
    return bool(utterance.sentence.find("modifier.real"))


def _is_drill(utterance: Utterance) -> bool:
    is_urgent = utterance.repeats_mayday or (utterance.maydays and utterance.has("context.own_trouble"))
    return utterance.has("modifier.stated_drill" if is_urgent else "modifier.drill") and not is_real(utterance)


def unmarked(utterance: Utterance) -> Turn:
    """The turn without the words that make it a drill."""
    sentence = utterance.sentence
    spans = sentence.find("modifier.drill") + sentence.find("cue.drill")
    marks = {id(word) for span in spans for word in sentence.heard(span) if "mayday" not in word.text.lower()}
    return replace(utterance.turn, words=tuple(word for word in sentence.words if id(word) not in marks))


def _stands_alone(utterance: Utterance) -> bool:
    return {*utterance.said(SURE).tokens} <= {"mayday", HIDDEN}


def _announces_trouble(utterance: Utterance, facts: Sequence[Fact]) -> bool:
    """The word by itself, and not "a mayday" or "your mayday", with a member's problem."""
    is_bare = any(not utterance.sentence.before("context.introduces", span.start) for span in utterance.maydays)
    return is_bare and any(fact.field == "problem" for fact in facts)


def _follows(utterance: Utterance, context: str) -> bool:
    """Whether every saying of the word does."""
    spans = [utterance.sentence.before(context, span.start) for span in utterance.maydays]
    return all(span and utterance.sure([span]) for span in spans)


def use_of_the_word(
    utterance: Utterance, heard: Judgement, sure: Judgement, facts: Sequence[Fact], has_cards: bool
) -> Verdict:
    """`sure` is the judgement of the well-heard words alone: a misheard "no" must not lower a call."""
    cue = utterance.sentence.heard(utterance.maydays[0])
    if _is_drill(utterance):
        is_talk = heard.act("mention") >= NO_CALL and not utterance.repeats_mayday
        return Verdict("mention", 1.0, cue, None if is_talk else "mayday")
    may_be_a_drill = utterance.has("cue.drill") and not (is_real(utterance) or utterance.repeats_mayday)
    if may_be_a_drill and min(heard.act("drill"), sure.act("drill")) >= DRILL:
        return Verdict("mention", heard.act("drill"), cue, "mayday")
    if utterance.states("cue.declares"):
        return Verdict("mayday", max(heard.act("call"), 0.5), cue)
    if not has_cards and _announces_trouble(utterance, facts) and heard.act(*ANSWERS) < NO_CALL:
        return Verdict("mayday", max(heard.act("call"), 0.5), cue)
    idle = min(heard.act("mention", "drill"), sure.act("mention", "drill"))
    talk = heard.act(*TALK)
    if utterance.repeats_mayday or is_real(utterance) or _stands_alone(utterance) or utterance.has("cue.insists"):
        idle = 0.0
    elif talk >= NO_CALL and (
        _follows(utterance, "context.only_if") or (has_cards and _follows(utterance, "context.asked"))
    ):
        return Verdict("mention", talk, cue)
    is_known = has_cards and _follows(utterance, "context.definite")
    if is_known and utterance.has("context.over_already") and not any(fact.field == "problem" for fact in facts):
        talk = max(talk, LIKELY_TALK)  # the model expects a new call once a card is cleared
    if idle + talk + heard.act("evacuation") * (talk > 0.3) < (LIKELY_TALK if is_known else NO_CALL):
        return Verdict("mayday", 1 - idle - talk, cue)
    if idle > talk and not utterance.has("cue.relay"):
        if idle + talk >= MENTION:
            return Verdict("mention", idle, cue)
        if not is_known:
            return Verdict("mayday", 1 - idle - talk, cue)
    return Verdict("clear" if heard.act("clear", "found") > talk / 2 and heard.act("clear") > 0.1 else "ack", talk, cue)


def _is_believable(utterance: Utterance, cue: Span) -> bool:
    sentence = utterance.sentence
    belief = (sentence.confidence(cue) + utterance.followed) / 2
    if len(sentence.words) < 3:
        return belief >= BARE_CALL
    letters = len("".join(sentence.said(cue)))
    sayings = [Span(n, n + 1) for n, token in enumerate(sentence.tokens) if token == sentence.tokens[cue.start]]
    is_insistent = letters > _BRIEF_LETTERS or len(utterance.sure(sayings, CUE_CONFIDENCE)) > 1
    return belief >= (LONG_CALL if letters >= _LONG_LETTERS else INSISTENT_CALL if is_insistent else BRIEF_CALL)


def _is_named(utterance: Utterance) -> bool:
    return bool(utterance.sentence.find("cue.familiar") or utterance.phrases("evacuation"))


def scene_call(utterance: Utterance, heard: Judgement) -> Verdict | None:
    """The department's phrases count unless the model knows them and sees them used another way."""
    sentence, chance = utterance.sentence, heard.act(*SCENE_CALLS, "drill", "distress", "call")
    for kind in (*SCENE_CALLS, "distress"):
        cues = [
            span
            for span in utterance.phrases(kind)
            if not sentence.before("context.not_a_call", span.start)
            and (chance >= CALL_WITH_PHRASE or not sentence.after("cue.familiar", span.start))
        ]
        if kind == "evacuation" and heard.act(kind) >= PLAIN_ORDER:
            cues += sentence.asserted(sentence.find("call.evacuation"))
        if kind == "evacuation" and utterance.has("cue.of_civilians") and not cues:
            continue
        if kind == "evacuation" and utterance.has("cue.not_in_a_hurry") and not _is_named(utterance):
            continue
        if kind != "distress" and (heard.act(kind) >= CALL_WITHOUT_PHRASE or heard.act("drill") >= NO_CALL):
            cues += sorted(sentence.find(f"cue.{kind}"), key=lambda span: -len("".join(sentence.said(span))))
            cues += [Span(0, len(sentence.tokens))] * (heard.act(kind) >= NO_CALL and not cues)
        for cue in utterance.sure(cues, CUE_CONFIDENCE):
            if _is_believable(utterance, cue):
                if _is_drill(utterance):
                    return Verdict("mention", 1.0, sentence.heard(cue), kind)
                return Verdict(kind, max(heard.act(kind), 0.5), sentence.heard(cue))
    return None


def distress(
    utterance: Utterance, heard: Judgement, sure: Judgement, facts: Sequence[Fact], has_a_patient: bool
) -> Verdict | None:
    """A member in trouble who never says the word."""
    sentence, problems = utterance.sentence, [fact for fact in facts if fact.field == "problem"]
    if utterance.dialect.collapse_is_mayday and utterance.followed >= DISTRESS_FOLLOWED:
        feared = utterance.sure(sentence.asserted(sentence.find("hazard.collapse")))
        cues = [fact.words for fact in problems if fact.value == "collapse"] + list(map(sentence.heard, feared))
        if cues and not _is_drill(utterance):
            return Verdict("mayday", 1.0, cues[0])
    if (chance := heard.act("distress", "call")) >= DISTRESS:
        chance = min(chance, sure.act("distress", "call"))
    if utterance.has("cue.plea") or utterance.states("cue.no_air"):
        chance = max(chance, DISTRESS)
    needed = DISTRESS_FOLLOWED if problems and len(utterance.sentence.words) > 2 else BRIEF_CALL + 0.1
    may_be_the_patient = has_a_patient and not utterance.has("cue.of_a_member")
    if chance < (DISTRESS_BESIDE_A_PATIENT if may_be_the_patient else DISTRESS) or utterance.followed < needed:
        return None
    cue = problems[0].words if problems else utterance.sentence.words[:6]
    return Verdict("mention", 1.0, cue, "distress") if _is_drill(utterance) else Verdict("distress", chance, cue)
