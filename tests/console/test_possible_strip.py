"""A possible MAYDAY from sound to screen, with a spotter that doubts every "mayday"."""

import threading
import time
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from listener.audio.clips import wav_bytes
from listener.config.settings import Setup, load_settings
from listener.console.address import open_endpoint
from listener.console.server import serve
from listener.drills.pressed import pressed
from listener.drills.samples import clip_audio
from listener.events import Word
from listener.recognition.engine import BLOCK, Hearing, Spot
from listener.runtime.live import service as live
from listener.sources.calls import CallInfo
from listener.sources.feed import Call
from tests.console.browser import PHONE
from tests.console.test_sound import RECORDER, levels, recorded
from tests.support import accepts, eventually, free_port, sound, web_server

HOOK = '[[destination]]\ntype = "webhook"\nurl = "{}/{}"\nsecret = "whsec_c2VjcmV0"\nlevel = "{}"\n'
WORD_S = 0.5  # into what the spotter is given


class Doubter:
    """It gives one possible "mayday" in each transmission, and keeps the sound of the last."""

    def __init__(self, real):
        self.real, self.word = real, None

    def __getattr__(self, name):
        return getattr(self.real, name)

    def stream(self, phrases):
        return []

    def spot(self, streams, blocks):
        for stream, block in zip(streams, blocks, strict=True):
            stream.append(block)
            if len(stream) == 3:
                self.word = np.concatenate(stream)[int(WORD_S * 8000) :][:BLOCK]
        return [[Spot("possible_mayday", "mayday", WORD_S, 0.9, 0.3)] * (len(stream) == 3) for stream in streams]

    def hear(self, audio, phrases=()):
        return Hearing([Word("engine", 1.0, 1.3), Word("five", 1.3, 1.6)])


@pytest.fixture
def doubting(tmp_path, monkeypatch):
    """The service, its console's address, the paths that its webhooks were sent to, and its spotter."""
    posted, port, load = [], free_port(), live.load_spotter
    with web_server(lambda request: posted.append(request.path) or 200) as url:
        (tmp_path / "mayday.toml").write_text(
            HOOK.format(url, "pager", "warning") + HOOK.format(url, "log", "advisory")
        )
        options = {"data": tmp_path, "upload_key": "k", "engine": "radio", "http": f"127.0.0.1:{port}"}
        setup = Setup.of(load_settings(tmp_path / "mayday.toml", **options))
        spotter = Doubter(load(setup.engine))
        monkeypatch.setattr(live, "load_spotter", lambda choice: spotter)
        service = live.Service(setup)
        service.supervise("console", partial(serve, service, open_endpoint(setup.settings), True), 60)
        (thread := threading.Thread(target=service.run, args=(True,))).start()
        try:
            eventually(lambda: accepts(port))
            yield service, f"http://127.0.0.1:{port}", posted, spotter
        finally:
            service.stop.set()
            thread.join()


def test_it_chimes_once_pages_no_one_and_a_press_settles_it(doubting, screen_at, tmp_path):
    service, url, posted, spotter = doubting
    (tmp_path / "call.wav").write_bytes(wav_bytes(sound("routine")[:24000]))

    def talk(talkgroup, dated=None):
        info = CallInfo("county", str(talkgroup), f"Tac {talkgroup}", time=dated)
        service.receive("upload", Call(tmp_path / "call.wav", "call.wav", info))

    screen = screen_at(url, before_load=RECORDER)
    screen.press("Command")
    screen.js("void (window.first = record(6))")
    talk(1)
    screen.sees(".possible", "Possible MAYDAY", "Tac 1", "engine five")
    screen.js("window.record = () => window.first, 0")
    chime = recorded(screen, 0)
    is_sounding = levels(chime, 900, 1200) > -60
    assert 0.1 < np.abs(chime).max() < 0.4 and np.count_nonzero(np.diff(is_sounding.astype(int), prepend=0) == 1) == 1
    screen.sounds("")
    assert screen.texts(".card") == screen.texts(".advisory") == []
    eventually(lambda: posted)
    assert set(posted) == {"/log"}
    screen.press("▶ Play")
    screen.until(lambda: screen.js("document.getElementById('player').currentTime"))
    screen.press("No", ".possible")
    screen.counts(".possible", 0)

    for talkgroup in (2, 3, 4):
        talk(talkgroup, time.time() - 900)  # a recorder's slow clock must not hide the strip
        screen.sees(".possibles", f"Tac {talkgroup}")
    screen.sees(".possibles", "1 more to judge")
    screen.press("MAYDAY", ".possible")
    screen.sees(".card", "MAYDAY", "Tac 3", "NOT ANSWERED")
    screen.sounds("alarm")
    eventually(lambda: "/pager" in posted)
    screen.resize(PHONE)
    assert all(screen.in_sight(".possible button")) and screen.in_sight(".card h2") == [True]

    no, yes = eventually(lambda: len(found := pressed(tmp_path)) == 2 and found)
    assert (no.is_mayday, yes.is_mayday) == (False, True)
    word = clip_audio(yes.clip)[round(yes.start_s * 8000) :][:BLOCK]
    assert np.corrcoef(word, spotter.word)[0, 1] > 0.9

    for old in service.cards.values():
        screen.receive(replace(old, shown_since="2020-01-01T00:00:00+00:00").to_dict())
    screen.counts(".possible", 0)
