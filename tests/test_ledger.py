"""Alerts, revisions and people's actions, as entries of the ledger."""

import json
from dataclasses import replace

import pytest

from listener import InputError
from listener.base.clock import timestamp, unix_seconds
from listener.config.profile import BUILT_IN, load_profile
from listener.config.roster import Member, Roster
from listener.events import Acoustics, Incident, Revision, Transmission, from_dict
from listener.incidents import ledger, views
from listener.incidents.decide.keywords import HOLD_S
from listener.incidents.ledger import Action, Joined, Parted, Snapshot
from listener.incidents.tracking import amended, understand
from listener.understanding.meaning import Act, Effect, Meaning
from tests.air import PROFILE, Air

CALL = "mayday mayday mayday engine five second floor bravo side i'm trapped"
ANSWER = "engine five command copies your mayday"
OTHER_CALL = "mayday mayday mayday ladder two lost in the basement"
CLEAR = "all units from command the mayday is cleared"
PASS = Acoustics(voice=(1.0,), speech_s=0, facepiece=0, pass_alarm=0.97, low_air_alarm=0.02)


@pytest.fixture
def air():
    return Air()


@pytest.fixture
def answered(air):
    air.say(CALL)
    air.say(ANSWER)
    assert air.card.acknowledged
    assert len(air.alerts) == 1
    return air


def always(act, sure=True, kind="ack"):
    """An understanding that takes whatever follows a call for one thing."""

    def understand(turn, dialect, earlier, cards):
        if not cards:
            return Meaning("mayday", Act.CALL, effects=(Effect(Act.CALL, None, 1, True),), says_mayday=True)
        return Meaning(kind, act, effects=(Effect(act, cards[0].id, 0.9 if sure else 0.5, sure),))

    return understand


def line(card, step):
    return next(entry for entry in card.timeline if entry.step == step)


def offers(card):
    return {(item.field, item.value) for item in card.offers}


# What sounds.


@pytest.mark.parametrize("unit", ["ladder five", "engine fifteen"])
def test_a_unit_that_sounds_alike_gets_its_own_alert_and_card(air, unit):
    air.say(CALL)
    air.say(CALL.replace("engine five", unit))
    assert [alert.incident for alert in air.alerts] == [card.id for card in air.live]
    assert len(air.live) == 2


@pytest.mark.parametrize("radio", [None, "101"])
@pytest.mark.parametrize("minutes", [5, 10])
def test_the_same_member_calling_minutes_later_sounds_and_needs_an_answer(air, minutes, radio):
    air.say(CALL, radio)
    air.say(ANSWER)
    air.act(air.card, "seen")
    air.wait(minutes * 60, step=10)
    air.say(CALL, radio)
    assert len(air.alerts) == 2
    assert (air.live[-1].sounding, air.live[-1].awaits_answer) == (True, True)
    assert air.reminders_in(12)


def test_a_mayday_after_an_answered_distress_needs_its_own_answer(air):
    air.say("command engine five i'm lost i can't find my way out", "101")
    air.act(air.card, "answered")
    air.say("mayday mayday mayday engine five", "101")
    assert (air.card.kind, air.card.acknowledged, air.alerts[-1].level) == ("mayday", False, "alarm")
    assert air.reminders_in(12)


def test_a_card_opened_by_hand_swallows_no_call():
    air = Air(understand=always(Act.CALL, kind="mayday"))
    air.open()
    air.say(OTHER_CALL)
    assert (len(air.live), len(air.alerts)) == (2, 2)


def test_seen_on_an_old_card_does_not_silence_its_unit(answered):
    answered.wait(7200, step=600)
    answered.act(answered.card, "seen")
    answered.say(CALL)
    assert [card.awaits_answer for card in answered.live] == [False, True]
    assert len(answered.alerts) == 2


def test_a_clear_dated_an_hour_ahead_silences_nothing(answered):
    answered.say(CLEAR, ahead_s=3600)
    assert answered.card.clear_heard
    before = len(answered.alerts)
    answered.say(CALL)
    assert (answered.live[-1].clear_heard, answered.live[-1].awaits_answer) == (False, True)
    assert len(answered.alerts) == before + 1


