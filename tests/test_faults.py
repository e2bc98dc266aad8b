"""A live listener while its disk, its log and its senders' clocks misbehave. None of it may cost an alarm."""

import json
import os
import random
import shutil
import socket
import sqlite3
import subprocess
import sys
import threading
import time
from contextlib import closing
from pathlib import Path

import pytest

from listener.store.reader import read_log
from listener.store.schema import FILE
from tests.support import (
    eventually,
    free_port,
    program,
    send_paced,
    silence,
    simplestream,
    slow_disk,
    sound,
    web_server,
    write,
)


def health(running):
    return running.http.get("/healthz").status_code


def cards(running):
    return running.http.get("/api/incidents").json()


def logged(running):
    return [json.loads(event.to_json()) for event in read_log(running.data)]


def plays(running, clip):
    return running.http.get(f"/api/clips/{Path(clip).name}").content[:4] == b"RIFF"


def with_a_card(running):
    """Returns its alert, once all of the call is in the log."""
    running.upload("mayday")
    said = running.wait("transmission")
    eventually(lambda: said in logged(running) and not list((running.data / "calls").iterdir()))
    return running.first_alarms()[0]


def test_fifty_kills_lose_no_announced_alert(listen):
    received, announced, rng = [], [], random.Random(0)

    def collect(request):
        time.sleep(0.05)
        received.append(json.loads(request.body)["data"]["alert"])
        return 204

    with web_server(collect) as url:
        config = f'[[destination]]\ntype = "webhook"\nurl = "{url}"\nsecret = "whsec_a2lsbHM="\nupdates = false'
        for n in range(50):
            running = listen(config=config)
            for card in cards(running):
                if not card["acknowledged"]:  # or each restart would alarm again for every earlier card
                    running.act(card["id"], "answered")
            running.upload("short", n + 1)
            if n % 3 == 0:  # however slow the machine, some kills must come just after an announcement
                running.wait("alert", channel=f"1 {n + 1}")
            time.sleep(rng.uniform(0, 0.3 if n % 3 else 0.02))
            running.kill()
            announced += running.all("alert")
        running = listen(config=config)
        # Each upload was answered, so each must have its card, whether or not it had been heard before the kill.
        eventually(lambda: len({card["channel"] for card in cards(running)}) == 50)
        # A reminder that a kill left undelivered is dropped once its card is answered.
        eventually(lambda: all(alert in received for alert in announced if "(reminder " not in alert["reason"]), 120)
        assert len(cards(running)) == 50
    in_the_log = logged(running)
    assert len(announced) >= 10
    assert all(alert in in_the_log and Path(alert["clip"]).is_file() for alert in announced)


def test_a_search_that_never_ends_holds_up_neither_the_alarm_nor_the_log(listen):
    running = listen()
    with_a_card(running)
    with closing(sqlite3.connect(running.data / FILE)) as reader:
        searching = reader.execute("SELECT body FROM events")
        searching.fetchone()
        running.upload("evacuation", 8)
        alert = running.wait("alert", kind="evacuation")
        eventually(lambda: alert in logged(running))
    assert health(running) == 200


def test_the_alarm_is_out_before_a_slow_disk_has_synced_and_health_warns(listen, tmp_path):
    running, is_slow = listen(env=slow_disk(tmp_path, 100)), tmp_path / "slow"
    with_a_card(running)
    is_slow.touch()
    for talkgroup in (8, 9):  # the second comes while the log is syncing the first
        # An upload is answered once it is synced.
        (upload := threading.Thread(target=running.upload, args=("mayday", talkgroup))).start()
        alert = running.wait("alert", channel=f"1 {talkgroup}")
        assert upload.is_alive() and plays(running, alert["clip"])
    assert "slow" in running.wait("health", source="store", state="warning")["message"]
    assert health(running) == 200
    is_slow.unlink()
    eventually(lambda: alert in logged(running))
    upload.join()


def test_a_recorders_clock_that_runs_ahead_silences_no_call(listen, tmp_path):
    running, rest = listen(), sound("demo")[len(sound("mayday")) :]
    first = with_a_card(running)
    running.upload(write(tmp_path / "clear.wav", rest).read_bytes(), dateTime=int(time.time()) + 3600)
    running.wait("incident", id=first["incident"], clear_heard=True)
    assert "60 minutes in the future" in running.wait("health", state="clock")["message"]
    eventually(lambda: not list((running.data / "calls").iterdir()))
    before = len(running.first_alarms())
    running.upload("mayday")
    again = eventually(lambda: running.first_alarms()[before:])[0]
    card = running.http.get(f"/api/incidents/{again['incident']}").json()
    assert (again["kind"], card["clear_heard"], card["acknowledged"]) == ("mayday", False, False)


