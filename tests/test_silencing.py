"""However its words are misunderstood, and whatever is on the screen already, a MAYDAY is not lost."""

import random
from dataclasses import replace
from itertools import product

import pytest

import listener
from listener.events import Acoustics, Alert, Incident
from listener.incidents.ledger import RECENT_S
from listener.understanding.meaning import Act, Effect, Fact, Meaning
from tests.air import Air

CALL = "mayday mayday mayday engine five trapped"
OTHER_CALL = "mayday mayday mayday ladder two lost"
QUIET = Acoustics(voice=(1.0,), speech_s=2, facepiece=0, pass_alarm=0, low_air_alarm=0)
MASKED, PASS = replace(QUIET, facepiece=0.95), replace(QUIET, speech_s=0, pass_alarm=0.95)
FACTS = {"five": ("unit", "Engine 5"), "two": ("unit", "Ladder 2"), "novak": ("name", "Novak")}
FACTS |= {"pruitt": ("name", "Pruitt"), "trapped": ("problem", "trapped"), "lost": ("problem", "lost")}
KIND_OF = {Act.CALL: "mayday", Act.UPDATE: "routine", Act.ROUTINE: "routine", Act.MENTION: "mention"}


class Misled(Air):
    """Its understanding gets the values right, and takes each turn for what the test says, about the first card."""

    def __init__(self):
        super().__init__(understand=self.understand)
        self.readings = {}

    def understand(self, turn, dialect, earlier, cards):
        words = [word.text for word in turn.words]
        readings = [reading for text, reading in self.readings.items() if text.split()[: len(words)] == words]
        if not (words and readings):
            return Meaning("routine")
        act, sure, more = readings[0]
        effects = () if act in (Act.ROUTINE, Act.MENTION) else (Effect(act, cards[0].id if cards else None, 0.9, sure),)
        facts = tuple(Fact(*FACTS[word.text], [word]) for word in turn.words if word.text in FACTS)
        meaning = Meaning(KIND_OF.get(act, "ack"), act, effects=effects, facts=facts, says_mayday="mayday" in words)
        return replace(meaning, **more)

    def taken(self, text, act, sure=True, **more):
        self.readings = {text: (act, sure, more), **{said: r for said, r in self.readings.items() if said != text}}
        return text

    def turn(self, text, act, radio=None, spotted=False, acoustics=None, sure=True, **more):
        self.taken(text, act, sure, **more)
        if spotted:
            return self.say(text, radio, acoustics)
        origin = self.key_up(radio)
        self.wait(3)
        return self.words(origin, text, acoustics=acoustics)

    def waiting(self):
        return [card for card in self.live if card.awaits_answer and card.kind == "mayday" and not card.drill]


@pytest.fixture
def air():
    return Misled()


@pytest.fixture
def answered(air):
    air.turn(CALL, Act.CALL, "101")
    air.turn("copy", Act.ANSWER, "7")
    assert (len(air.alerts), air.waiting()) == (1, [])
    return air


@pytest.mark.parametrize("act", [act for act in Act if act is not Act.DRILL])
@pytest.mark.parametrize("first", ["unanswered", "answered", "found", "clear", "drill", "close", "by hand", "none"])
def test_a_second_members_call_sounds_and_gets_a_card_whatever_it_is_taken_for(first, act):
    for spotted, radios in product((False, True), ((None, None), ("101", "102"))):
        air = Misled()
        if first == "by hand":
            air.open()
        elif first != "none":
            air.turn(CALL, Act.CALL, radios[0])
            air.act(air.card, "seen" if first == "unanswered" else first)
        before, sounded = {card.id: card.fields for card in air.live}, len(air.alerts)
        air.turn(OTHER_CALL, act, radios[1], spotted, MASKED if first == "by hand" else None)
        (card,) = (card for card in air.live if card.id not in before)
        assert (card.kind, card.drill, card.sounding, card.fields["unit"]) == ("mayday", False, True, "Ladder 2")
        assert card.awaits_answer
        assert [(alert.incident, alert.drill) for alert in air.alerts[sounded:]] == [(card.id, False)]
        assert {identity: air.incidents.card(identity).fields for identity in before} == before


@pytest.mark.parametrize("act", [act for act in Act if act is not Act.DRILL])
@pytest.mark.parametrize("spotted", [False, True])
@pytest.mark.parametrize(("radio", "acoustics"), [("101", None), (None, MASKED)])
def test_a_caller_who_repeats_the_call_after_an_answer_sounds_and_needs_another(act, spotted, radio, acoustics):
    air = Misled()
    air.turn(CALL, Act.CALL, radio)
    air.act(air.card, "answered")
    air.turn(CALL + " hurry", act, radio, spotted, acoustics)
    assert len(air.alerts) == 2
    assert air.reminders_in(12)


