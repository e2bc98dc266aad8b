"""Seeded runs of observations, revisions and actions in any order, under an understanding that answers at random."""

import os
import random
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from typing import get_args

import pytest

from listener import InputError
from listener.events import KINDS, LEVELS, Alert, Incident
from listener.incidents import ledger
from listener.incidents.decide.fire import GOING_ON_S
from listener.incidents.decide.keywords import HOLD_S
from listener.incidents.ledger import (
    Action,
    Alerted,
    CalledUp,
    DrillEnded,
    DrillStarted,
    Joined,
    Parted,
    Understood,
    Verb,
)
from listener.incidents.machine import POSSIBLE, TRANSITIONS, State, Trigger, advance, is_live
from listener.understanding.meaning import Act, Effect, Fact, Meaning, Speaker, Step
from tests.air import Air

SEEDS = range(int(os.environ.get("LEDGER_SEEDS", 25)))
GROUPS = ("Tac 1", "Tac 1", "Tac 2")
VALUES = {"unit": ["Engine 5", "Engine 15"], "floor": ["1", "2"], "side": ["A", "C"], "problem": ["lost", "out_of_air"]}


def at_random(turn, dialect, earlier, cards):
    """Any meaning at all, but the same for the same words and cards."""
    text = " ".join(word.text for word in turn.words)
    dice = random.Random(f"{text} {[card.id for card in cards]}")
    kind = dice.choice([*KINDS[2:], "mayday", "mayday", "ack", "ack", "clear", "mention", "routine", "routine"])
    acts = [Act.CALL] * (kind in ("mayday", "distress")) + dice.sample(list(Act), dice.choice([0, 0, 1, 1, 2]))
    effects = tuple(
        Effect(act, dice.choice([None, *(c.id for c in cards)] + [c.id for c in cards]), 0.9, dice.random() < 0.7)
        for act in acts
    )
    return Meaning(
        kind,
        speaker=Speaker(dice.choice([None, "Command", "Engine 5"])),
        effects=effects,
        facts=tuple(Fact(n, dice.choice(VALUES[n]), turn.words[:1]) for n in dice.sample(list(VALUES), 2)),
        about=effects[0].card if effects else None,
        cue=turn.words[:1],
        says_mayday="mayday" in text,
        drill_of="mayday" if kind == "mention" and dice.random() < 0.5 else None,
        also_evacuates=dice.random() < 0.05,
        steps=frozenset(dice.sample(list(Step), dice.choice([0, 0, 1]))),
        warnings=("zero_visibility",) * (dice.random() < 0.2),
    )


