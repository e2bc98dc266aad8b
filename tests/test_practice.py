"""A call is real unless it is known to be practice."""

import signal
import sys
import threading
import time
from dataclasses import replace

import pytest

from listener.config.settings import Setup, load_settings
from listener.drills.night import drills_of
from listener.incidents.ledger import CalledUp
from listener.runtime.live.service import Service
from tests.air import Air
from tests.support import MAYDAY, eventually

CALL = "mayday mayday mayday engine five trapped in the basement"
OTHER_CALL = "mayday mayday mayday ladder two lost on the second floor"
ANSWER = "engine five command copies your mayday"
TAC = '[[channel]]\nsource = "upload"\nsystem = {}\ntalkgroup = 7\nname = "Tac 1"\n'


@pytest.fixture
def air():
    air = Air()
    air.drill(radios=("101", "0102"))
    return air


def real(air):
    return [card for card in air.live if not card.drill]


@pytest.mark.parametrize("radio", [None, "101", "102"])
def test_a_participants_call_in_a_turn_is_practice(air, radio):
    air.say(CALL, radio)
    assert air.card.practice and [alert.rehearsal for alert in air.alerts] == [True]


@pytest.mark.parametrize("after_practice", [False, True])
@pytest.mark.parametrize("call", [CALL, "mayday", "mayday engine five", "help me I'm trapped and out of air", "button"])
@pytest.mark.parametrize("why", ["another radio", "no one is up", "a namesake"])
def test_any_other_call_is_a_full_alarm(air, why, call, after_practice):
    if after_practice:
        air.say(CALL, "101")
    if why == "no one is up":
        air.add(CalledUp(is_up=False, radios=("101",)))
    radio = "999" if why == "another radio" else "101"
    where = {"channel_id": "city Tac 1"} if why == "a namesake" else {}
    air.press(radio, **where) if call == "button" else air.say(call, radio, **where)
    (card,) = real(air)
    assert card.awaits_answer and not air.alerts[-1].drill and not air.alerts[-1].rehearsal
    assert {alert.incident for alert in air.reminders_in(25)} == {card.id}


def test_commands_answer_to_a_practice_call_pages_no_one(air):
    air.say(CALL, "101")
    air.say(ANSWER, "7")
    assert air.card.acknowledged and [alert.drill for alert in air.alerts] == [True]


def test_a_word_that_sounded_for_real_is_never_folded_into_practice(air):
    air.say(CALL, "101")
    origin = air.key_up("7")
    air.spot(origin)
    air.wait(2)
    air.words(origin, ANSWER)
    assert len(real(air)) == 1


def test_an_id_that_comes_at_the_unkey_makes_an_outsiders_call_real(air):
    origin = air.key_up()
    air.spot(origin)
    air.wait(3)
    air.words(replace(origin, radio_id="999"), CALL)
    assert [alert.rehearsal for alert in air.alerts] == [True, False]
    assert not air.card.drill and air.reminders_in(25)


def test_a_call_that_began_before_the_turn_stays_real_whatever_is_heard_later(air):
    air.add(CalledUp(is_up=False))
    garbled = air.say("engine five on the second", "101")
    air.add(CalledUp(radios=("101",)))
    air.revise(garbled, CALL)
    assert [alert.drill for alert in air.alerts] == [False]


def test_after_a_real_alarm_all_is_real_until_a_member_is_called_up(air):
    air.say(OTHER_CALL, "999")
    air.say(CALL)
    air.add(CalledUp(radios=("101",)))
    air.say("mayday mayday mayday truck nine fell through the roof", "101")
    assert [alert.drill for alert in air.alerts] == [False, False, True]


def test_practice_talk_answers_no_real_call(air):
    air.say(CALL, "999")
    air.add(CalledUp(radios=("7",)))
    air.say(ANSWER, "7")
    assert real(air)[0].awaits_answer


@pytest.mark.parametrize("radio", [None, "101"])
@pytest.mark.parametrize("words", ["this is not a drill", "mayday mayday this is not a drill", "this is a real mayday"])
def test_not_a_drill_pages_no_invented_values(air, words, radio):
    air.say(CALL, radio)
    air.say(words, radio)
    (card,) = real(air)
    assert not card.fields.keys() & {"unit", "floor", "problem"} and card.awaits_answer
    assert air.incidents.drill(air.now) is None