@pytest.mark.parametrize("act", [Act.ANSWER, Act.REBROADCAST, Act.REPORT, Act.UPDATE, Act.ROUTINE])
def test_one_mayday_from_the_callers_radio_minutes_later_is_a_call(answered, act):
    answered.wait(300, step=30)
    answered.turn("did you get my mayday", act, "101")
    assert (len(answered.alerts), len(answered.waiting())) == (2, 1)


@pytest.mark.parametrize(("act", "sure"), [(Act.ROUTINE, True), (Act.REPORT, False), (Act.ANSWER, False)])
def test_a_word_that_was_never_spotted_must_be_accounted_for_too(answered, act, sure):
    answered.turn("mayday over here", act, "102", sure=sure)
    assert (len(answered.alerts), len(answered.waiting())) == (2, 1)


def test_talk_is_quiet_though_it_is_not_plain_which_card_it_is_about(answered):
    answered.turn("hold the air for the mayday", Act.REPORT, "7", spotted=True, sure=False)
    assert len(answered.alerts) == len(answered.live) == 1


@pytest.mark.parametrize("second", ["mayday mayday", "mayday engine five pruitt"])
def test_without_a_radio_id_only_a_name_shows_that_the_caller_is_going_on(air, second):
    air.turn(CALL + " novak", Act.CALL)
    air.turn("mayday engine five", Act.CALL)
    assert len(air.alerts) == 1
    air.turn(second, Act.CALL)
    assert len(air.alerts) == 2


def test_a_caller_who_is_told_to_go_ahead_stays_answered(air):
    air.turn("mayday mayday mayday", Act.CALL, "101", spotted=True)
    air.turn("go ahead", Act.ANSWER, "7")
    air.turn(CALL, Act.CALL, "101", spotted=True)
    assert (len(air.alerts), air.card.acknowledged, air.card.fields["unit"]) == (1, True, "Engine 5")


def test_one_radio_can_call_for_two_members(air):
    air.turn(CALL, Act.CALL, "7", spotted=True)
    air.turn(OTHER_CALL, Act.CALL, "7", spotted=True)
    assert (len(air.alerts), [card.fields["unit"] for card in air.waiting()]) == (2, ["Engine 5", "Ladder 2"])


def test_an_answer_long_after_the_clear_is_for_a_call_that_was_missed(answered):
    answered.turn("it is cleared", Act.CLEAR, "7")
    answered.wait(600, step=60)
    answered.turn("go ahead with your mayday", Act.ANSWER, "7")
    assert [card.clear_heard for card in answered.live] == [True, False]
    assert len(answered.alerts) == 2


def test_an_answer_to_one_card_does_not_hide_talk_of_another(answered):
    effects = (Effect(Act.ANSWER, answered.card.id, 1, True), Effect(Act.ANSWER, None, 1, True))
    answered.turn("stand by and ladder two i copy your mayday", Act.ANSWER, "7", spotted=True, effects=effects)
    assert (len(answered.alerts), len(answered.live)) == (2, 2)


def test_words_of_trouble_after_the_clear_are_a_new_call(answered):
    answered.turn("it is cleared", Act.CLEAR, "7")
    answered.turn("trapped again", Act.UPDATE, "101", kind="distress")
    assert (len(answered.alerts), len(answered.waiting())) == (2, 1)


@pytest.mark.parametrize("spotted", [False, True])
def test_an_answered_distress_does_not_answer_the_mayday_that_is_reported_for_it(air, spotted):
    air.turn("engine five lost", Act.CALL, kind="distress")
    air.act(air.card, "answered")
    air.turn("it is a mayday now", Act.REPORT, spotted=spotted)
    assert ([alert.kind for alert in air.alerts], len(air.waiting())) == (["distress", "mayday"], 1)


@pytest.mark.parametrize("act", [Act.ANSWER, Act.REBROADCAST, Act.FOUND, Act.CLEAR, Act.MENTION])
@pytest.mark.parametrize("again", [False, True])
def test_better_words_never_make_a_call_its_own_answer(air, act, again):
    if again:
        air.turn(CALL, Act.CALL)
        air.act(air.card, "answered")
        air.wait(100, step=10)
    origin = air.turn("engine five mayday", Act.CALL)
    for more in ("now", "please"):
        air.revise(origin, air.taken(f"engine five your mayday {more}", act))
        assert air.waiting() == [air.card]


def test_better_words_do_not_fold_an_unanswered_call_into_an_answered_one(air):
    air.turn(CALL, Act.CALL)
    second = air.turn("mayday lost", Act.CALL, sure=False)
    air.act(air.live[0], "answered")
    air.revise(second, air.taken("mayday engine five lost", Act.CALL))
    assert len(air.waiting()) == 1