class Run(Air):
    def __init__(self, seed):
        self.dice, self.keyed, self.ended, self.talk = random.Random(seed), [], [], set()
        super().__init__(understand=self.understand)

    def understand(self, turn, *context):
        meaning = at_random(turn, *context)
        if any(e.card and (e.sure or meaning.kind in ("ack", "clear")) for e in meaning.effects):
            self.talk.add(turn.words[0].text)
        return meaning

    def text(self, origin):
        name = "t" + "".join(chr(ord("a") + int(digit)) for digit in origin.id[1:])
        return f"{name} {self.dice.choice(['mayday', 'mayday mayday', 'copy'])} {self.dice.random()}"

    def any_action(self, verbs):
        dice, cards = self.dice, sorted(self.incidents.cards(), key=lambda card: card.id)
        card, field = dice.choice(cards), dice.choice(list(VALUES))
        lines = [line.id for line in card.timeline if line.undoable or line.transmission] or [0]
        details = {"field": field, "value": dice.choice([*VALUES[field], ""]), "into": dice.choice(cards).id}
        details |= {"step": dice.choice(["answer", "found", "clear", "air"]), "entry": dice.choice(lines)}
        return card, self.act(card, dice.choice(verbs), text="RIT", to=5.0, **details)

    def step(self):
        """Does one thing at random, and says what."""
        dice = self.dice
        what = dice.choice(
            "key key spot spot partial end end end revise revise act act act wait wait press other".split()
        )
        if what == "key" or (not self.keyed and what in ("spot", "partial", "end")):
            self.keyed.append(
                self.key_up(dice.choice([None, "1", "2"]), dice.choice(GROUPS), dice.choice([0, 0, 3600]))
            )
        if what == "spot":
            self.spot(
                dice.choice(self.keyed), dice.choice(["mayday", "mayday", POSSIBLE, *KINDS[1:]]), dice.choice([0.6, 1])
            )
        elif what == "partial":
            self.words(origin := dice.choice(self.keyed), self.text(origin), "provisional")
        elif what == "end":
            self.now += 1
            self.ended.append(self.words(origin := self.keyed.pop(dice.randrange(len(self.keyed))), self.text(origin)))
        elif what == "revise" and self.ended:
            self.revise(origin := dice.choice(self.ended[-6:]), self.text(origin))
        elif what == "act" and self.incidents.cards():
            with suppress(InputError):
                self.any_action([*get_args(Verb), "merge", "split", "undo", "undo"])
        elif what == "wait":
            self.wait(seconds := dice.choice([1, 3, 12, 70]), step=seconds / 2)
        elif what == "press":
            self.press(dice.choice([None, "1", "2"]), dice.random() < 0.3)
        elif what == "other":
            drill = DrillStarted(channels=GROUPS[:1], until_s=self.now + 60)
            turn = CalledUp(is_up=dice.random() < 0.8, radios=("1",))
            orders = [
                drill,
                turn,
                turn,
                DrillEnded(real=dice.random() < 0.5),
                Joined(groups=GROUPS),
                Parted(groups=GROUPS[:1]),
            ]
            self.open() if dice.random() < 0.3 else self.add(dice.choice(orders))
        return what

    def home(self, identity):
        card = self.incidents.card(identity)
        return self.home(card.merged_into) if card.merged_into else card


@pytest.mark.parametrize("seed", SEEDS)
def test_no_alert_is_withdrawn_and_only_a_person_closes(seed):
    run = Run(seed)
    for _ in range(60):
        before, told = {card.id: card for card in run.incidents.cards()}, len(run.events)
        what = run.step()
        for alert in (event for event in run.events[told:] if isinstance(event, Alert) and event.level != "advisory"):
            assert run.incidents.card(alert.incident)
            assert what == "end" or is_live(run.home(alert.incident)) or what == "act"
        if what in ("act", "other"):
            continue
        for card in run.incidents.cards():
            assert not card.closed or before[card.id].closed
        for old in filter(is_live, before.values() if what != "end" else ()):
            new = run.home(old.id)
            assert is_live(new)
            assert new.drill <= old.drill
            # Better words can give a folded call its own card back, and its alarm goes with it.
            parts = [new, *(run.home(card.id) for card in before.values() if card.merged_into == old.id)]
            assert max(KINDS.index(part.kind) for part in parts) >= KINDS.index(old.kind)
            assert max(LEVELS.index(part.level) for part in parts) >= LEVELS.index(old.level)
    # Every alert that went out is still counted on a card.
    sent = sum(isinstance(event, Alert) and event.level != "advisory" for event in run.events)
    kept = Counter(
        entry.card for entry in run.incidents.entries() if isinstance(entry, Alerted) and entry.level != "advisory"
    )
    assert kept.total() >= sent - sum(e.kind == "hazard" for e in run.events if isinstance(e, Alert))
    assert all(run.home(identity).alarms or run.incidents.card(identity).alarms for identity in kept)


