"""A MAYDAY does not wait for a long recording, and calls that can wait keep their order."""

import time

import numpy as np
import pytest

from tests.support import eventually, silence, sound, write


def recording(folder, *parts):
    return write(folder / "long.flac", np.concatenate(parts), 8000, "flac", "flac").read_bytes()


def routine(seconds):
    talk = np.concatenate([sound("routine"), silence(2)])
    return np.tile(talk, round(seconds * 8000 / len(talk)))


@pytest.mark.parametrize("talkgroups", [[7], [7, 7], range(100, 112)], ids=["its own", "two", "twelve others"])
def test_a_mayday_overtakes_long_uploads(listen, tmp_path, talkgroups):
    """By order and not by time, so whatever this machine's speed."""
    running, long = listen(), recording(tmp_path, routine(1200))
    for talkgroup in talkgroups:
        running.upload(long, talkgroup, dateTime=int(time.time()) - 1200)
    running.upload("mayday", 7)
    running.wait("alert", kind="mayday")
    assert max((said["end_s"] for said in running.all("transmission")), default=0) < 600


def test_the_rest_of_an_overtaken_upload_is_heard_and_does_not_answer_the_later_call(listen, tmp_path):
    running, began = listen(), time.monotonic()
    running.upload(recording(tmp_path, routine(200), sound("answer"), silence(2), sound("evacuation")), dateTime=1e9)
    running.upload("mayday")
    card = running.wait("alert", kind="mayday")["incident"]
    running.wait("alert", kind="evacuation")
    assert not running.all("incident", id=card, acknowledged=True)
    # Reminders come every ten seconds of real time, and not of the recording's.
    assert len(running.all("alert", incident=card)) <= 2 + (time.monotonic() - began) / 10
    running.upload("answer")
    running.wait("incident", id=card, acknowledged=True)


def test_routine_talk_waits_its_turn_and_is_heard_once(listen, tmp_path):
    running = listen()
    running.upload(recording(tmp_path, routine(150)), audioName="long")
    running.upload("routine", audioName="short")
    eventually(lambda: not any((running.data / "calls").iterdir()))
    sources = [said["source"] for said in running.all("transmission")]
    assert sources == sorted(sources) and sources.count("upload:short") == 1