def test_an_answer_dated_before_the_call_waits_for_a_person(air):
    air.say(CALL)
    air.say(ANSWER, ahead_s=-300)
    assert (air.card.acknowledged, [entry.step for entry in air.card.possibly]) == (False, ["answer"])


def test_the_same_radio_going_on_is_one_alert_but_not_for_ever(air):
    air.say(CALL, "101")
    air.say(CALL, "101")
    assert (len(air.alerts), len(air.live)) == (1, 1)
    for _ in range(16):
        air.say(CALL, "101")
    assert (len(air.alerts), len(air.live)) == (2, 1)


def test_a_copy_is_quiet_and_a_replay_after_a_restart_is_too(air):
    first = air.say(CALL)
    air.wait(40)
    air.say(CALL, copy_of=first.id)
    assert line(air.card, "copy")
    cut_short = air.key_up(on="Tac 2")
    air.spot(cut_short)
    air.incidents = air.restarted()
    air.spot(cut_short)
    air.words(cut_short, OTHER_CALL)
    assert (len(air.alerts), len(air.live)) == (2, 2)


def test_a_keyword_sounds_though_its_words_never_come(answered):
    answered.spot(answered.key_up())
    assert len(answered.alerts) == 1
    answered.wait(HOLD_S)
    assert len(answered.alerts) == 2


def test_a_repeated_keyword_is_not_held(answered):
    origin = answered.key_up()
    answered.spot(origin)
    answered.spot(origin)
    assert len(answered.alerts) == 2


def test_a_mayday_sounds_when_understanding_fails():
    def broken(*_):
        raise RuntimeError("no model")

    air = Air(understand=broken)
    air.say(CALL)
    air.words(air.key_up(), OTHER_CALL)
    assert (len(air.alerts), len(air.live)) == (2, 2)


def test_the_callers_own_radio_never_answers():
    air = Air(understand=always(Act.ANSWER))
    air.say(CALL, "101")
    air.say("go ahead command", "101")
    assert air.card.awaits_answer
    air.say("go ahead", "7")
    assert air.card.acknowledged


def test_a_button_sounds_once_and_a_talkgroups_flag_is_no_second_press(air):
    air.press("101")
    air.press("101")
    air.press("7", carried=True)
    assert (len(air.alerts), air.card.fields) == (1, {"radio_id": "101"})
    air.press("102")
    air.act(air.live[0], "answered")
    air.wait(300, step=10)
    air.press("101")
    assert [card.awaits_answer for card in air.live] == [True, True]
    assert len(air.alerts) == 3


def test_a_radio_names_its_holder():
    air = Air(roster=Roster((Member("Okafor", "Truck 9", "101"),)))
    air.press("101")
    assert air.card.fields == {"radio_id": "101", "unit": "Truck 9", "name": "Okafor"}


def test_a_pass_on_an_open_microphone_is_distress_or_a_note(air):
    air.say("", "101", PASS)
    air.say("", "101", PASS)
    assert (air.card.kind, air.card.sounds, len(air.alerts)) == ("distress", ("pass_alarm",), 1)
    air.say(OTHER_CALL, "102", replace(PASS, pass_alarm=0.1, low_air_alarm=0.9))
    assert air.live[-1].sounds == ("low_air_alarm",)


@pytest.mark.parametrize(
    ("policy", "kinds"),
    [("everything", ["distress", "mayday", "mayday"]), ("mayday", ["mayday", "mayday"]), ("ignore", ["mayday"])],
)
def test_a_channels_policy_never_hides_a_button(air, policy, kinds):
    air.say("command truck nine i'm trapped and low on air", "1", policy=policy)
    air.say(CALL, "2", policy=policy)
    air.press("3", policy=policy)
    assert [alert.kind for alert in air.alerts] == kinds


# Words so far, and better words.


def test_details_show_while_the_caller_talks(air):
    origin = air.key_up()
    air.spot(origin)
    air.words(origin, "mayday mayday engine five second floor", "provisional")
    where = air.card.headline[0]
    assert (air.card.provisional, where.text, where.provisional) == (True, "floor 2", True)
    air.words(origin, CALL.replace("second", "third"))
    where = air.card.headline[0]
    assert (air.card.provisional, where.text, where.provisional, where.was) == (False, "floor 3, side B", False, None)
    assert sum(isinstance(event, Transmission) for event in air.events) == 1