def test_a_copy_of_the_answer_does_not_make_command_the_caller(answered):
    answer = answered.turn("i copy your mayday", Act.ANSWER, "7", spotted=True)
    answered.say("i copy your mayday", "7", copy_of=answer.id)
    assert len(answered.alerts) == 1
    answered.turn(CALL + " hurry", Act.CALL, "101")
    answered.turn("copy", Act.ANSWER, "7")
    assert (answered.card.acknowledged, answered.card.fields["radio_id"]) == (True, "101")


def test_an_answer_that_was_said_just_before_the_call_does_not_answer_it(air):
    said_first = air.key_up("7")
    air.wait(2)
    air.turn(CALL, Act.CALL, "101", spotted=True)
    air.words(said_first, air.taken("go ahead", Act.ANSWER))
    assert air.waiting()


def test_undoing_a_reopening_does_not_answer_the_call_that_came_since(answered):
    card = answered.card
    answered.act(card, "close")
    undo = answered.act(card, "reopen")
    answered.wait(100, step=10)
    answered.turn(CALL, Act.CALL, "101")
    answered.act(card, "undo", entry=undo)
    assert answered.waiting()


@pytest.mark.parametrize("act", [Act.CALL, Act.ANSWER])
def test_an_order_to_evacuate_is_not_lost_behind_the_word_mayday(answered, act):
    origin = answered.key_up("7")
    answered.spot(origin)
    answered.spot(origin, "evacuation")
    answered.words(origin, answered.taken("on the mayday [unclear]", act))
    assert "evacuation" in [alert.kind for alert in answered.alerts]


def test_emergency_traffic_during_a_mayday_is_quiet_only_as_its_answer(answered):
    answered.turn("emergency traffic hold the air", Act.REBROADCAST, "7", kind="emergency_traffic")
    answered.turn("emergency traffic wall is leaning", Act.REPORT, "9", kind="emergency_traffic")
    assert [alert.kind for alert in answered.alerts] == ["mayday", "emergency_traffic"]


def test_a_pass_alarm_does_not_wait_for_the_microphone_to_close(air):
    origin = air.key_up()
    for stage in ("provisional", "provisional", "final", "revised"):
        air.wait(4)
        air.words(origin, "", stage, acoustics=PASS)
        assert (air.card.kind, air.card.probably_false, len(air.alerts)) == ("distress", False, 1)
    assert air.card.sounds == ("pass_alarm",)


def test_a_forgotten_card_does_not_swallow_a_pass_alarm(air):
    air.turn(CALL, Act.CALL)
    air.act(air.card, "answered")
    air.wait(600, step=60)
    air.say("", acoustics=PASS)
    assert [alert.kind for alert in air.alerts] == ["mayday", "distress"]


@pytest.mark.parametrize("stage", ["final", "revised"])
@pytest.mark.parametrize("text", ["mayday mayday this is not a drill", "this is not a drill"])
@pytest.mark.parametrize("radio", ["101", "102"])
def test_not_a_drill_ends_the_drill_with_a_full_alarm(air, stage, text, radio):
    air.drill(radios=("101", "102"))
    air.turn(CALL, Act.CALL, "101", spotted=True)
    act = Act.CALL if "mayday" in text else Act.ROUTINE
    origin = air.turn(text, act, radio, spotted=True, not_a_drill=stage == "final")
    if stage == "revised":
        air.revise(origin, air.taken(text + " help", act, not_a_drill=True))
    air.revise(origin, air.taken("garbled", Act.ROUTINE))
    assert (air.alerts[-1].drill, air.alerts[-1].rehearsal, air.incidents.drill(air.now)) == (False, False, None)
    (card,) = air.waiting()
    assert card.fields["radio_id"] == radio


def test_an_answer_to_a_button_is_none_to_the_mayday_that_follows(air):
    air.press("101")
    air.turn("do you have an emergency", Act.QUESTION, "7")
    air.turn("yes mayday trapped", Act.CALL, "101", spotted=True)
    assert (len(air.alerts), air.waiting()) == (2, [air.card])


@pytest.mark.parametrize("act", [Act.MENTION, Act.REPORT])
@pytest.mark.parametrize("meanwhile", ["button", "merged into it", "merged away"])
def test_words_lower_no_card_that_has_come_to_hold_another_call(air, act, meanwhile):
    air.turn(CALL, Act.CALL, "101")
    first, origin = air.card, air.key_up("102")
    air.spot(origin)
    air.wait(2)
    own = air.live[-1]
    if meanwhile == "button":
        air.act(first, "answered")
        air.press("102")
    else:
        gone, into = (first, own) if meanwhile == "merged into it" else (own, first)
        air.act(gone, "merge", into=into.id)
    air.words(origin, air.taken("that is no mayday", act))
    assert len(air.waiting()) == 1


