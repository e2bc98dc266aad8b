"""What a turn means, given the turns before it and the cards that are open."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from listener.understanding import encoding, model, verdicts, voices
from listener.understanding.dialect import Dialect
from listener.understanding.effects import LIKELY, Effects, Standing
from listener.understanding.encoding import Card, Said
from listener.understanding.meaning import Act, Effect, Fact, Meaning, OpenCard, Speaker, Step, Turn, collect
from listener.understanding.mentions import company_of
from listener.understanding.sentence import Sentence, Span
from listener.understanding.utterance import GUESSED, SURE, Utterance
from listener.understanding.values import Values
from listener.understanding.verdicts import Verdict

RECALL_S = 60  # a turn that is older than this is no longer being replied to


def understand(turn: Turn, dialect: Dialect, earlier: Sequence[Turn] = (), cards: Sequence[OpenCard] = ()) -> Meaning:
    """`earlier` and `cards` go oldest first."""
    meaning = _of_two_speakers(turn, dialect, earlier, cards) or _meaning(turn, dialect, earlier, cards)
    if meaning.drill_of not in ("mayday", "distress"):
        return meaning
    # A drill has its calls, answers and clears too: they are what the turn would do without the words that mark it.
    real = _meaning(verdicts.unmarked(Utterance(turn, dialect)), dialect, earlier, cards)
    return replace(meaning, effects=real.effects, facts=real.facts, about=real.about) if real.effects else meaning


def _of_two_speakers(
    turn: Turn, dialect: Dialect, earlier: Sequence[Turn], cards: Sequence[OpenCard]
) -> Meaning | None:
    """With no pause between them, a call and talk about an open card come as one transmission. Each is a turn."""
    if not cards:
        return None
    for call, other, is_first in _cuts(Utterance(turn, dialect), cards):
        talk = _meaning(other, dialect, earlier, cards)
        effects = tuple(e for e in talk.effects if e.card and e.act not in (Act.CALL, Act.UPDATE))
        is_to_the_caller = any(e.sure and e.act.answers and e.act is not Act.REBROADCAST for e in effects)
        if talk.kind in ("ack", "clear", "routine") and (
            is_to_the_caller or (any(e.sure for e in effects) and not is_first)
        ):
            meaning = _meaning(call, dialect, earlier if is_first else (*earlier, other), cards)
            if meaning.kind == "mayday":
                return replace(meaning, beside=effects, steps=meaning.steps | talk.steps)
    return None


def _cuts(utterance: Utterance, cards: Sequence[OpenCard]) -> Iterator[tuple[Turn, Turn, bool]]:
    """(what may be a call, the rest, whether the call is first). The voice is of neither alone."""
    sentence, starts = utterance.sentence, {span.start for span in utterance.maydays}
    calls = [s.start for s in utterance.maydays if s.end in starts and not sentence.before("context.definite", s.start)]
    if not calls:
        return

    def halves(position: int) -> tuple[Turn, Turn]:
        at, turn = sentence.origin(position), replace(utterance.turn, acoustics=None)
        return replace(turn, words=tuple(sentence.words[:at])), replace(turn, words=tuple(sentence.words[at:]))

    if calls[0]:
        before, call = halves(calls[0])
        yield call, before, False
    units = {card.fields.get("unit") for card in cards}
    if addressed := next((unit for unit in utterance.mentions.units if unit.value in units), None):
        if addressed.start > calls[0] and utterance.has("context.acknowledges"):
            yield *halves(addressed.start), True


def _other_members(utterance: Utterance, facts: Sequence[Fact], cards: Sequence[OpenCard]) -> Iterator[str]:
    """One who called for a partner may then call for himself, or the other way about."""
    said = collect((fact.field, fact.value) for fact in facts)
    for card in cards:
        if "members" in card.fields or "members" in said:
            continue
        subjects = {Utterance(turn, utterance.dialect).subject for turn in card.turns[:1]}
        subjects |= {"another"} if "caller" in card.fields else set()
        is_for_himself = utterance.subject == "himself" or (
            "name" in said and said["name"] == card.fields.get("caller")
        )
        is_for_another = utterance.subject == "another" and utterance.repeats_mayday
        if (is_for_himself and "another" in subjects) or (is_for_another and subjects == {"himself"}):
            yield card.id


def _meaning(turn: Turn, dialect: Dialect, earlier: Sequence[Turn], cards: Sequence[OpenCard]) -> Meaning:
    utterance = Utterance(turn, dialect)
    if not any(token.isalnum() or "'" in token for token in utterance.sentence.tokens):
        return Meaning("routine")
    standings = _standings(utterance, earlier, cards)
    context = _recalled(utterance, earlier, standings), [_shown(standing) for standing in standings]
    heard, sure = (model.bundled().judge(utterance.said(confidence), *context) for confidence in (GUESSED, SURE))
    values, reader = Values(utterance, heard), Effects(utterance, standings, heard, sure)
    facts = values.of_the_member()

    says_mayday = verdicts.is_borne_out(utterance, sure, facts)
    scene = verdicts.scene_call(utterance, heard)
    if says_mayday:
        verdict = verdicts.use_of_the_word(utterance, heard, sure, facts, bool(cards))
    else:
        recent = (utterance.said(), *context[0])
        has_a_patient = any(Sentence.of(said.tokens).find("cue.of_a_patient") for said in recent)
        call = scene or verdicts.distress(utterance, heard, sure, facts, has_a_patient)
        verdict = call or Verdict("routine", heard.act("routine"))
    steps = _steps(utterance)
    verdict, effects = _applied(verdict, says_mayday, reader, facts)
    # Some procedures end a MAYDAY without the word. That counts only once everyone has been found.
    if Step.RESUME in steps and cards and all(card.found for card in cards) and not effects:
        effects = [Effect(Act.CLEAR, card.id, 1.0, True) for card in cards if not card.cleared]

    own = next((effect for effect in effects if effect.act in (Act.CALL, Act.UPDATE)), None)
    about = (own.card if own.sure else None) if own else reader.about(effects)
    if not (own or about or verdict.drill_of or any(effect.card is None for effect in effects)):
        facts = values.of_the_scene()
    warnings = _warnings(utterance, says_mayday)
    named = [company_of(span.value) for span in utterance.sure(utterance.mentions.units, GUESSED)]
    return Meaning(
        kind=verdict.kind,
        act=_act(verdict, effects),
        confidence=verdict.confidence,
        speaker=_speaker(utterance, values, reader, standings),
        effects=tuple(effects),
        facts=tuple(facts),
        about=about,
        cue=verdict.cue or (utterance.sentence.heard(warnings[0]) if warnings else ()),
        says_mayday=says_mayday,
        other_members=frozenset(_other_members(utterance, facts, cards) if own else ()),
        drill_of=verdict.drill_of,
        not_a_drill=verdicts.is_real(utterance),
        also_evacuates=bool(says_mayday and scene and scene.kind == "evacuation"),
        named=tuple(dict.fromkeys(named + [str(fact.value) for fact in facts if fact.field in ("name", "members")])),
        steps=steps,
        warnings=tuple(dict.fromkeys(span.value for span in warnings)),
    )


def _shown(standing: Standing) -> Card:
    card = standing.card
    state = encoding.state_of(card.kind == "mayday", card.answered, card.found, card.cleared)
    fields = dict(card.fields)
    if "unit" in fields and str(fields.get("position")).isdigit():  # as it is said: Engine 15-1
        fields["unit"] = f"{fields['unit']}-{fields.pop('position')}"
    return Card(fields, state, standing.voice)


def _voice(utterance: Utterance, others: Sequence[Turn]) -> encoding.Voice:
    """Two voices on one radio system can sound alike, and nobody says "your mayday" of his own."""
    voice = voices.compare(utterance.turn, others)
    if voice == encoding.Voice.SAME and utterance.has("context.acknowledges"):
        return voices.by_radio(utterance.turn, others)
    return voice


def _standings(utterance: Utterance, earlier: Sequence[Turn], cards: Sequence[OpenCard]) -> list[Standing]:
    """The model takes only a few cards: the speaker's own, those that are named, and then the latest still open."""
    said, every = utterance.said(), []
    after_the_word = any("mayday" in word.text.lower() for turn in earlier[-1:] for word in turn.words)
    for row, card in enumerate(cards):
        has_the_floor = not earlier or earlier[-1] in card.turns or (after_the_word and len(cards) == 1)
        standing = Standing(row, card, _voice(utterance, card.turns), has_the_floor)
        every.append(replace(standing, naming=encoding.naming(said, _shown(standing))))

    def claim(standing: Standing) -> tuple[bool, bool, bool, int]:
        is_named = standing.naming >= encoding.Naming.ITS_UNIT
        return standing.voice == encoding.Voice.SAME, is_named, not standing.card.cleared, standing.row

    chosen = sorted(sorted(every, key=claim)[-encoding.MOST_CARDS :], key=lambda standing: standing.row)
    return [replace(standing, row=row) for row, standing in enumerate(chosen, model.NEW + 1)]