def test_a_revised_value_shows_that_it_changed(air):
    air.revise(air.say(CALL), CALL.replace("second", "third"))
    said, revision = (event for event in air.events if isinstance(event, Transmission | Revision))
    assert (revision.type, revision.start_s, revision.fields["floor"]) == ("revision", said.start_s, "3")
    assert (air.card.headline[0].text, air.card.headline[0].was) == ("floor 3, side B", "floor 2, side B")
    assert [(e.value, e.superseded) for e in air.card.evidence if e.field == "floor"] == [("2", True), ("3", False)]
    assert len(air.alerts) == 1


def test_a_revision_that_withdraws_an_answer_resumes_the_reminders(air):
    air.say(CALL)
    answer = air.say("go ahead engine five")
    assert not air.reminders_in(30)
    air.revise(answer, "dispatch ladder nine is on scene")
    assert air.reminders_in(1)


def test_a_revision_raises_the_call_that_was_missed_and_the_answer_finds_it(air):
    call = air.say("made it made it")
    air.say("engine five go ahead i copy you're trapped on the second floor")
    before = len(air.alerts)
    air.revise(call, CALL)
    assert [alert.kind for alert in air.alerts[before:]] == ["mayday"]
    assert (air.card.fields["unit"], air.card.acknowledged) == ("Engine 5", True)


@pytest.mark.parametrize("better", ["it's payday on friday", "this is not a mayday", f"this is a drill {CALL}", ""])
@pytest.mark.parametrize("score", [0.55, 0.99])
def test_better_words_can_doubt_an_alarm_but_never_lower_it(air, better, score):
    air.revise(air.say("mayday", score=score), better)
    assert (air.card.level, air.card.drill, air.card.sounding) == ("alarm", False, True)
    if "mayday" not in better:
        assert air.card.probably_false == (score < 0.9)
    assert air.reminders_in(12)


def test_better_words_take_an_unreadable_answer_to_its_card(air):
    air.say(CALL)
    air.wait(70)
    origin = air.key_up()
    air.spot(origin)
    air.wait(2)
    origin = air.words(origin, "[unclear] mayday [unclear]")
    assert len(air.alerts) == 2
    air.revise(origin, ANSWER)
    assert (air.card.acknowledged, air.card.sounding) == (True, True)


def test_stored_cards_do_not_change_with_the_model(answered):
    later = Air(understand=always(Act.ROUTINE))
    assert later.incidents.restore(map(ledger.from_json, answered.stored)) == answered.incidents.cards()


# What people do.


def test_a_correction_holds_and_a_new_place_is_offered(air):
    first = air.say(CALL, "101")
    air.act(air.card, "correct", field="floor", value="3")
    air.say(CALL, "101")
    air.revise(first, CALL + " hurry")
    assert (air.card.fields["floor"], offers(air.card)) == ("3", set())
    air.say("mayday mayday engine five i'm in the basement now", "101")
    assert (air.card.fields["floor"], offers(air.card)) == ("3", {("floor", "basement")})
    air.act(air.card, "correct", field="floor", value="basement")
    assert (air.card.fields["floor"], offers(air.card)) == ("basement", set())


@pytest.mark.parametrize(("field", "value", "shown"), [("floor", "", None), ("problem", "Low air", ["low_air"])])
def test_what_a_person_took_off_the_card_stays_off(air, field, value, shown):
    air.say(CALL, "101")
    air.act(air.card, "correct", field=field, value=value)
    air.say(CALL, "101")
    assert air.card.fields.get(field) == shown


