"""The quiet tier: a word that may have been "mayday".

Its card stands apart from the fire's, so it has no say in how anything else is judged. What bears the word out raises
the same card: `is_repeat`, `is_reply`, trouble (`Reading`), the word heard surely (`Fire.to_raise`), or a person.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from listener.events import Word
from listener.incidents.alerts import Notice
from listener.incidents.card import within
from listener.incidents.decide.fire import Fire
from listener.incidents.decide.reading import Reading
from listener.incidents.decide.reasons import Reason
from listener.incidents.history import GUESSED, Traffic, is_mayday
from listener.incidents.ledger import Noted, Related, Spotted
from listener.incidents.machine import POSSIBLE
from listener.understanding.meaning import Meaning, Turn
from listener.understanding.sentence import Sentence

_BORNE_OUT = 0.7  # the confidence of a word that something else has borne out
# Ordinary talk gives a possible one about once an hour, and two by chance must be rarer than once in 100 hours.
REPEAT_S, NEXT_TRANSMISSION_S = 8, 20


def is_repeat(fire: Fire, traffic: Traffic, spot: Spotted) -> bool:
    """Twice in a breath, or in two close transmissions that may be one caller's."""
    said = [other for other in (*traffic.possibles, *traffic.spots) if other.kind in ("mayday", POSSIBLE)]
    if sum(abs(other.start_s - spot.start_s) < REPEAT_S for other in said) > 1:
        return True
    theirs = (card for card in fire.possibles if not fire.is_other_radio(card))
    return any(within(NEXT_TRANSMISSION_S, card.heard_at, fire.began_at) for card in theirs)


def is_reply(fire: Fire, traffic: Traffic, words: tuple[Word, ...]) -> bool:
    """As in "unit calling mayday", just after a possible one, where this word is as doubtful as that."""
    if not (fire.possibles and traffic.possibles) or any(spot.kind == "mayday" for spot in traffic.spots):
        return False
    sentence = Sentence(_with_the_word(words, traffic))
    return any(sentence.confidence(span) >= GUESSED for span in sentence.find("cue.asks_who_called"))


def meaning_of(understand: Callable[[Turn], Meaning], turn: Turn) -> Meaning:
    """The same doubtful word, written faintly, is no more evidence. It makes a call only beside a member's problem."""
    meaning = understand(turn)
    sure = tuple(word for word in turn.words if not is_mayday(word) or word.confidence >= GUESSED)
    is_bare = meaning.kind in ("mayday", "distress") and not any(fact.field == "problem" for fact in meaning.facts)
    return understand(replace(turn, words=sure)) if is_bare and not any(map(is_mayday, sure)) else meaning


def written(words: tuple[Word, ...], traffic: Traffic) -> tuple[Word, ...]:
    """Once it has been borne out, understanding needs the word in order to tell a call from a reply."""
    if not traffic.possibles or not any(spot.kind == "mayday" for spot in traffic.spots):
        return words
    return _with_the_word(words, traffic)


def _with_the_word(words: tuple[Word, ...], traffic: Traffic) -> tuple[Word, ...]:
    if any(map(is_mayday, words)):
        return tuple(replace(w, confidence=max(w.confidence, _BORNE_OUT)) if is_mayday(w) else w for w in words)
    spotted = (Word("mayday", spot.start_s, spot.start_s + 0.4, _BORNE_OUT) for spot in traffic.possibles)
    return tuple(sorted((*words, *spotted), key=lambda word: word.start_s))


def notice(card: str, spot: Spotted) -> Notice:
    return Notice(card, POSSIBLE, spot.start_s, f'possibly heard "{spot.phrase}"', spot.score, "possible", spot.clip_s)


def note(reading: Reading) -> None:
    """Gives the card its transmission's words, unless they show that the word belongs to a MAYDAY that has a card."""
    fire, placing, card = reading.fire, reading.placing, reading.fire.own_possible
    if not reading.traffic.possibles or not fire.origin.allows(POSSIBLE) or (card and card.id == placing.home):
        return
    home = fire.find(placing.home)
    is_accounted_for = reading.kind == "mayday" or (home is not None and home.state.kind == "mayday")
    if not card:
        if is_accounted_for or fire.is_copy or "possible" in reading.traffic.opened:
            return
        spot = reading.traffic.possibles[0]
        identity = fire.new_id(POSSIBLE, spot.start_s)
        placing.opens.append((identity, POSSIBLE, spot.start_s, "possible"))
        placing.notices.append(notice(identity, spot))
        reading.change(Reason.DOUBTFUL_WORD, Noted(identity, POSSIBLE), reading.told(identity))
    elif is_accounted_for and placing.home and card.state.kind == POSSIBLE and not card.state.closed:
        reading.change(Reason.BELONGS, Related(card.id, placing.home, sure=True))
    else:
        reading.change(Reason.DOUBTFUL_WORD, Noted(card.id, POSSIBLE), reading.told(card.id))
