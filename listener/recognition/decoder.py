"""Beam search from phone posteriors to words, each with its time and a confidence."""

from __future__ import annotations

import heapq
import math
from typing import NamedTuple

import numpy as np

from listener.events import UNCLEAR, Word
from listener.recognition.keywords import FRAME_S, Frames
from listener.recognition.lexicon import BITS, END, START, UNKNOWN, Lexicon, Node
from listener.recognition.phones import BLANK, PHONES

BEAM, BEAM_WIDTH = 40, 14.0
PHONES_TRIED, PHONE_WIDTH = 8, 8.5
LM_WEIGHT, WORD_BONUS, BLANK_PENALTY = 1.25, 1.0, 0.3
UNCLEAR_PHONE = -3.5
NEXT_WORD = -1.5  # charged in advance between words, so that those paths do not crowd out unfinished words
FIT_WEIGHT = 0.25
OVERCONFIDENCE = 2.0  # scores differ by about this much more than the odds of being right do
_MASK = (1 << BITS) - 1


class _Said(NamedTuple):
    text: str
    start: int
    end: int
    confidence: float
    earlier: _Said | None


# (score, words so far, first frame of the unfinished word, its acoustic cost)
_Path = tuple[float, _Said | None, int, float]
# (last two words, place in the lexicon, last phone or BLANK)
_State = tuple[int, Node, int]


def _doubted(winner: _Said | None, loser: _Said | None, share: float) -> _Said | None:
    """Where two readings part, the winner's words lose the loser's share of belief."""
    ours: list[_Said] = []
    theirs = set()
    while winner is not loser:
        if winner and (not loser or winner.end >= loser.end):
            ours.append(winner)
            winner = winner.earlier
        elif loser:
            theirs.add(loser.text)
            loser = loser.earlier
    for said in reversed(ours):
        winner = _Said(
            said.text, said.start, said.end, said.confidence * (1 if said.text in theirs else 1 - share), winner
        )
    return winner


def _merged(one: _Path, other: _Path) -> _Path:
    winner, loser = (one, other) if one[0] >= other[0] else (other, one)
    odds = math.exp(loser[0] - winner[0])
    doubt = odds ** (1 / OVERCONFIDENCE)
    if doubt < 0.04:
        return winner
    said = winner[1] if winner[1] is loser[1] else _doubted(winner[1], loser[1], doubt / (1 + doubt))
    return (winner[0] + math.log1p(odds), said, winner[2], winner[3])


def _advance(
    beam: dict[_State, _Path], costs: list[float], tried: list[int], now: int, lexicon: Lexicon
) -> dict[_State, _Path]:
    after: dict[_State, _Path] = {}
    root, floor = lexicon.root, max(path[0] for path in beam.values()) - BEAM_WIDTH

    def offer(state: _State, path: _Path) -> None:
        if path[0] > floor:
            rival = after.get(state)
            after[state] = _merged(rival, path) if rival else path

    for (context, node, last), (score, said, start, cost) in beam.items():
        offer((context, node, BLANK), (score + costs[BLANK], said, start, cost + costs[BLANK]))
        if last:
            offer((context, node, last), (score + costs[last], said, start, cost + costs[last]))
        if node is root:
            start, cost = now, 0.0
            if tried and tried[0] != last and costs[tried[0]] > -1:
                goes_on = said is not None and said.text == UNCLEAR
                unclear = said._replace(end=now) if said and goes_on else _Said(UNCLEAR, now, now, 0.0, said)
                state = (context if goes_on else (context & _MASK) << BITS | UNKNOWN + 1, root, tried[0])
                offer(state, (score + UNCLEAR_PHONE * (1 if goes_on else 2), unclear, now, 0.0))
        outlook, steps = lexicon.outlook(context), node.steps()
        settled = score - (NEXT_WORD if node is root else LM_WEIGHT * outlook(node))
        for phone in tried:
            if score + costs[phone] < floor + NEXT_WORD:
                break
            for child, extra in steps.get(phone, ()) if phone != last else ():
                base, total = settled + costs[phone] + extra, cost + costs[phone] + extra
                if child.children:
                    offer((context, child, phone), (base + LM_WEIGHT * outlook(child), said, start, total))
                for text, token, share, size in child.words:
                    finished = base + LM_WEIGHT * (lexicon.score(context, token) + share) + WORD_BONUS + NEXT_WORD
                    if finished > floor:
                        word = _Said(text, start, now, math.exp(FIT_WEIGHT * total / size), said)
                        offer(((context & _MASK) << BITS | token + 1, root, phone), (finished, word, now, 0.0))
    kept = dict(heapq.nlargest(BEAM, after.items(), key=lambda item: item[1][0]))
    # One finished reading always survives, so that the search cannot strand inside a word.
    if all(node is not root for _, node, _ in kept):
        (context, _, _), path = max(beam.items(), key=lambda item: (item[0][1] is root, item[1][0]))
        kept[context, root, BLANK] = (max(path[0] + costs[BLANK], floor + 1), path[1], now, 0.0)
    return kept


def decode(frames: Frames, lexicon: Lexicon) -> list[Word]:
    phones = frames[:, : len(PHONES)].copy()
    phones[:, BLANK] -= BLANK_PENALTY
    phones -= phones.max(axis=1, keepdims=True)
    ranked = (np.argsort(-phones[:, 1:], axis=1)[:, :PHONES_TRIED] + 1).tolist()
    beam: dict[_State, _Path] = {((START + 1) << BITS | START + 1, lexicon.root, BLANK): (NEXT_WORD, None, 0, 0.0)}
    resting = False
    for now, costs in enumerate(phones.tolist()):
        tried = [phone for phone in ranked[now] if costs[phone] > -PHONE_WIDTH]
        if tried or not resting:
            beam = _advance(beam, costs, tried, now, lexicon)
        resting = not tried
    endings = [
        (path[0] + LM_WEIGHT * lexicon.score(context, END), *path[1:])
        for (context, node, _), path in beam.items()
        if node is lexicon.root
    ]
    best, *others = sorted(endings, key=lambda path: -path[0])
    for other in others:
        best = _merged(best, other)
    words, said = [], best[1]
    while said:
        words.append(
            Word(
                said.text, round(said.start * FRAME_S, 2), round((said.end + 1) * FRAME_S, 2), round(said.confidence, 2)
            )
        )
        said = said.earlier
    return words[::-1]