@pytest.mark.parametrize("lesser", ["test", "drill", "answered"])
def test_a_merge_keeps_the_more_urgent_state_and_invents_no_place(air, lesser):
    air.say(CALL, test=lesser == "test", on="Tac 2")
    into = air.card
    air.act(into, "seen" if lesser == "test" else lesser)
    air.say(OTHER_CALL)
    air.act(air.live[-1], "merge", into=into.id)
    card = air.card
    assert (card.id, card.test, card.drill, card.awaits_answer, card.sounding) == (into.id, False, False, True, True)
    place = {name: card.fields.get(name) for name in ("unit", "floor", "side")}
    assert place in (
        {"unit": "Engine 5", "floor": "2", "side": "B"},
        {"unit": "Ladder 2", "floor": "basement", "side": None},
    )
    assert {("floor", "2"), ("floor", "basement")} <= offers(card) | {("floor", place["floor"])}
    assert air.reminders_in(12)


def test_a_correction_follows_a_merge_and_a_close_does_not(air):
    air.say(CALL)
    air.say(OTHER_CALL)
    into, gone = air.live
    air.act(gone, "merge", into=into.id)
    air.act(gone, "correct", field="name", value="Okafor")
    air.act(gone, "close")
    assert air.card.fields["name"] == "Okafor"


def test_each_side_of_a_split_keeps_its_words_and_corrections():
    def one_caller(turn, dialect, earlier, cards):
        meaning = understand(turn, dialect, (), ())
        return replace(meaning, effects=(Effect(Act.UPDATE, cards[0].id, 1, True),)) if cards else meaning

    air = Air(understand=one_caller)
    air.say(CALL)
    air.act(air.card, "correct", field="side", value="C")
    air.say("i'm lost in the basement with a thousand psi")
    air.act(air.card, "correct", field="air", value="1100 psi")
    undo = air.act(air.card, "split", entry=line(air.card, "update").id)
    first, second = air.live
    assert first.fields == {"unit": "Engine 5", "floor": "2", "side": "C", "problem": ["trapped"]}
    assert second.fields == {"floor": "basement", "problem": ["lost"], "air": "1100 psi"}
    assert (second.words, second.awaits_answer) == ("i'm lost in the basement with a thousand psi", True)
    assert air.alerts[-1].incident == second.id
    air.act(second, "undo", entry=undo)
    assert (air.card.id, air.card.fields["floor"]) == (first.id, "basement")


@pytest.mark.parametrize("how", ["split", "reopen"])
def test_a_merge_comes_apart_again(air, how):
    air.say(CALL)
    air.say(OTHER_CALL)
    into, gone = air.live
    air.act(gone, "merge", into=into.id)
    theirs = next(n for n, entry in enumerate(air.card.timeline) if entry.text == OTHER_CALL)
    air.act(into if how == "split" else gone, how, entry=theirs)
    assert [card.fields for card in air.live] == [into.fields, gone.fields]


@pytest.mark.parametrize(
    ("act", "step", "fact"),
    [(Act.ANSWER, "answer", "acknowledged"), (Act.FOUND, "found", "found"), (Act.CLEAR, "clear", "clear_heard")],
)
def test_a_person_rejects_what_was_heard_and_confirms_what_may_have_been(act, step, fact):
    air = Air(understand=always(act))
    air.say(CALL)
    origin = air.say("something")
    air.act(air.card, "undo", entry=line(air.card, step).id)
    air.revise(origin, "something else")
    assert (getattr(air.card, fact), line(air.card, step).undone) == (False, True)
    assert air.reminders_in(12)

    air = Air(understand=always(act, sure=False))
    air.say(CALL)
    origin = air.say("something")
    assert (getattr(air.card, fact), [(e.step, e.text) for e in air.card.possibly]) == (False, [(step, "something")])
    assert air.reminders_in(12)
    air.act(air.card, "answered" if step == "answer" else step)
    assert (getattr(air.card, fact), air.card.possibly, line(air.card, step).time) == (True, (), origin.moment.time)


def test_undoing_a_reopening_cannot_hide_the_call_that_came_since(air):
    air.say(CALL, "101")
    card = air.card
    air.act(card, "close")
    undo = air.act(card, "reopen")
    air.wait(100)
    air.words(air.key_up("101"), CALL)
    air.act(card, "undo", entry=undo)
    assert air.card.awaits_answer


def test_a_card_opened_by_mistake_is_undone(air):
    outcome = air.open()
    air.act(outcome.card, "undo", entry=outcome.undo)
    assert (air.live, len(air.alerts)) == ([], 1)


