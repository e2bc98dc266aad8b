"""The keeper, which restarts the listener for the Windows shortcut and service. `.ci/windows` tries the rest."""

import os
import subprocess
import sys
import threading
import tomllib
from contextlib import contextmanager

import httpx
import psutil

from listener.config.settings import load_settings
from listener.windows.home import Home
from listener.windows.keeper import Keeper, Patience, State
from tests.support import FIXTURES, KEY, eventually, free_port

# Each run adds its process id to the file that it is given.
STAND_IN = """
import os, subprocess, sys, threading, time
from listener.windows import beats
def note(pid):
    with open(sys.argv[1], "a") as file:
        print(pid, file=file)
def beat(is_running=lambda: True, end=lambda: os._exit(0)):
    beats.send("http://console/", is_running, end, threading.Event())
note(os.getpid())
"""


@contextmanager
def kept(folder, script, **patience):
    """Yields the states that were shown, and the way to ask which processes have started."""
    states, stop, noted = [], threading.Event(), folder / "pids"
    noted.touch()
    command = [sys.executable, "-c", STAND_IN + script, str(noted)]
    thread = threading.Thread(target=Keeper(command, {}, stop.is_set, states.append, Patience(**patience)).run)
    thread.start()
    try:
        yield states, lambda: list(map(int, noted.read_text().split()))
    finally:
        stop.set()
        thread.join()


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_listener_that_hangs_is_killed_with_its_children_and_started_again(tmp_path):
    script = """
note(subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"]).pid)
answers = iter([True])
beat(lambda: next(answers, False))
"""
    with kept(tmp_path, script, hang_s=2, stop_s=0) as (states, pids):
        eventually(lambda: len(pids()) >= 4)
        assert states[1:3] == [State("http://console/"), State(None, "The listener stopped making progress", 1)]
        assert all(map(has_ended, pids()[:2]))


def test_other_output_does_not_pass_for_a_beat(tmp_path):
    script = "while True: print('[1]', '{\"running\": true}', 'loading', sep='\\n', flush=True); time.sleep(0.1)"
    with kept(tmp_path, script, start_s=2, stop_s=0) as (states, _):
        eventually(lambda: len(states) > 1)
        assert states[1] == State(None, "The listener stopped making progress", 1)


def test_the_reason_for_which_it_will_not_start_is_shown_and_it_is_tried_again(tmp_path):
    with kept(tmp_path, "sys.exit('Error: No such roster: Muñoz.csv')") as (states, _):
        eventually(lambda: len(states) > 2)
        assert states[1:3] == [State(None, "No such roster: Muñoz.csv", failures) for failures in (1, 2)]


def test_a_listener_that_will_not_stop_is_killed(tmp_path):
    with kept(tmp_path, "beat(end=lambda: None)", stop_s=2) as (states, pids):
        eventually(lambda: states and states[-1].link)
    assert len(pids()) == 1 and has_ended(pids()[0]) and states[-1] == State()


def test_the_first_settings_sound_the_alarm_and_later_ones_are_left_alone(tmp_path):
    (home := Home(tmp_path)).make()
    assert [destination.type for destination in load_settings(home.settings).destination] == ["speaker"]
    home.settings.write_text('profile = "cayuga"')
    home.make()
    assert tomllib.loads(home.settings.read_text()) == {"profile": "cayuga"}


def test_a_real_listener_comes_back_from_a_crash_with_its_card_and_stops_cleanly(tmp_path):
    (home := Home(tmp_path / "Station 7")).make()
    url = f"http://127.0.0.1:{(port := free_port())}/"
    home.settings.write_text(f'http = "127.0.0.1:{port}"\nupload_key = "{KEY}"\n')
    script = "import sys, pathlib, listener.windows.home as it; it.Home(pathlib.Path(sys.argv[1])).keep(print)"
    command = [sys.executable, "-c", script, home.folder]
    keeper = psutil.Popen(command)

    def cards():
        return httpx.get(f"{url}api/incidents", timeout=40).json()

    try:
        assert eventually(lambda: home.state().link, 120) == url and home.has_keeper()
        subprocess.run(command, timeout=40, check=True)  # a second keeper leaves it to the first
        form = {"key": KEY, "system": 1, "talkgroup": 7, "dateTime": 1_800_000_000}
        audio = {"audio": (FIXTURES / "mayday.flac").read_bytes()}
        httpx.post(f"{url}api/call-upload", data=form, files=audio, timeout=40).raise_for_status()
        (card,) = eventually(cards)
        # On Windows, a virtual environment's Python is a launcher with the real one under it.
        *_, listener = (child for child in keeper.children(recursive=True) if "listen" in child.cmdline())
        listener.kill()
        eventually(lambda: "ended unasked" in home.log.read_text("utf-8"))
        eventually(lambda: home.state().link, 120)
        assert [again["id"] for again in cards()] == [card["id"]]
        family = keeper.children(recursive=True)
        assert home.stop_keeper(60) and keeper.wait(10) == 0
    finally:
        if keeper.poll() is None:
            keeper.kill()
    assert all(has_ended(process.pid) for process in family)
    assert home.state() == State() and not home.has_keeper()
    assert "killed" not in home.log.read_text("utf-8") and "Traceback" not in home.log.read_text("utf-8")


def test_the_keeper_starts_without_the_models_libraries_and_telemetry_is_still_off():
    script = "import os, sys, listener.windows.home; print('numpy' in sys.modules, os.environ['ORT_DISABLE_TELEMETRY'])"
    environment = {name: value for name, value in os.environ.items() if name != "ORT_DISABLE_TELEMETRY"}
    assert subprocess.check_output([sys.executable, "-c", script], env=environment).split() == [b"False", b"1"]