def _recalled(utterance: Utterance, earlier: Sequence[Turn], standings: Sequence[Standing]) -> list[Said]:
    return [
        replace(
            Utterance(past, utterance.dialect).said(),
            voice=_voice(utterance, [past]),
            caller_of=next((n for n, standing in enumerate(standings) if past in standing.card.turns), None),
        )
        for past in earlier[-encoding.MOST_EARLIER :]
        if past.words and utterance.turn.start_s - past.end_s <= RECALL_S
    ]


def _applied(
    verdict: Verdict, says_mayday: bool, reader: Effects, facts: Sequence[Fact]
) -> tuple[Verdict, list[Effect]]:
    """The turn's effects, and its kind in their light."""
    if verdict.kind == "mention":
        return verdict, []
    fields = collect((fact.field, fact.value) for fact in facts)
    if verdict.kind == "mayday":
        return verdict, [reader.of_a_call(fields)]
    if verdict.kind in ("routine", "distress") and (update := reader.of_the_caller()):
        problems = [fact for fact in facts if fact.field == "problem"]
        return Verdict("distress", update.confidence, problems[0].words) if problems else verdict, [update]
    if verdict.kind == "distress":
        return verdict, [reader.of_a_call(fields)]
    effects = reader.on_cards(fields)
    if says_mayday and (missed := reader.of_a_missed_call(verdict.kind == "clear", effects)):
        effects.append(missed)
    for effect in effects if verdict.kind == "routine" else ():
        if effect.sure and (effect.act.answers or effect.act == Act.CLEAR):
            verdict = Verdict("ack" if effect.act.answers else "clear", effect.confidence)
    return verdict, effects