def test_a_corrected_time_keeps_the_original(answered):
    heard = line(answered.card, "answer")
    for shift in (-1, -2):
        action = Action(
            card=answered.card.id, action="retime", step="answer", to=timestamp(unix_seconds(heard.time) + shift)
        )
        without_ledger = amended(answered.card, action, PROFILE)
        answered.add(action)
    for card in (answered.card, without_ledger):
        assert (line(card, "answer").start_s, line(card, "answer").original_time) == (heard.start_s - 2, heard.time)
    answered.act(answered.card, "retime", step="found", to=60.0)
    assert (answered.card.found, line(answered.card, "found").start_s) == (True, 60)


def test_notes_teams_and_prompts(air):
    air.say(CALL + " i have a thousand psi")
    for action, text in (("team_in", "RIT 1"), ("team_in", "RIT 2"), ("team_out", "rit 1"), ("note", "Door forced")):
        air.act(air.card, action, text=text)
    assert (air.card.teams_inside, line(air.card, "note").text) == (("RIT 2",), "Door forced")
    assert {p.key: round(p.due_s / 60) for p in air.card.prompts} == {"elapsed": 5, "roll_call": 2, "air": 3}
    air.wait(310, step=10)
    for prompt in air.card.prompts:
        air.act(air.card, "prompt_done", step=prompt.key)
    assert {p.key: round(p.due_s / 60) for p in air.card.prompts} == {"elapsed": 10, "air": 8}
    assert unix_seconds(air.card.prompts[0].due) - air.card.unix_time == pytest.approx(600, abs=1)


def test_a_long_timeline_keeps_what_people_did(air, monkeypatch):
    monkeypatch.setattr(views, "MAX_ENTRIES", 4)
    air.say(CALL, "101")
    air.act(air.card, "team_in", text="RIT 1")
    for _ in range(6):
        air.press("101")
    assert [entry.step for entry in air.card.timeline].count("button") == 3
    assert (air.card.teams_inside, line(air.card, "team_in").text) == (("RIT 1",), "RIT 1")
    assert next(check.done for check in air.card.checklist if check.step == "rit")


@pytest.mark.parametrize("name", BUILT_IN)
def test_only_a_step_that_is_an_answer_answers(name):
    for check in load_profile(name).checklist.dispatch.items():
        air = Air(load_profile(name))
        air.press("101")
        air.act(air.card, "tick", step=check[0])
        is_an_answer = check[1].startswith("Answer") and " if " not in check[1]
        assert (air.card.acknowledged, air.card.found, air.card.clear_heard) == (is_an_answer, False, False)
        assert next(c for c in air.card.checklist if (c.step, c.role) == (check[0], "dispatch")).done


@pytest.mark.parametrize(
    ("action", "details", "message"),
    [
        ("correct", {"field": "flor"}, "Did you mean 'floor'"),
        ("tick", {"step": "answr"}, "Did you mean 'answer'"),
        ("retime", {"step": "answer", "to": "noon"}, "neither a time"),
        ("retime", {"step": "answer", "to": 1e300}, "neither a time"),
        ("split", {"entry": 0}, "after the first"),
        ("split", {"entry": -1}, "after the first"),
        ("undo", {"entry": 0}, "cannot be undone"),
        ("undo", {"entry": "12345"}, "no entry"),
        ("note", {"text": " "}, "Write the note"),
    ],
)
def test_a_wrong_action_is_refused_and_leaves_no_entry(answered, action, details, message):
    before = answered.incidents.entries()
    with pytest.raises(InputError, match=message):
        answered.act(answered.card, action, **details)
    assert answered.incidents.entries() == before


# Drills and fires.


@pytest.mark.parametrize("reminds", [False, True])
def test_reminders_follow_the_drill_setting(reminds):
    air = Air(PROFILE.model_copy(update={"remind_in_drills": reminds}))
    air.say(CALL)
    air.act(air.card, "drill")
    assert bool(air.reminders_in(30)) == reminds


