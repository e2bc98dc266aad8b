"""The quiet tier: a word that may have been "mayday"."""

import pytest

from listener import InputError
from listener.events import Alert, Word
from listener.incidents.ledger import RECENT_S, Heard, OpenedByHand
from listener.understanding.sentence import words_of
from tests.air import Air

CALL = "mayday mayday mayday ladder two lost on the second floor"
TROUBLE = "I'm trapped in the basement and running out of air"
REPLIES = ["unit calling mayday say again", "last unit did you call a mayday", "was that a mayday"]


class Doubting(Air):
    def faint(self, text="mayday engine five", radio=None, is_written=True, **where):
        """Each "mayday" is spotted as a possible one, and is in the words faintly or not at all."""
        origin = self.key_up(radio, **where)
        for _ in range(text.split().count("mayday")):
            self.spot(origin, "possible_mayday", 0.3)
        self.wait(2)
        origin = self.so_far(origin)
        words = words_of(text, origin.moment.start_s, origin.moment.end_s)
        faint = [Word(w.text, w.start_s, w.end_s, 0.3) if w.text == "mayday" else w for w in words]
        self.add(Heard(origin=origin, words=tuple(w for w in faint if is_written or w.text != "mayday")))
        self.wait(1)
        return origin

    @property
    def possibles(self):
        cards = self.incidents.cards()
        return [card for card in cards if card.kind == "possible_mayday" and not (card.closed or card.merged_into)]

    def is_raised(self):
        """The first card, and no other, is an alarm that reminds."""
        first = next(event for event in self.events if isinstance(event, Alert))
        assert (first.kind, self.card.id, self.possibles) == ("possible_mayday", first.incident, [])
        assert [(alert.incident, alert.kind, alert.level) for alert in self.alerts] == [
            (first.incident, "mayday", "alarm")
        ]
        return self.card.sounding and {alert.incident for alert in self.reminders_in(30)} == {first.incident}


@pytest.fixture
def air():
    return Doubting()


@pytest.fixture(params=[True, False], ids=["written", "unwritten"])
def is_written(request):
    return request.param


@pytest.mark.parametrize("policy", ["everything", "mayday"])
def test_alone_it_is_one_advisory_with_a_clip_and_is_then_forgotten(air, is_written, policy):
    origin = air.faint(is_written=is_written, policy=policy)
    air.revise(origin, "medic eight engine five")
    (card,) = air.incidents.cards()
    assert (card.kind, card.level, card.sounding) == ("possible_mayday", "advisory", False)
    assert "engine five" in card.words
    air.wait(RECENT_S + 60, step=30)
    alerts = [(e.kind, e.level, e.clip) for e in air.events if isinstance(e, Alert)]
    assert (alerts, air.incidents.cards()) == ([("possible_mayday", "advisory", "1.wav")], [])


def test_trouble_in_the_same_transmission_raises_it(air, is_written):
    air.faint(f"mayday engine five {TROUBLE}", is_written=is_written)
    assert air.is_raised() and air.card.fields["floor"] == "basement"


@pytest.mark.parametrize("radio", [None, "101"])
@pytest.mark.parametrize("restarts", [False, True])
def test_trouble_in_the_callers_next_raises_it(air, is_written, radio, restarts):
    air.faint(radio=radio, is_written=is_written)
    air.incidents = air.restarted() if restarts else air.incidents
    air.say(TROUBLE, radio)
    assert air.is_raised() and air.card.fields["floor"] == "basement"


@pytest.mark.parametrize("other", ["radio", "time", "channel"])
def test_other_trouble_has_a_card_of_its_own(air, other):
    air.faint(radio="101")
    air.wait(90 if other == "time" else 0)
    air.say(TROUBLE, "102" if other == "radio" else "101", on="Tac 2" if other == "channel" else "Tac 1")
    assert (air.card.kind, len(air.possibles)) == ("distress", 1)


@pytest.mark.parametrize("how", ["twice", "in the next", "surely", "surely in the next", "button", "revision"])
def test_a_repeat_raises_it(air, how, is_written):
    if how == "surely":
        air.spot(origin := air.key_up(), "possible_mayday", 0.3)
        air.spot(origin)
        assert len(air.alerts) == 1
        air.words(origin, "mayday mayday engine five")
    else:
        origin = air.faint("mayday mayday engine five" if how == "twice" else "mayday engine five", "101", is_written)
    if how == "in the next":
        air.faint(radio="101", is_written=is_written)
    elif how == "surely in the next":
        air.say(f"mayday mayday engine five {TROUBLE}", "101")
    elif how == "button":
        air.press("101")
    elif how == "revision":
        air.revise(origin, f"mayday engine five {TROUBLE}")
    assert air.is_raised()


@pytest.mark.parametrize("reply", REPLIES)
@pytest.mark.parametrize("radios", [(None, None), ("101", "7")])
@pytest.mark.parametrize("heard", ["surely", "faintly", "in the words alone"])
def test_a_reply_raises_it_and_does_not_answer_it(air, reply, radios, heard):
    air.faint(radio=radios[0])
    if heard == "in the words alone":
        air.words(air.key_up(radios[1]), reply)
    else:
        (air.say if heard == "surely" else air.faint)(reply, radios[1])
    assert air.is_raised() and air.card.fields.get("radio_id") == radios[0]
    air.say("engine five command copies your mayday", radios[1])
    assert air.card.acknowledged