def _act(verdict: Verdict, effects: Sequence[Effect]) -> Act:
    if effects:
        return max(effects, key=lambda effect: (effect.act != Act.REPORT, effect.confidence)).act
    if verdict.kind == "mention":
        return Act.DRILL if verdict.drill_of else Act.MENTION
    return {"routine": Act.ROUTINE, "ack": Act.REPORT, "clear": Act.REPORT}.get(verdict.kind, Act.CALL)


def _speaker(utterance: Utterance, values: Values, reader: Effects, standings: Sequence[Standing]) -> Speaker:
    name, confidence = None, 0.0
    holder = utterance.dialect.roster.holder_of(utterance.turn.radio_id) if utterance.turn.radio_id else None
    if said := values.speaker():
        name, confidence = company_of(said[0].value), said[1]
    elif holder and holder.unit:
        name, confidence = holder.unit, 1.0
    caller = max(standings, key=reader.is_caller, default=None)
    if caller and reader.is_caller(caller) >= LIKELY:
        return Speaker(name, caller.card.id, reader.is_caller(caller))
    return Speaker(name, None, confidence)


def _steps(utterance: Utterance) -> frozenset[Step]:
    sentence = utterance.sentence
    return frozenset(step for step in Step if utterance.sure(sentence.asserted(sentence.find(f"step.{step}")), GUESSED))


def _warnings(utterance: Utterance, says_mayday: bool) -> list[Span]:
    sentence = utterance.sentence
    own = [replace(span, value="_".join(sentence.said(span))) for span in utterance.phrases("hazard")]
    warnings = utterance.sure(sentence.asserted(sorted(sentence.find_each("hazard") + own)))
    # Too faint to alarm on, and too serious to hide.
    return warnings + [replace(span, value="possible_mayday") for span in utterance.maydays if not says_mayday]
