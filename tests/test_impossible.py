"""Faults that the core must make impossible, each with its relatives, under the real understanding."""

import pytest

from listener import InputError
from listener.incidents.decide.reasons import Reason
from listener.incidents.ledger import DrillEnded
from tests.air import Air

CALL = "mayday mayday mayday engine seven second floor charlie side i'm trapped"
ANSWER = "engine seven command copies your mayday"
OTHER_CALL = "mayday mayday mayday ladder three lost in the basement"


class Fireground(Air):
    """Radio ids are given or withheld."""

    def __init__(self, has_ids):
        super().__init__()
        self.has_ids = has_ids

    def say(self, text, radio=None, **more):
        return super().say(text, radio if self.has_ids else None, **more)

    def who_and_where(self):
        return [tuple(card.fields.get(name) for name in ("unit", "floor", "side")) for card in self.live]


@pytest.fixture(params=[False, True], ids=["words alone", "radio ids"])
def air(request):
    return Fireground(request.param)


@pytest.fixture
def answered(air):
    air.say(CALL, "101")
    air.say(ANSWER, "7")
    assert air.card.acknowledged
    return air


@pytest.mark.parametrize("call", [OTHER_CALL, "mayday mayday mayday", "mayday mayday ladder three"])
@pytest.mark.parametrize("order", ["{answer} {call}", "{call} {answer}"])
def test_a_call_on_the_heels_of_an_answer_has_its_own_unanswered_card(air, call, order):
    air.say(CALL, "101")
    air.say(order.format(answer=ANSWER, call=call), "7")
    first, second = air.live
    assert (first.fields["floor"], second.fields.get("unit")) == ("2", "Ladder 3" if "ladder" in call else None)
    assert first.acknowledged or [line.step for line in first.possibly] == ["answer"]
    assert second.id in {alert.incident for alert in air.reminders_in(12)}


@pytest.mark.parametrize("talk", ["all units the mayday is cleared", "rit to command we have located the firefighter"])
def test_so_has_one_on_the_heels_of_other_talk(answered, talk):
    answered.say(f"{talk} {OTHER_CALL}", "7")
    assert [(card.fields["unit"], card.awaits_answer) for card in answered.live] == [
        ("Engine 7", False),
        ("Ladder 3", True),
    ]


@pytest.mark.parametrize(
    "rest",
    [
        "i'm pinned we need a drill",
        "firefighter down during the training evolution",
        "we came here for training and the floor gave way",
        "my arm is caught this is a drill press",
        "trapped at the training tower bring the practice ladder",
    ],
)
def test_only_a_plain_statement_makes_a_drill_of_a_call(air, rest):
    air.say(f"mayday mayday mayday engine five {rest}", "101")
    assert (air.card.drill, air.alerts[-1].drill, air.card.awaits_answer) == (False, False, True)


def test_and_then_its_reminders_go_on(air):
    air.say(f"this is a drill {CALL}", "101")
    assert air.card.drill and air.reminders_in(12)


@pytest.mark.parametrize(
    "text",
    [
        "dispatch dispatch mayday mayday mayday truck seven firefighter calloran trapped sixth floor",
        "all units mayday mayday mayday we have a firefighter down on the second floor",
        f"{CALL} {ANSWER}",
        "command i need to declare a mayday",
        "consider this a mayday",
        "i'm going to have to call a mayday",
        "engine four we need to call a mayday",
        "make this a mayday",
    ],
)
def test_a_call_on_a_quiet_channel_alarms_and_is_not_answered_by_itself(air, text):
    air.say(text, "101")
    assert (air.card.level, air.card.acknowledged) == ("alarm", False)
    assert air.reminders_in(12)


@pytest.mark.parametrize("text", ["if i need to declare a mayday what channel do i use", "this is not a mayday"])
def test_talk_of_declaring_one_does_not(air, text):
    air.say(text, "101")
    assert not air.live


FOR_PIKE = "mayday mayday mayday this is diaz engine seven my partner pike is down second floor"
FOR_HIMSELF = "mayday mayday mayday this is diaz i'm trapped in the basement"


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (FOR_PIKE, FOR_HIMSELF),
        (FOR_PIKE, "mayday mayday i fell into the basement"),
        ("mayday mayday engine seven my partner is down second floor", "mayday mayday now i'm lost in the basement"),
        (CALL, "mayday mayday mayday my partner pike fell into the basement"),
    ],
)
@pytest.mark.parametrize("is_answered", [False, True])
def test_one_radio_that_calls_for_two_members_has_two_cards(air, first, second, is_answered):
    air.say(first, "101")
    if is_answered:
        air.say(ANSWER, "7")
    air.say(second, "101")
    assert [(card.fields["floor"], card.acknowledged) for card in air.live] == [("2", is_answered), ("basement", False)]
    assert len(air.alerts) == 2