@pytest.mark.parametrize(("gap_s", "radio"), [(25, "101"), (25, None), (1, "102")])
def test_two_that_may_be_chance_stay_quiet(air, is_written, gap_s, radio):
    air.faint(radio="101", is_written=is_written)
    air.wait(gap_s)
    air.faint("mayday ladder two on scene", radio, is_written)
    assert (air.alerts, len(air.possibles)) == ([], 2)


@pytest.mark.parametrize(("gap_s", "alarms"), [(7, 1), (9, 0)])
def test_two_in_one_transmission_must_be_close(air, gap_s, alarms):
    air.spot(origin := air.key_up(), "possible_mayday", 0.3)
    air.wait(gap_s)
    air.spot(origin, "possible_mayday", 0.3)
    air.words(origin, "engine five on scene")
    assert (len(air.alerts), len(air.incidents.cards())) == (alarms, 1)


@pytest.mark.parametrize("confidence", [0.5, 0.9])
@pytest.mark.parametrize("text", ["mayday", "mayday engine five", CALL, *REPLIES[:1], "this is not a mayday"])
def test_a_sure_word_in_the_final_words_alone_takes_the_same_card(air, text, confidence):
    air.spot(origin := air.key_up(), "possible_mayday", 0.3)
    (first,) = air.possibles
    air.wait(2)
    origin = air.so_far(origin)
    words = words_of(text, origin.moment.start_s, origin.moment.end_s)
    words = tuple(Word(w.text, w.start_s, w.end_s, confidence) if w.text == "mayday" else w for w in words)
    air.add(Heard(origin=origin, words=words))
    assert [(card.id, card.kind) for card in air.incidents.cards()] == [(first.id, "mayday")]
    assert [alert.incident for alert in air.alerts] == [first.id] * ("not" not in text)


def test_an_ordinary_say_again_does_not(air):
    air.faint()
    air.say("last unit say again")
    assert (air.alerts, len(air.possibles)) == ([], 1)


def test_a_person_raises_it_even_as_another_says_no(air):
    air.faint()
    (card,) = air.possibles
    air.act(card, "dismiss")
    assert air[card].false_alarm and not air.possibles
    air.act(card, "real")
    assert air.is_raised() and [line.step for line in air.card.timeline][0] == "call"
    with pytest.raises(InputError, match="has become an alarm"):
        air.act(card, "dismiss")
    with pytest.raises(InputError, match="by hand"):
        air.add(OpenedByHand(group="Tac 1", moment=air.key_up().moment, kind="possible_mayday"))


def test_no_does_not_hold_back_the_rest_of_the_call(air):
    air.spot(origin := air.key_up("101"), "possible_mayday", 0.3)
    air.act(air.possibles[0], "dismiss")
    air.spot(origin)
    assert len(air.alerts) == 1 and air.card.awaits_answer


@pytest.mark.parametrize("radios", [(None, None), ("101", "102")])
def test_anothers_call_sounds_at_once_and_takes_none_of_its_values(air, radios):
    air.faint("mayday engine five on the charlie side", radios[0])
    air.spot(origin := air.key_up(radios[1]))
    assert len(air.alerts) == 1
    air.words(origin, CALL)
    assert (air.card.fields["unit"], air.card.fields.get("radio_id")) == ("Ladder 2", radios[1])
    assert "side" not in air.card.fields and air.card.awaits_answer


def test_during_a_mayday_talk_is_not_shown_and_another_voice_is(air, is_written):
    air.say(CALL, "102")
    air.faint("ladder two command copies your mayday second floor", "7", is_written)
    assert (air.possibles, len(air.alerts), air.card.acknowledged) == ([], 1, True)
    air.faint("mayday engine five", "101", is_written)
    assert (len(air.possibles), len(air.alerts)) == (1, 1)


def test_a_second_sites_copy_is_no_repeat(air):
    first = air.faint(radio="101")
    air.faint(radio="101", copy_of=first.id)
    assert (air.alerts, len(air.possibles)) == ([], 1)


def test_one_that_is_given_after_the_words_is_weighed_with_them(air):
    origin = air.say(f"engine five {TROUBLE}", "101")
    air.spot(origin, "possible_mayday", 0.3)
    assert (air.card.kind, air.card.level, air.possibles) == ("mayday", "alarm", [])


def test_one_in_a_drill_lends_nothing_to_a_real_call(air):
    air.drill()
    air.faint(radio="101")
    air.say(CALL, "999")
    assert (air.card.drill, [card.drill for card in air.possibles]) == (False, [True])
    assert air.card.fields["radio_id"] == "999"


def test_a_word_too_faint_to_be_possible_is_not_borne_out_by_ordinary_talk(air):
    origin = air.so_far(air.key_up())
    words = words_of("mayday engine four respond to twelve hundred main", origin.moment.start_s, origin.moment.end_s)
    air.add(Heard(origin=origin, words=(Word("mayday", words[0].start_s, words[0].end_s, 0.3), *words[1:])))
    assert not air.alerts