def start(running, channel, **more):
    body = {"channels": [channel], "members": [{"name": "Lee"}], "radios": ["71"]} | more
    return running.http.post("/api/drills", json=body)


def test_a_drill_is_on_one_real_channel_and_no_call_up_closes_a_real_card(listen):
    running = listen("--engine", "radio", config=TAC.format(1) + TAC.format(2))
    rows = running.http.get("/api/status").json()["channels"]
    assert [row["id"] for row in rows if row["real"]] == ["upload#1/7", "upload#2/7"]
    for name, why in (("upload", "is a source"), ("Tac 1", "upload#1/7 or upload#2/7"), ("Tac 9", "no channel")):
        assert why in (refusal := start(running, name)).text and refusal.status_code == 422
    drill = start(running, "upload#1/7").json()
    assert "radio 71 is practice" in drill["practice"]
    address = f"/api/drills/{drill['id']}"

    running.upload("mayday", source=71)
    practice = running.wait("alert", channel_id="upload#1/7", rehearsal=True)["incident"]
    running.upload("second", system=2)
    namesakes = running.wait("alert", channel_id="upload#2/7", drill=False)["incident"]
    running.wait("transmission", channel_id="upload#2/7")
    assert running.http.get("/api/status").json()["drill"]["up"]
    running.upload("second", source=32)
    outsiders = running.wait("alert", channel_id="upload#1/7", drill=False)["incident"]
    eventually(lambda: running.http.get(address).json()["up"] is None)
    turns = running.http.post(f"{address}/call-up", json={"turn": 0}).json()["turns"]
    closed = {card["id"]: card["closed"] for card in running.http.get("/api/incidents").json()}
    assert [closed[card] for card in (practice, namesakes, outsiders)] == [True, False, False]
    assert len(turns[0]["speech"]) == 1


@pytest.mark.skipif(sys.platform != "linux", reason="needs a terminal's signals")
@pytest.mark.parametrize("how", ["SIGINT", "SIGHUP"])
def test_a_drill_ends_with_its_process(listen, how):
    options, config = ("--engine", "radio"), TAC.format(1)
    drill = {"command": [*MAYDAY, "drill", "--channel", "Tac 1", "--member", "Lee"], "config": config}
    first = listen(*options, **drill)
    eventually(lambda: first.http.get("/api/status").json()["drill"])
    first.upload("short")
    first.wait("alert", rehearsal=True)
    first.process.send_signal(getattr(signal, how))
    first.process.wait(40)
    if how == "SIGHUP":
        again = listen(*options, **drill)
        eventually(lambda: again.http.get("/api/status").json()["drill"])
        again.kill()
    running = listen(*options, config=config)
    running.upload("mayday")
    alert = running.wait("alert", level="alarm")
    assert not alert["drill"] and not running.http.get("/api/status").json()["drill"]
    assert {one["ended"] for one in running.http.get("/api/drills").json()} == {"Ended when listening stopped"}


@pytest.mark.parametrize("wall_clock_s", [7200, -7200])
def test_a_drill_ends_by_either_clock(tmp_path, monkeypatch, wall_clock_s):
    """The wall clock leaps on when a laptop wakes, and can be set back."""
    (tmp_path / "mayday.toml").write_text(TAC.format(1))
    service = Service(Setup.of(load_settings(tmp_path / "mayday.toml", data=tmp_path, upload_key="k", engine="radio")))
    drills, now = drills_of(service), time.time
    (thread := threading.Thread(target=service.run, args=(True,))).start()
    try:
        drills.start(["Tac 1"], 60 if wall_clock_s > 0 else 0.05, [], hands_free=True)
        eventually(lambda: service.status()["drill"])
        monkeypatch.setattr(time, "time", lambda: now() + wall_clock_s)
        assert eventually(lambda: drills.sessions()[0].ended) == "Its time ran out"
        assert not service.status()["drill"]
    finally:
        service.stop.set()
        thread.join()
