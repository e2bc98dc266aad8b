"""A new alarm goes first, whatever is old, and a forgotten card costs a bounded amount."""

import json
import sys
import threading
import time
from dataclasses import replace

import pytest
from lxml import etree

from listener.events import Alert
from listener.notify import apprise, destination
from listener.store.reader import LogReader
from tests.support import eventually, free_port, sound, web_server, write
from tests.test_destinations import CARD, SECRET, Sending, hook, mosquitto

OPEN = replace(CARD, awaits_answer=True)


def remind(sending, number, card=OPEN, clip=None):
    where = {name: getattr(card, name) for name in ("source", "channel", "kind", "level", "start_s")}
    reason = f"not answered on air (reminder {number})"
    sending.tell(card, Alert(**where, incident=card.id, heard_s=number, score=1, reason=reason, clip=clip))


def recorder(arrived):
    def respond(request):
        data = json.loads(request.body)["data"]
        arrived.append((data["incident"]["id"], data["summary"].partition("(")[2][:-1]))
        return 204

    return respond


@pytest.mark.parametrize("kept_reminders", [False, True], ids=["this release", "an earlier one's outbox"])
def test_after_an_outage_and_a_restart_a_new_alarm_is_first_and_no_reminder_is_left(
    tmp_path, monkeypatch, kept_reminders
):
    with monkeypatch.context() as patch:
        if kept_reminders:
            patch.setattr(destination.Destination, "_drop_reminders", lambda *_: None)
        down = Sending(tmp_path, hook())
        down.alarm(OPEN)
        for number in range(1, 15):
            remind(down, number)
        down.tell(replace(CARD, closed=True))
        down.store.close()
    assert len(LogReader(tmp_path).outbox()) == (16 if kept_reminders else 2)
    with web_server(recorder(arrived := [])) as url:
        sending = Sending(tmp_path, hook(url))
        sending.alarm(replace(OPEN, id="new"))
        with sending:
            sending.wait(3)
    assert arrived == [("new", "heard"), ("c1", "heard"), ("c1", "closed")]
    assert not LogReader(tmp_path).outbox()


def test_a_backlog_goes_out_most_urgent_first_with_only_the_latest_reminder(tmp_path):
    with web_server(recorder(arrived := [])) as url:
        sending = Sending(tmp_path, hook(url))
        sending.alarm(replace(OPEN, id="old"))
        remind(sending, 1)
        remind(sending, 2)
        sending.alarm(replace(OPEN, id="new"))
        sending.alarm(replace(OPEN, id="urgent", kind="urgent", level="warning"))
        sending.alarm(replace(OPEN, id="test", test=True))
        with sending:
            sending.wait(5)
    assert [card for card, _ in arrived] == ["new", "old", "c1", "urgent", "test"]
    assert arrived[2][1].endswith("(reminder 2)")


def test_an_answer_withdraws_a_reminder_where_no_update_is_sent_and_the_fault_stays(tmp_path):
    with web_server(lambda request: 500) as url, Sending(tmp_path, hook(url, updates=False)) as sending:
        remind(sending, 1)
        eventually(lambda: sending.faults)
        sending.tell(replace(CARD, acknowledged=True))
        assert not sending.outbox.destinations["webhook"].pending and "500" in sending.faults[0]


def test_a_delivery_that_never_returns_is_a_fault(tmp_path, monkeypatch):
    monkeypatch.setattr(destination, "_OVERDUE_S", 0.2)
    release = threading.Event()
    with web_server(lambda request: release.wait(30) and 204) as url, Sending(tmp_path, hook(url)) as sending:
        sending.alarm()
        assert "does not answer" in eventually(lambda: sending.faults)[0]
        release.set()
        eventually(lambda: not sending.faults)


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="the time zone cannot be changed here")
def test_the_end_of_summer_time_delays_no_alarm_through_apprise(tmp_path, monkeypatch):
    try:
        with monkeypatch.context() as patch, web_server(lambda request: 200) as url:
            sending = Sending(tmp_path, {"type": "apprise", "url": url.replace("http", "json")})
            (queue,), stop = sending.outbox.destinations.values(), threading.Event()
            threading.Thread(target=queue.run, args=(stop,), daemon=True).start()  # it is not waited for, if it sleeps
            for count, zone in enumerate(("EDT4", "EST5"), 1):
                patch.setenv("TZ", zone)
                time.tzset()
                sending.alarm(replace(CARD, id=zone))
                sending.wait(count)
            stop.set()
    finally:
        time.tzset()


