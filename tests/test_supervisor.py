"""Threads that die or hang, and more talk than there is time to write down. The listener runs in this process."""

import socket
import threading
import time
from functools import partial
from types import SimpleNamespace

import httpx
import numpy as np
import psutil
import pytest

from listener.config.settings import Setup, load_settings
from listener.console import server
from listener.console.address import open_endpoint
from listener.runtime.live import intake, scheduler, service, work_queue
from listener.runtime.supervisor import Supervisor, Task
from listener.sources.feed import Chunk, Part
from tests.support import eventually, free_port, pieces, sound


def tended(supervisor, condition):
    return eventually(lambda: supervisor.tend() is None or condition())


def test_a_task_that_dies_or_returns_is_started_again_and_its_fault_outlasts_the_restart():
    endings = [RuntimeError("broken"), SystemExit(), None]

    def run(stop):
        if not endings:
            stop.wait()
        elif ending := endings.pop(0):
            raise ending

    supervisor = Supervisor()
    task = supervisor.add(Task("worker", run, retry_s=0.2))
    for cause in ("broken", "SystemExit", "ended unasked"):
        tended(supervisor, lambda: cause in (task.fault or ""))  # noqa: B023
    tended(supervisor, lambda: task.restarts == 3)
    assert supervisor.faults()["worker"]
    supervisor.end([task], 10)


def test_a_task_that_waits_or_whose_process_works_is_not_hung_and_one_that_owns_state_is_never_doubled():
    supervisor, release = Supervisor(), threading.Event()
    waiting = supervisor.add(Task("waiting", lambda stop: stop.wait(), 1.5))
    working = supervisor.add(Task("working", lambda stop: release.wait(), 1.5, work_done=time.monotonic))
    owner = supervisor.add(Task("owner", lambda stop: release.wait(), 1.5, replaceable=False))
    hung = supervisor.add(Task("hung", lambda stop: release.wait(), 1.5))
    tended(supervisor, lambda: hung.restarts and owner.fault)
    assert (waiting.fault, working.fault, owner.restarts) == (None, None, 0)
    release.set()
    supervisor.end(supervisor.tasks, 10)


@pytest.fixture
def live(tmp_path):
    source, port = f"simplestream://127.0.0.1:{free_port(socket.SOCK_DGRAM)}", free_port()
    settings = load_settings(
        None, data=tmp_path, engine="radio", http=f"127.0.0.1:{port}", channel=[{"source": source}]
    )
    running, endpoint, events = service.Service(Setup.of(settings)), open_endpoint(settings), []
    running.subscribe(lambda _, event: events.append(event))
    running.supervise("console", partial(server.serve, running, endpoint, True))
    (thread := threading.Thread(target=running.run)).start()

    def say(talkgroups, audio, size=2560):
        for piece in pieces(audio, size):
            for talkgroup in talkgroups:
                running.receive(source, Chunk(piece, 8000, Part(talkgroup=str(talkgroup))))

    def found(type, **values):
        return [e for e in list(events) if e.type == type and values.items() <= vars(e).items()]

    def task(name):
        return next(task for task in running._supervisor.tasks if task.name == name)

    try:
        with httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=40, trust_env=False) as http:
            eventually(lambda: http.get("/healthz").status_code == 200)
            yield SimpleNamespace(service=running, say=say, found=found, task=task, http=http)
    finally:  # or a listener that never became healthy keeps pytest from exiting
        running.stop.set()
        thread.join()
        endpoint.socket.close()


@pytest.fixture
def stuck_transcriber(live, monkeypatch):
    """It is stuck until the event is set."""
    release, hear = threading.Event(), live.service._first.hear
    monkeypatch.setattr(live.service._first, "hear", lambda *given: release.wait() and hear(*given))
    yield release
    release.set()


def test_a_hung_transcriber_stops_no_alarm_fails_the_health_check_and_is_replaced(live, stuck_transcriber):
    live.say([1], sound("routine"))
    live.say([2], sound("mayday"))
    eventually(lambda: live.found("alert", channel="2"))
    live.task("transcriber").patience_s = 0.5
    eventually(lambda: live.found("health", channel="transcriber", state="failed"))
    answer = live.http.get("/healthz")
    assert (answer.status_code, answer.json()["failing_tasks"]) == (503, ["transcriber"])
    live.task("transcriber").patience_s = 30
    stuck_transcriber.set()
    live.say([3], sound("routine"))
    assert eventually(lambda: live.found("transmission", channel="3"))[0].text
    assert live.task("transcriber").restarts


