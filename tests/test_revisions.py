"""How the careful listener is run. A stand-in takes the model's place, so that its words and its timing are ours."""

import json
import os
import signal
import subprocess
import sys
from types import SimpleNamespace

import pytest

from listener.recognition.engine import EngineChoice
from listener.runtime.live import careful
from listener.runtime.requests import BetterWords
from tests.support import FIXTURES, StandIn, events_of, eventually, run


@pytest.fixture
def stand_in(tmp_path):
    return StandIn(tmp_path)


def test_the_alarm_comes_first_and_the_card_follows_the_revision_even_after_a_kill(listen, stand_in):
    (stand_in.folder / "hang").touch()
    running = listen(env=stand_in.env)
    running.upload("mayday")
    said, [process] = running.wait("transmission"), eventually(stand_in.asked)
    assert process != running.process.pid
    os.kill(process, signal.SIGKILL)
    assert "process ended" in running.wait("health", channel="careful listener", state="failed")["message"]
    assert running.http.get("/healthz").json()["failing_tasks"] == ["careful"]
    running.upload("evacuation", 8)
    running.wait("alert", kind="evacuation")
    assert not running.all("revision")

    (stand_in.folder / "hang").unlink()
    revision = running.wait("revision", channel=said["channel"])
    assert [revision[key] for key in ("source", "start_s", "text")] == [said["source"], said["start_s"], StandIn.WORDS]
    card = running.first_alarms()[0]["incident"]
    eventually(lambda: running.http.get(f"/api/incidents/{card}").json()["fields"].get("floor") == "basement")
    running.wait("health", channel="careful listener", state="ok")
    found = running.http.get("/api/transmissions", params={"q": "basement"}).text
    assert StandIn.WORDS in found


def test_a_hung_careful_listener_is_killed_and_what_it_held_is_heard(listen, stand_in):
    (stand_in.folder / "hang").touch()
    running = listen(env=stand_in.env)
    running.upload("routine")
    [process] = eventually(stand_in.asked)
    os.kill(process, signal.SIGSTOP)
    (stand_in.folder / "hang").unlink()
    assert "progress" in running.wait("health", channel="careful listener", state="failed")["message"]
    running.wait("revision")
    running.wait("alert", kind="mayday")  # which the spotter had no cause to raise


def test_a_damaged_model_leaves_the_spotter_working_and_a_finite_source_ends(stand_in):
    (stand_in.folder / "damaged").touch()
    replay = ("listen", f"replay:{FIXTURES / 'mayday.flac'}", "--no-console")
    for command in (replay, ("scan", FIXTURES / "mayday.flac", "--jobs", 1)):
        result = run(*command, "--format", "jsonl", env=os.environ | stand_in.env)
        assert (result.returncode, events_of(result, "alert")[0]["kind"]) == (0, "mayday")
        assert any("damaged" in event["message"] for event in events_of(result, "health"))


def test_a_scan_gives_the_same_with_any_number_of_processes_and_prints_the_better_words(stand_in):
    def scan(*options):
        files = [FIXTURES / f"{name}.flac" for name in ("mayday", "routine", "answer")]
        return run("scan", *files, "--join", *options, env=os.environ | stand_in.env)

    alone, pooled = (events_of(scan("--jobs", jobs, "--format", "jsonl")) for jobs in (1, 2))
    assert alone == pooled
    assert [event["type"] for event in alone if "text" in event] == ["transmission", "revision"] * 3
    text = scan("--jobs", 1).stdout.decode()
    assert (text.count(StandIn.WORDS), "heard again" in text) == (3, False)


def test_feeding_never_waits_for_it_and_finishing_does(stand_in):
    (stand_in.folder / "hang").touch()
    script = f"""
import json, os, listener
from tests.support import sound
ear = listener.Listener(8000)
fed = ear.feed(sound("mayday")) + ear.pause(1)
os.remove({str(stand_in.folder / "hang")!r})
print(json.dumps([[event.type for event in events] for events in (fed, ear.finish())]))"""
    output = subprocess.check_output(
        [sys.executable, "-c", script], env=os.environ | stand_in.env, cwd=FIXTURES.parent, timeout=100
    )
    fed, finished = json.loads(output)
    assert {"alert", "transmission"} <= set(fed) - {"revision"} and finished[0] == "revision"


class Queue:
    """The live queue, with no process behind it."""

    def __init__(self):
        self.listener, self.answered = careful.CarefulListener(EngineChoice()), []
        self.listener.process = SimpleNamespace(ask=lambda choice, audio=None: ["better"])

    def add(self, name, group="quiet", spots=(), doubt=0.0, seconds=3.2):
        reception = SimpleNamespace(
            route=SimpleNamespace(group=group),
            spots=spots,
            segment=SimpleNamespace(blocks=range(round(seconds / 0.32))),
            audio=lambda: None,
        )
        self.listener.add(BetterWords(reception, False, doubt), lambda words: self.answered.append((name, words)))

    def hear(self, count):
        for _ in range(count):
            self.listener._hear_one()
        return [name for name, words in self.answered if words]


def test_open_cards_go_first_then_doubtful_keywords_then_the_newest():
    queue = Queue()
    queue.add("old")
    queue.add("call", "fire", spots=["mayday"])
    queue.add("very doubtful", doubt=0.4)
    queue.add("answer", "fire")
    queue.add("a little doubtful", doubt=0.1)
    queue.add("new")
    queue.listener.groups_with_cards, queue.listener.is_call_on_air = frozenset(["fire"]), True
    assert queue.hear(3) == ["call", "answer"]
    queue.listener.is_call_on_air = False
    assert queue.hear(4)[2:] == ["very doubtful", "a little doubtful", "new", "old"]


def test_when_it_is_behind_it_says_so_and_gives_up_only_the_oldest_routine_talk(monkeypatch):
    queue = Queue()
    queue.listener.groups_with_cards = frozenset(["fire"])
    queue.add("call", "fire")
    assert queue.listener.warning is None
    with monkeypatch.context() as patch:
        patch.setattr(careful, "BEHIND_S", 0)
        assert "s behind" in queue.listener.warning
    for number in range(3):
        queue.add(number, seconds=careful.MAX_WAITING_S / 3)
    assert queue.answered == [(0, None)]
    assert "keeps its first words" in queue.listener.warning
    assert queue.hear(3) == ["call", 2, 1]