@pytest.mark.parametrize("seed", SEEDS)
def test_every_spotted_mayday_outside_the_exceptions_sounds(seed):
    run = Run(seed)
    for _ in range(8):
        for _ in range(6):
            run.step()
        origin = run.key_up(run.dice.choice([None, "1", "3"]))
        entries = run.incidents.entries()
        is_going_on = origin.radio_id and any(
            hasattr(e, "origin") and e.origin.radio_id == origin.radio_id and run.now - e.at_s <= GOING_ON_S
            for e in entries
        )
        run.spot(origin)
        if run.dice.random() < 0.6:
            run.words(origin, text := run.text(origin), run.dice.choice(["provisional", "final"]))
            if text.split()[0] in run.talk:
                continue
        run.wait(HOLD_S)
        alerts = [e for e in run.incidents.entries() if isinstance(e, Alerted) and e.transmission == origin.id]
        assert is_going_on or ("mayday", "alarm") in {(alert.kind, alert.level) for alert in alerts}


@pytest.mark.parametrize("seed", SEEDS)
def test_a_repeated_mayday_that_was_taken_for_a_call_waits_for_someone_else(seed):
    run, calls, read = Run(seed), set(), 0
    for _ in range(60):
        run.step()
        entries, read = map(ledger.from_json, run.stored[read:]), len(run.stored)
        first = [e for e in entries if isinstance(e, Understood) and e.stage == "final" and e.at_s == e.spoken_s]
        calls |= {e.origin.id for e in first if e.is_call and not e.excused and "mayday mayday" in e.text}
        for call in calls:
            cards = [card for card in run.incidents.cards() if any(line.transmission == call for line in card.timeline)]
            settling = (line for card in cards for line in card.timeline if line.transmission != call)
            assert any(card.awaits_answer and card.kind == "mayday" for card in cards) or any(
                line.by == "person" or line.step in ("answer", "found", "clear") for line in settling
            )
    waiting = {card.id for card in run.live if card.awaits_answer and card.kind == "mayday" and not card.drill}
    assert waiting <= {alert.incident for alert in run.reminders_in(70)}


def as_before(card, sounded):
    """Without the record of the action itself, or of an alert that it raised."""
    card = replace(card, timeline=tuple(line for line in card.timeline if not line.undone))
    return replace(card, alarms=0, sounding=False, level="alarm", awaits_answer=False, prompts=()) if sounded else card


@pytest.mark.parametrize("seed", SEEDS)
def test_an_action_and_its_undo_change_nothing(seed):
    run = Run(seed)
    for _ in range(50):
        run.step()
        before, told = run.incidents.cards(), len(run.alerts)
        with suppress(InputError, IndexError):
            card, undo = run.any_action([verb for verb in (*get_args(Verb), "merge", "split") if verb != "undo"])
            if undo is None:  # it was itself the undoing of a merge
                continue
            run.add(Action(card=card.id, action="undo", entry=undo))
            sounded = len(run.alerts) > told
            if sounded and card.kind == POSSIBLE:  # it was raised, and an alarm is never taken back
                assert (run[card].kind, run[card].level) == ("mayday", "alarm")
                continue
            assert [as_before(run[old], sounded) for old in before] == [as_before(old, sounded) for old in before]
            assert [card.id for card in run.live] == [old.id for old in before if is_live(old)]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_restart_at_any_point_gives_the_same_cards(seed):
    steady, restarting = Run(seed), Run(seed)
    for n in range(45):
        steady.step()
        restarting.step()
        if n % 5 == seed % 5:
            restarting.incidents = restarting.restarted()
        assert {c.id: c for c in restarting.incidents.cards()} == {c.id: c for c in steady.incidents.cards()}
    assert restarting.events == steady.events
    assert {event.id: event for event in steady.events if isinstance(event, Incident)} == {
        card.id: card for card in steady.make().restore(map(ledger.from_json, steady.stored))
    }


@pytest.mark.parametrize("trigger", Trigger)
def test_the_table_lets_only_a_person_close(trigger):
    live, closed = State("mayday", "alarm"), State("mayday", "alarm", closed=True)
    by = TRANSITIONS[trigger].by
    assert by == "person" or not advance(live, trigger, closed).closed
    assert by != "radio" or advance(closed, trigger, live) == closed