def test_a_dead_console_is_reported_and_serves_again(live, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(server.uvicorn.Server, "on_tick", None)
        eventually(lambda: live.found("health", channel="console", state="failed"))
    assert not live.service.is_well
    eventually(lambda: live.found("health", channel="console", state="ok"))
    assert httpx.get(f"{live.http.base_url}/healthz", trust_env=False, timeout=40).status_code == 200


def test_a_console_whose_socket_is_closed_under_it_serves_again(live, monkeypatch):
    """As one of Windows's event loops does when a client resets a connection that is being accepted."""

    async def close(self, counter):
        self.servers[0].close()

    with monkeypatch.context() as patch:
        patch.setattr(server.uvicorn.Server, "on_tick", close)
        assert "socket" in eventually(lambda: live.found("health", channel="console", state="failed"))[0].message
    assert httpx.get(f"{live.http.base_url}/api/incidents", trust_env=False, timeout=40).status_code == 200


def test_a_hung_spotter_is_not_hearing(live):
    release = threading.Event()
    live.task("spotter").patience_s = 0.5
    live.service._loop.later(release.wait)
    try:
        eventually(lambda: live.found("health", channel="spotter", state="failed"))
        assert live.http.get("/healthz").json()["hearing"] is False
    finally:
        release.set()
    eventually(lambda: live.service.is_hearing)


def test_in_a_crowd_keywords_come_first_words_wait_and_the_lag_is_told(live, stuck_transcriber, monkeypatch):
    monkeypatch.setattr(service, "_WORDS_BEHIND_S", 0.5)
    talkers, short = range(1, intake.CROWD + 3), sound("routine")[4000:16000]
    live.say(talkers, short)
    eventually(lambda: live.service.status()["waiting_words_s"] > 1.5 * (len(talkers) - 1))
    live.say([99], sound("mayday"))
    eventually(lambda: live.found("alert", channel="99"))
    assert (
        "Keywords come first"
        in eventually(lambda: live.found("health", state="warning", channel="transcriber"))[0].message
    )
    eventually(lambda: live.service.status()["words_behind_s"] > 0.5)  # it is rounded to a tenth
    assert not live.found("transmission")

    # By now the words have a process of their own. If it dies, they are still written.
    eventually(lambda: live.service._first._is_ready)
    eventually(lambda: not live.service._loop.intake.sending and not live.service._loop.scheduler.queues)
    (child,) = (child for child in psutil.Process().children() if "first" in child.cmdline())
    assert child.nice() == min(psutil.Process().nice() + 5, 19)
    stuck_transcriber.set()
    eventually(lambda: len(live.found("transmission")) > 3)
    child.kill()
    eventually(lambda: len({said.channel for said in live.found("transmission") if said.text}) == len(talkers) + 1)
    assert "99" in [said.channel for said in live.found("transmission")[:3]]
    eventually(lambda: live.found("health", channel="transcriber's process", state="failed"))


def test_a_channel_that_is_too_far_behind_skips_ahead_and_that_fails_the_health_check(live, monkeypatch):
    monkeypatch.setattr(scheduler, "MAX_BACKLOG_S", 8)
    live.say([1], np.concatenate([sound("routine")] * 3 + [sound("mayday")]), size=10**6)
    eventually(lambda: live.found("health", channel="1", state="dropping"))
    assert live.http.get("/healthz").status_code == 503
    assert eventually(lambda: live.found("alert", channel="1"))[0].kind == "mayday"


def test_words_that_are_given_up_are_the_least_urgent():
    queue, given_up = work_queue.WorkQueue(), []
    for name in ("PRESSING", "ROUTINE", "DOUBTFUL", "PRESSING"):
        job = work_queue.Job(list, lambda result, name=name: given_up.append(name), work_queue.MAX_WAITING_S / 2)
        queue.add(job, work_queue.Urgency[name])
    assert given_up == ["ROUTINE", "DOUBTFUL"]