def test_the_heartbeat_follows_the_health_check(listen):
    beats, answer = [], [500]
    with web_server(lambda request: beats.append(1) or 200) as monitor, web_server(lambda _: answer[0]) as url:
        config = f'heartbeat_url = "{monitor}"\nheartbeat_every_s = 0.1\n'
        running = listen(config=config + f'[[destination]]\ntype = "webhook"\nurl = "{url}"\nsecret = "{SECRET}"')
        eventually(lambda: beats)
        running.http.post("/api/incidents", json={})
        running.wait("health", source="destination webhook", state="failed")
        time.sleep(0.5)
        count = len(beats)
        time.sleep(1)
        assert (running.http.get("/healthz").status_code, len(beats)) == (503, count)
        answer[0] = 204
        eventually(lambda: len(beats) > count)


def test_a_forgotten_card_leaves_a_bounded_number_of_cap_files_of_a_bounded_size(tmp_path):
    folder, clip = tmp_path / "cap", str(write(tmp_path / "clip.wav", sound("once")))
    with Sending(tmp_path, {"type": "cap", "folder": folder}) as sending:
        sending.alarm(OPEN, clip)
        sending.wait(1)
        (first,), sizes = folder.iterdir(), []
        sending.tell(replace(OPEN, fields={"floor": "2"}))
        sending.wait(2)
        kept = set(folder.iterdir())
        for number in range(10, 50):
            remind(sending, number, clip=clip)
            sending.wait(number - 7)
            sizes.append(sum(path.stat().st_size for path in folder.iterdir()))
    assert sizes[-1] == sizes[-15] and kept < set(folder.iterdir())
    named = [etree.parse(path).findtext("{*}references") for path in set(folder.iterdir()) - {first}]
    assert all(first.stem in references for references in named)


def test_a_command_keeps_its_own_settings_and_gets_no_secret(tmp_path, monkeypatch):
    for name in ("MAYDAY_UPLOAD_KEY", "HF_TOKEN", "smtp_password", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.setenv(name, "hunter2")
    monkeypatch.setenv("BROKER", "mqtt://chief:hunter2@127.0.0.1")
    monkeypatch.setenv("RELAY_PIN", "17")
    script = "import json, os, sys; json.dump(dict(os.environ), open(sys.argv[1], 'w'))"
    command = [sys.executable, "-c", script, str(tmp_path / "seen")]
    with Sending(tmp_path, {"type": "command", "command": command}) as sending:
        sending.alarm()
        sending.wait(1)
    seen = json.loads((tmp_path / "seen").read_text())
    assert "hunter2" not in str(seen) and (seen["RELAY_PIN"], seen["MAYDAY_KIND"]) == ("17", "mayday")


@pytest.mark.parametrize(("given", "every_s"), [("", 30), ("?priority=emergency", 30), ("?interval=120", 120)])
def test_pushover_repeats_as_fast_as_it_can_unless_told_otherwise(given, every_s):
    """It is made and not sent to."""
    (recipient,) = apprise._recipients(f"pover://{'u' * 30}@{'a' * 30}{given}")
    assert recipient.service("alarm").interval == every_s


@pytest.mark.parametrize(("reason", "priority"), [('heard "mayday"', 2), ("not answered on air (reminder 1)", 1)])
def test_only_the_first_pushover_page_repeats(reason, priority):
    (recipient,) = apprise._recipients(f"pover://{'u' * 30}@{'a' * 30}")
    alert = {"reason": reason, "level": "alarm"}
    message = apprise.Message("1", {"type": "mayday.alert", "data": {"alert": alert, "incident": alert}})
    assert recipient.service(apprise._level_for(message, recipient.service())).priority == priority


def test_a_broker_that_wants_a_client_id_is_reached(tmp_path):
    port = free_port()
    with (
        mosquitto(tmp_path, port, "mayday/#", "allow_zero_length_clientid false\n"),
        Sending(tmp_path, {"type": "mqtt", "url": f"mqtt://127.0.0.1:{port}"}) as sending,
    ):
        sending.alarm()
        sending.wait(1)