def test_undoing_a_merge_gives_each_member_his_own_place_answer_and_team(air):
    air.say(CALL, "101")
    air.say(OTHER_CALL, "102")
    seven, three = air.live
    air.act(seven, "team_in", text="RIT 1")
    undo = air.act(seven, "merge", into=three.id)
    air.act(three, "team_in", text="RIT 2")
    air.say("command engine seven i'm on the third floor bravo side", "101")
    air.say(ANSWER, "7")
    air.incidents = air.restarted()
    air.act(three, "undo", entry=undo)
    assert air.who_and_where() == [("Engine 7", "3", "B"), ("Ladder 3", "basement", None)]
    assert [(card.acknowledged, card.teams_inside) for card in air.live] == [(True, ("RIT 1",)), (False, ("RIT 2",))]
    assert {alert.incident for alert in air.reminders_in(30)} == {three.id}


@pytest.mark.parametrize("mistake", ["close", "false_alarm", "drill"])
@pytest.mark.parametrize("opening", ["command", "i'm trapped", "mayday mayday mayday"])
def test_undoing_a_close_brings_what_the_caller_said_meanwhile(answered, mistake, opening):
    card = answered.card
    undo = answered.act(card, mistake)
    answered.say(text := f"{opening} engine seven i'm on the third floor now", "101")
    answered.act(card, "undo", entry=undo)
    assert answered.live[-1].fields["floor"] == "3" and text in [line.text for line in answered.live[-1].timeline]
    if "mayday" in opening:  # with no radio id, a call that gives another floor may be a second member's
        assert answered.reminders_in(12) and (len(answered.live) == 1 or not answered.has_ids)
    else:
        assert answered.card.id == card.id


def test_an_undo_hides_no_call_on_a_card_that_was_closed_without_it(answered):
    card = answered.card
    undo = answered.act(card, "drill")
    answered.say(CALL, "101")
    answered.act(card, "close")
    answered.act(card, "undo", entry=undo)
    assert answered.card.awaits_answer


def test_an_undo_makes_no_real_alarm_of_a_drill_that_has_ended():
    air = Air()
    air.drill()
    air.say(CALL, "101")
    undo = air.act(air.card, "correct", field="name", value="Pike")
    air.say(ANSWER)
    air.say(CALL, "101")
    air.add(DrillEnded())
    air.act(air.card, "undo", entry=undo)
    assert air.card.practice and all(alert.drill for alert in air.alerts)


def test_a_split_takes_the_answer_that_was_meant_for_the_second_caller():
    air = Air()
    air.say(CALL, "101")
    air.say("i'm lost in the basement", "101")
    air.say("unit lost in the basement command copies your mayday", "7")
    air.act(air.card, "split", entry=next(line.id for line in air.card.timeline if line.step == "update"))
    assert [(card.fields["floor"], card.awaits_answer) for card in air.live][0] == ("2", True)


def test_the_timeline_says_why(answered):
    answered.say(CALL, "101")
    reasons = [line.reason for line in answered.card.timeline if line.step in ("call", "answer")]
    assert reasons == [Reason.NEW_CALL, Reason.TALK, Reason.CALLED_AGAIN]


@pytest.mark.parametrize("other_unit", ["ladder three", "engine seven"])
@pytest.mark.parametrize("into", [0, 1])
def test_a_merge_never_mixes_two_members_whatever_was_corrected(air, other_unit, into):
    air.say("mayday mayday mayday engine seven firefighter pike trapped second floor charlie side", "101")
    air.say(f"mayday mayday mayday second mayday {other_unit} firefighter diaz lost first floor alpha side", "102")
    air.act(air.live[0], "correct", field="name", value="Okafor")
    air.act(air.live[0], "correct", field="floor", value="3")
    cards, parts = air.live, (("unit", "name", "radio_id"), ("floor", "side"))
    air.act(cards[1 - into], "merge", into=cards[into].id)
    for names in parts:
        shown, *own = ([card.fields.get(name) for name in names] for card in (air.card, *cards))
        assert shown in own
    known = {(e.field, e.value) for e in air.card.offers}
    assert all(air.card.fields[n] == value or (n, value) in known for n, value in (("name", "Okafor"), ("floor", "3")))


@pytest.mark.parametrize(("action", "fact"), [("close", "closed"), ("answered", "acknowledged"), ("drill", "drill")])
def test_what_two_screens_both_did_is_undone_by_one_undo(air, action, fact):
    air.say(CALL, "101")
    card = air.card
    first, second = air.act(card, action), air.act(card, action)
    air.act(card, "undo", entry=first)
    assert (second, getattr(air[card], fact)) == (None, False)


def test_an_undo_that_would_leave_the_card_closed_says_so(air):
    air.say(CALL, "101")
    card = air.card
    undo = air.act(card, "close")
    air.act(card, "false_alarm")
    with pytest.raises(InputError, match="Aide has closed this card since"):
        air.act(card, "undo", entry=undo)


@pytest.mark.parametrize(
    "text", ["i haven't got any air left", "engine seven i don't have any air", "my air is gone", "i've got no air"]
)
def test_no_air_however_it_is_said_is_shown_and_sounds(answered, text):
    answered.say(text, "101")
    assert (answered.card.fields["air"], answered.alerts[-1].reason) == ("empty", "out of air")


@pytest.mark.parametrize("text", ["i'm not out of air yet", "we don't have any air bags on the rig"])
def test_other_talk_of_air_does_not(answered, text):
    answered.say(text, "101")
    assert "air" not in answered.card.fields and len(answered.alerts) == 1