def test_words_so_far_that_went_to_the_wrong_card_do_not_keep_the_call_there(answered):
    origin = answered.key_up()
    answered.words(origin, answered.taken("ladder two", Act.UPDATE), "provisional")
    answered.words(origin, answered.taken("ladder two mayday lost", Act.CALL))
    assert [card.fields["unit"] for card in answered.live] == ["Engine 5", "Ladder 2"]


@pytest.mark.parametrize("act", [Act.REPORT, Act.ANSWER, Act.CLEAR])
def test_one_mayday_and_another_units_trouble_is_no_talk_of_the_first(answered, act):
    answered.turn("mayday ladder two lost", act)
    assert ([card.fields["unit"] for card in answered.waiting()], len(answered.alerts)) == (["Ladder 2"], 2)
    assert not answered.live[0].clear_heard


def test_a_call_that_is_given_a_forgotten_cards_id_is_unanswered_after_a_restart(air):
    origin = air.turn(CALL, Act.CALL)
    for action in ("answered", "close"):
        air.act(air.card, action)
    air.wait(RECENT_S + 60, step=300)
    air.words(replace(origin, id="other audio"), CALL, "revised")
    air.incidents = air.restarted()
    assert air.waiting()


@pytest.mark.parametrize("act", [Act.MENTION, Act.CLEAR, Act.ANSWER])
def test_an_opening_mayday_with_a_problem_is_a_call_though_it_is_said_once(air, act):
    air.turn("mayday trapped", act)
    assert (len(air.alerts), len(air.waiting())) == (1, 1)


def test_a_clear_that_is_taken_back_sounds(answered):
    answered.turn("it is cleared", Act.CLEAR, "7")
    for _ in range(2):
        answered.turn("he is still inside", Act.RETRACTION, "7")
    assert (answered.card.clear_heard, [a.reason for a in answered.alerts[1:]]) == (False, ["the clear was taken back"])


def test_another_radios_words_fill_a_gap_and_replace_nothing(answered):
    answered.turn("ladder two has novak", Act.UPDATE, "102")
    assert answered.card.fields == {"radio_id": "101", "unit": "Engine 5", "problem": ["trapped"], "name": "Novak"}


TALK = (
    "mayday mayday mayday engine five second floor i'm trapped",
    "mayday",
    "command engine five i'm lost and i can't find the line",
    "engine five command copies your mayday",
    "unit calling the mayday go ahead",
    "mayday mayday mayday all units we have a firefighter down",
    "ladder fifteen from command go ahead",
    "rit to command we have located the firefighter",
    "all units the mayday is cleared",
    "this is not a mayday",
    "this is a drill mayday mayday mayday ladder five trapped",
    "emergency traffic all units evacuate the building",
    "engine nine on scene",
)


@pytest.mark.parametrize("seed", range(25))
def test_whatever_was_said_before_a_new_members_call_sounds_on_its_own_unanswered_card(tmp_path, seed):
    """Through a scan, with the real understanding."""
    dice, cues, now = random.Random(seed), ["WEBVTT"], 0
    for text in [*dice.choices(TALK, k=dice.randint(1, 6)), "mayday mayday mayday ladder fifteen i'm trapped"]:
        now += dice.choice([4, 4, 20, 200])
        cues.append(f"{now // 60:02}:{now % 60:02}.000 --> {(now + 3) // 60:02}:{(now + 3) % 60:02}.000\n{text}")
    (tmp_path / "talk.vtt").write_text("\n\n".join(cues))
    events = list(listener.scan(tmp_path / "talk.vtt"))
    (alert,) = (e for e in events if isinstance(e, Alert) and e.kind == "mayday" and e.start_s >= now)
    card = [e for e in events if isinstance(e, Incident) and e.id == alert.incident][-1]
    assert (card.level, card.drill, card.awaits_answer, card.fields["unit"]) == ("alarm", False, True, "Ladder 15")


def test_a_held_keyword_whose_words_are_graver_sounds_once_as_the_graver(answered):
    origin = answered.key_up("7")
    answered.spot(origin, "emergency_traffic")
    answered.words(origin, answered.taken("emergency traffic get out", Act.ROUTINE, kind="evacuation"))
    assert (
        [alert.kind for alert in answered.alerts] == [card.kind for card in answered.live] == ["mayday", "evacuation"]
    )


def test_a_rescue_that_was_answered_is_still_on_the_screen_after_a_restart(listen):
    running = listen()
    card = running.http.post("/api/incidents", json={}).json()["id"]
    running.act(card, "answered")
    running.process.terminate()
    running.process.wait()
    running = listen()
    later = running.http.post("/api/incidents", json={}).json()["id"]
    shown = {each["id"]: each["acknowledged"] for each in running.http.get("/api/incidents").json()}
    assert shown == {card: True, later: False}