@pytest.mark.parametrize("lock", ["BEGIN IMMEDIATE", "PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE"])
def test_cards_come_back_when_another_program_holds_the_log(listen, lock):
    running = listen()
    card = with_a_card(running)["incident"]
    running.kill()
    with closing(sqlite3.connect(running.data / FILE, isolation_level=None)) as other:
        other.executescript(lock)
        running = listen()
        assert "locked" in running.wait("health", source="store", state="failed")["message"]
        assert health(running) == 503
        running.upload("evacuation", 8)
        alert = running.wait("alert", kind="evacuation")
        if "EXCLUSIVE" not in lock:  # that keeps out even a reader
            running.wait("alert", incident=card)
    assert "not answered" in running.wait("alert", incident=card)["reason"]
    eventually(lambda: health(running) == 200 and alert in logged(running))


def test_a_deleted_data_folder_is_a_fault_and_is_made_again(listen):
    running = listen()
    alert = with_a_card(running)
    shutil.rmtree(running.data, ignore_errors=True)
    assert "deleted" in running.wait("health", source="store", state="failed")["message"]
    assert health(running) == 503
    running.act(alert["incident"], "correct", field="floor", value="9")
    eventually(
        lambda: Path(alert["clip"]).exists() and "9" in [e.get("fields", {}).get("floor") for e in logged(running)]
    )
    running.kill()
    running = listen()
    running.wait("alert", incident=alert["incident"])
    assert [card["fields"]["floor"] for card in cards(running)] == ["9"]
    assert alert in logged(running) and plays(running, alert["clip"])


FULL_DISK = """
import itertools, sys
from contextlib import suppress
from tests.test_faults import *
from tests.support import Running
folder = Path(sys.argv[1])
running = Running(folder)
try:
    eventually(lambda: (running.data / FILE).exists() and health(running) == 200)
    with suppress(OSError), (running.data / "filler").open("wb", buffering=0) as filler:
        for _ in itertools.repeat(None, 5000):
            filler.write(bytes(4096))
    assert running.upload("mayday").status_code == 200
    said, alert = running.wait("transmission"), running.first_alarms()[0]
    running.wait("health", source="store", state="failed")
    assert health(running) == 503 and Path(alert["clip"]).is_file()
    (running.data / "filler").unlink()
    running.wait("health", source="store", state="ok")
    assert health(running) == 200
    running.kill()
    shutil.rmtree(folder / "temporary")
    running = Running(folder)
    [card] = cards(running)
    assert alert in logged(running) and all(plays(running, clip) for clip in (alert["clip"], *card["clips"]))
finally:
    running.kill()
"""


def test_a_mayday_on_a_full_disk_keeps_its_clip_and_health_recovers_unprompted(tmp_path):
    for name in ("data", "temporary"):
        (tmp_path / name).mkdir()
    mounted = [program("unshare"), "--map-root-user", "--mount", "sh", "-c"]
    mount = f"mount -t tmpfs -o size=4m small {tmp_path}/data"
    if subprocess.run([*mounted, mount], capture_output=True, check=False).returncode:
        pytest.skip("mount namespaces are not allowed here")
    subprocess.run(
        [*mounted, f'{mount} && exec "$@"', "sh", sys.executable, "-c", FULL_DISK, tmp_path],
        env=os.environ | {"TMPDIR": str(tmp_path / "temporary")},
        cwd=Path(__file__).parents[1],
        check=True,
        timeout=200,
    )


def test_idle_talkgroups_give_up_their_places(listen):
    port = free_port(socket.SOCK_DGRAM)
    running = listen(f"simplestream://127.0.0.1:{port}")

    def talkgroups():
        return [
            row["channel"] for row in running.http.get("/api/status").json()["channels"] if "county" in row["channel"]
        ]

    def has_heard(numbers):
        send_paced(port, [simplestream(n, silence(0.02))[0] for n in numbers], 0.001)
        return f"county {numbers[-1]}" in talkgroups()

    for first in range(1000, 1500, 50):
        eventually(lambda: has_heard(range(first, first + 50)))  # noqa: B023
    eventually(lambda: len(talkgroups()) == 500)
    time.sleep(1)
    send_paced(port, simplestream(7, sound("mayday")), 0.08)
    running.wait("alert", channel="county 7")
    assert (len(talkgroups()), health(running)) == (500, 200)


def test_a_terminal_that_nobody_reads_holds_up_no_alarm(listen, tmp_path):
    received = threading.Event()
    with web_server(lambda request: received.set() or 204) as url:
        config = f'[[destination]]\ntype = "webhook"\nurl = "{url}"\nsecret = "whsec_a2lsbHM="\nchannels = ["1 8"]'
        running = listen(config=config)
        running.is_reading.clear()
        card = running.http.post("/api/incidents", json={}).json()["id"]
        for _ in range(20):  # each prints the whole card, and a pipe holds 64 KB
            running.act(card, "note", text="x" * 1000)
        running.upload("mayday", 8)
        assert received.wait(40)
        assert not running.all("alert", channel="1 8")
