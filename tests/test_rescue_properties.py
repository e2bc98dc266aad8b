"""Seeded rescues under the real understanding, with talk, restarts and people's actions interleaved."""

import os
import random
from contextlib import suppress

import pytest

from listener import InputError
from listener.config.settings import DestinationSettings
from listener.events import Alert, Incident
from listener.incidents import ledger
from listener.incidents.ledger import Alerted
from listener.notify.routing import news_for, news_in
from tests.air import Air

SEEDS = range(int(os.environ.get("LEDGER_SEEDS", 15)))
MEMBERS = {"engine seven": "101", "ladder three": "102", "rescue two": "103"}
PLACES = ("on the second floor", "in the basement", "on the third floor bravo side", "on the first floor")
ROUTINE = ("engine nine on scene", "truck twelve to command the roof is open", "command to dispatch we are offensive")


def rescue(dice, length=8):
    """(words, radio, unit, what it is) for each transmission. Words of None are a press of the button."""
    script, calling = [], []
    while len(script) < length:
        unit = dice.choice(list(MEMBERS))
        what = dice.choice(["call", "update", "update", "answer", "answer", "air", "clear", "routine", "button"])
        what = what if unit in calling or what == "routine" else "call"
        calling.append(unit if what == "call" else None)
        words, radio = {
            "call": (f"mayday mayday mayday {unit} i'm trapped {dice.choice(PLACES)}", MEMBERS[unit]),
            "update": (f"command {unit} i'm {dice.choice(PLACES)} now", MEMBERS[unit]),
            "air": (f"{unit} i'm out of air", MEMBERS[unit]),
            "button": (None, MEMBERS[unit]),
            "answer": (f"{unit} command copies your mayday", "7"),
            "clear": (f"all units the mayday for {unit} is cleared", "7"),
            "routine": (dice.choice(ROUTINE), "9"),
        }[what]
        script.append((words, radio, unit.split()[0].title(), what))
    return script


def play(air, script, has_ids=True):
    for words, radio, _, _ in script:
        if words:
            air.say(words, radio if has_ids else None)
        elif has_ids:
            air.press(radio)


def any_action(air, dice):
    """Returns the card and the id that undoes it."""
    card, other = dice.choice(air.live), dice.choice(air.live)
    verb = dice.choice(["close", "false_alarm", "merge", "merge", "drill", "answered", "found", "clear", "correct"])
    with suppress(InputError):
        return card, air.act(card, verb, into=other.id, field="unit", value="Squad 4")
    return card, air.act(card, "close")


def standing(air):
    shown = [(c.kind, c.drill, c.fields, c.acknowledged, c.found, c.clear_heard, c.awaits_answer) for c in air.live]
    return sorted(shown, key=lambda card: str(sorted(card[2].items())))


@pytest.mark.parametrize("seed", SEEDS)
def test_an_action_later_traffic_and_its_undo_give_what_the_traffic_alone_gives(seed):
    dice, alone, air = random.Random(seed), Air(), Air()
    script = [(words, *rest) for words, *rest in rescue(dice)]
    first = next(n for n, turn in enumerate(script) if turn[3] == "call") + 1
    acts, undoes = sorted(dice.choices(range(first, len(script) + 1), k=2))
    play(alone, script)
    play(air, script[:acts])
    card, undo = any_action(air, dice)
    play(air, script[acts:undoes])
    air.incidents = air.restarted() if seed % 2 else air.incidents
    air.act(card, "undo", entry=undo)
    play(air, script[undoes:])
    assert standing(air) == standing(alone)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_restart_changes_no_card_and_neither_loses_nor_repeats_an_alert(seed):
    def events(restarts):
        dice, air, done = random.Random(seed), Air(), []
        for turn in rescue(dice, 6):
            play(air, [turn])
            if done and dice.random() < 0.5:
                with suppress(InputError):
                    air.act(done[-1][0], "undo", entry=done.pop()[1] or 0)
            elif air.live and dice.random() < 0.4:
                done.append(any_action(air, dice))
            air.incidents = air.restarted() if restarts else air.incidents
        return air.events

    assert events(restarts=True) == events(restarts=False)


OTHER_WORDS = (
    "we need a drill", "it was a training exercise", "command copies your mayday", "go ahead with your mayday",
    "the mayday is cleared", "we have located the firefighter", "this is not a mayday", "all units",
    "dispatch dispatch", "engine five", "i'm pinned", "just a question", "we were at practice", "cancel that",
    "happy may day",
)  # fmt: skip


@pytest.mark.parametrize("seed", SEEDS)
def test_a_repeated_mayday_is_never_lowered_made_a_drill_or_answered_by_its_own_other_words(seed):
    dice = random.Random(seed)
    for is_a_drill in (False, False, False, True):
        parts = [
            *dice.sample(OTHER_WORDS, dice.randint(1, 3)),
            "mayday mayday mayday",
            *["this is a drill"] * is_a_drill,
        ]
        dice.shuffle(parts)
        air = Air()
        air.say(" ".join(parts), dice.choice([None, "101"]))
        assert (air.card.kind, air.card.drill, air.card.awaits_answer) == ("mayday", is_a_drill, True), parts
        assert air.reminders_in(25)


@pytest.mark.parametrize("seed", SEEDS)
def test_true_radio_ids_lose_no_card_and_add_no_answer_that_was_not_given(seed):
    script, air = [turn for turn in rescue(random.Random(seed), 10) if turn[0]], Air()
    play(air, script)
    answered = {unit for _, _, unit, what in script if what == "answer"}
    units = [(str(card.fields.get("unit")).split()[0], card.acknowledged) for card in air.live]
    assert {unit for unit, _ in units} >= {unit for _, _, unit, what in script if what == "call"}
    assert {unit for unit, is_answered in units if is_answered} <= answered


class Delivering(Air):
    DESTINATIONS = [DestinationSettings(type="speaker", channels=[name]) for name in ("Tac 1", "Tac 2", "Tac 3")]

    def __init__(self):
        super().__init__()
        self.cards, self.received = {}, []

    def keep(self, outcome):
        changed = {event.id: event for event in outcome.events if isinstance(event, Incident)}
        for news in news_in(outcome.events, outcome.entries, self.cards, changed):
            told = ((news_for(settings, news, False), settings.channels[0]) for settings in self.DESTINATIONS)
            self.received += [(own.alert, channel) for own, channel in told if own and own.alert]
        self.cards |= changed
        return super().keep(outcome)


@pytest.mark.parametrize("seed", SEEDS)
def test_every_alert_that_anyone_receives_is_in_the_ledger(seed):
    dice, air = random.Random(seed), Delivering()
    for words, radio, _, _ in (turn for turn in rescue(dice) if turn[0]):
        air.say(words, radio, on=dice.choice(["Tac 1", "Tac 2"]), patched_to=dice.choice([(), (), ("Tac 3",)]))
        if air.live and dice.random() < 0.3:
            any_action(air, dice)
    kept = {(e.card, e.reason, e.moment.time) for e in map(ledger.from_json, air.stored) if isinstance(e, Alerted)}
    received = [alert for alert, _ in air.received] + [event for event in air.events if isinstance(event, Alert)]
    assert {(alert.incident, alert.reason, alert.time) for alert in received} <= kept
    for card in air.live:  # and everyone whose channel a card is on has had one
        assert {card.channel, *card.also_on} <= {name for _, name in air.received}