def test_a_drill_covers_its_channels_for_its_time(air):
    air.drill(60)
    air.say(CALL, "101")
    air.say(ANSWER)
    air.say(OTHER_CALL, on="Tac 2")
    assert air.live[0].acknowledged
    air.wait(60)
    air.say(CALL, "101")
    assert [(alert.drill, alert.rehearsal) for alert in air.alerts] == [(True, True), (False, False), (False, False)]
    assert [card.drill for card in air.live] == [True, False, False]


def test_one_press_makes_a_drills_card_a_full_alarm(air):
    air.drill()
    air.say(CALL)
    air.act(air.card, "real")
    assert [(alert.drill, alert.rehearsal) for alert in air.alerts] == [(True, True), (False, False)]
    assert (air.card.drill, air.card.rehearsal, air.incidents.drill(air.now)) == (False, False, None)
    assert air.reminders_in(12)


def test_channels_are_put_together_and_apart(air):
    air.say(CALL)
    air.add(Joined(groups=("Tac 1", "Tac 2")))
    air.incidents = air.restarted()
    air.say(ANSWER, on="Tac 2")
    assert air.card.acknowledged
    air.add(Parted(groups=("Tac 2",)))
    air.say(CLEAR, on="Tac 2")
    assert not air.card.clear_heard


def test_a_patched_call_is_answered_on_either_talkgroup(air):
    air.say(CALL, patched_to=("Tac 2",), also_on=("4001",))
    air.say(ANSWER, on="Tac 2")
    assert (air.card.acknowledged, air.card.also_on) == (True, ("4001", "Tac 2"))


def test_a_patched_call_reminds_on_one_clock(air):
    air.say(CALL, patched_to=("Tac 2",))
    for _ in range(15):
        air.wait(1)
        air.keep(air.incidents.tick("Tac 2", air.now + 40))
    assert air.card.alarms == 2


# Storage.


def test_entries_and_events_from_a_later_release_are_read(answered):
    for text in answered.stored:
        stored = json.loads(text)
        assert json.loads(ledger.to_json(ledger.from_json(json.dumps(stored | {"later": 1})))) == stored
    for event in answered.events:
        assert event.to_json() == json.dumps(event.to_dict())
        values = json.loads(event.to_json()) | {"later": 1}
        for entry in values.get("timeline", ()):
            entry["later"] = 1
        assert from_dict(values) == event
    with pytest.raises(ValueError, match="start_s"):
        from_dict(answered.card.to_dict() | {"start_s": "soon"})


def test_a_late_restore_joins_what_was_heard_meanwhile(answered):
    later = Air(first_number=10_000)
    later.now, later.count = answered.now + 60, 100
    later.say(OTHER_CALL)
    for _ in range(2):
        later.incidents.restore(map(ledger.from_json, answered.stored))
    assert later[answered.card] == answered.card
    assert len(later.live) == 2


def test_a_card_without_a_ledger_comes_through_whole_and_can_be_worked(answered):
    answered.act(answered.card, "correct", field="name", value="Okafor")
    old, air = answered.card, Air()
    air.now = answered.now
    air.incidents.restore([Snapshot(card=old, at_s=air.now, cards=(old.id,))])
    for name in ("id", "fields", "evidence", "clips", "view", "alarms", "acknowledged", "sounding", "time"):
        assert getattr(air.card, name) == getattr(old, name)
    assert [(e.step, e.text, e.time) for e in air.card.timeline] == [(e.step, e.text, e.time) for e in old.timeline]
    air.act(old, "undo", entry=line(air.card, "answer").id)
    assert air.reminders_in(25)
    air.act(old, "split", entry=line(air.card, "answer").id)
    assert air[old].fields == old.fields
    assert line(air.live[1], "call").text == ANSWER


def test_memory_holds_only_the_recent_past(air):
    air.say(CALL)
    card = air.card
    air.act(card, "close")
    air.wait(ledger.RECENT_S + 60, step=60)
    assert (air.incidents.cards(), air.incidents.busy_groups()) == ([], [])
    with pytest.raises(LookupError):
        air.act(card, "reopen")
    air.incidents.restore(entry for entry in map(ledger.from_json, air.stored) if card.id in entry.cards)
    air.act(card, "reopen")
    assert isinstance(air.card, Incident)
    assert air.card.fields == card.fields
