"""A watched file is heard when its content is new and whole, however it was written."""

import json
import os
import threading
import time

import numpy as np
import pytest

from listener.sources import watch
from listener.sources.feed import Call, Trouble, Unreadable
from listener.sources.spool import Spool
from tests.support import eventually, silence, sound, write

FLAGGED = json.dumps({"talkgroup": 5, "emergency": 1, "srcList": [{"src": 7015, "pos": 0}]})


class Watcher:
    """The real source on a real folder, with what the store would keep held in memory."""

    def __init__(self, root):
        self.folder, self._root, self._files, self._since = root / "calls", root, {}, None
        self.folder.mkdir()

    def watched_since(self, folder, default):
        self._since = self._since or default
        return self._since

    def heard_file(self, path):
        return self._files.get(path)

    def note_file(self, path, *values):
        self._files[path] = values

    def start(self, data=None):
        self.items, self._stop = [], threading.Event()
        source = watch.WatchedFolder(f"watch:{self.folder}", Spool((data or self._root) / "spool"), self, None)
        self._thread = threading.Thread(target=source.run, args=(self.items.append, self._stop))
        self._thread.start()
        self.settle()

    def stop(self):
        self._stop.set()
        self._thread.join()

    def settle(self, suffix=".bin"):
        """Files that will not open wait longest, so all that came before this one has been dealt with."""
        marker = self.folder / f"marker-{time.monotonic_ns()}{suffix}"
        marker.write_bytes(b"not audio")
        eventually(lambda: self.heard_file(str(marker)))

    @property
    def calls(self):
        return [item for item in self.items if isinstance(item, Call)]

    @property
    def errors(self):
        return {
            os.path.basename(i.name): i.message
            for i in self.items
            if isinstance(i, Unreadable) and "marker" not in i.name
        }


@pytest.fixture
def watcher(tmp_path, monkeypatch):
    monkeypatch.setattr(watch, "_SETTLE_S", 0.2)
    monkeypatch.setattr(watch, "_PATIENCE_S", 0.7)
    watcher = Watcher(tmp_path)
    yield watcher
    watcher.stop()
    assert not [item for item in watcher.items if isinstance(item, Trouble) and item.message]


def wav(tmp_path, seconds, seed=0):
    return write(tmp_path / "made.wav", np.random.default_rng(seed).normal(0, 0.1, int(seconds * 8000))).read_bytes()


@pytest.mark.parametrize("sized_by", ["truncating", "writing zeros"])
def test_a_copy_that_sets_the_size_first_is_heard_once_and_whole(watcher, tmp_path, monkeypatch, sized_by):
    monkeypatch.setattr(watch, "_ZEROS_S", 60)
    watcher.start()
    data, path = wav(tmp_path, 6), watcher.folder / "copy.wav"
    with path.open("wb", buffering=0) as file:
        file.truncate(len(data)) if sized_by == "truncating" else file.write(bytes(len(data)))
        for start in range(0, len(data), 33000):
            watcher.settle()
            file.seek(start)
            file.write(data[start : start + 33000])
            os.utime(path, (2e9, 2e9))  # a share shows no new date until the file is closed
    watcher.settle()
    assert [(call.path.read_bytes(), call.skip_s) for call in watcher.calls] == [(data, 0)]
    assert not watcher.errors


def test_a_copy_that_stalls_or_a_file_that_grows_is_heard_on_from_where_it_had_got_to(watcher, tmp_path, monkeypatch):
    monkeypatch.setattr(watch, "_ZEROS_S", 0.3)
    watcher.start()
    data = wav(tmp_path, 20)
    (watcher.folder / "a stalled.wav").write_bytes(data[:160000].ljust(len(data), b"\0"))
    (watcher.folder / "b growing.wav").write_bytes(wav(tmp_path, 10))
    eventually(lambda: len(watcher.calls) == 2)
    for path in watcher.folder.glob("*.wav"):
        path.write_bytes(data)
    eventually(lambda: len(watcher.calls) == 4)
    assert [call.skip_s for call in watcher.calls] == pytest.approx([0, 0, 7, 7], abs=0.1)


def test_new_sound_under_an_old_name_is_heard_and_old_sound_under_a_new_name_or_date_is_not(watcher, tmp_path):
    watcher.start()
    path, versions = watcher.folder / "last call.wav", [wav(tmp_path, 5, 1), wav(tmp_path, 5, 2), wav(tmp_path, 9, 3)]
    for count, data in enumerate(versions, 1):
        path.write_bytes(data)
        eventually(lambda: len(watcher.calls) == count)  # noqa: B023
    path.touch()
    watcher.settle()
    path.rename(watcher.folder / "filed.wav")
    watcher.settle()
    assert [(call.path.read_bytes(), call.skip_s) for call in watcher.calls] == [(data, 0) for data in versions]


def test_a_copy_that_keeps_its_old_date_is_news_and_an_archive_is_not(watcher, tmp_path):
    def old_file(path):
        path.write_bytes(wav(tmp_path, 1))
        os.utime(path, (1e9, 1e9))
        return path

    archived = old_file(watcher.folder / "archived.wav")
    time.sleep(0.05)
    watcher.start()
    archived.chmod(0o600)
    (tmp_path / "day").mkdir()
    old_file(tmp_path / "day" / "moved in.wav").parent.rename(watcher.folder / "day")
    watcher.settle()
    assert [os.path.basename(call.name) for call in watcher.calls] == ["moved in.wav"]
    archived.unlink()
    watcher.stop()
    if (copied := old_file(watcher.folder / "while stopped.wav").stat()).st_ctime <= copied.st_mtime:
        pytest.skip("Wine keeps no date of creation, which is all that marks this copy as new")
    watcher.start()
    assert [os.path.basename(call.name) for call in watcher.calls] == ["while stopped.wav"]


def test_any_audio_is_heard_once_it_has_its_name_and_the_rest_is_counted_and_named(watcher, tmp_path):
    watcher.start()
    (watcher.folder / "tac.mp3.tmp").write_bytes(wav(tmp_path, 1))
    (watcher.folder / "export.001").write_bytes(wav(tmp_path, 1, 1))
    (watcher.folder / "pbx.ulaw").write_bytes(b"\x55" * 8000)
    (watcher.folder / "plan.pdf").write_bytes(b"%PDF-1.4")
    watcher.settle()
    (watcher.folder / "tac.mp3.tmp").rename(watcher.folder / "tac.mp3")
    watcher.settle()
    assert sorted(os.path.basename(call.name) for call in watcher.calls) == ["export.001", "pbx.ulaw", "tac.mp3"]
    assert {call.path.suffix for call in watcher.calls} == {".audio", ".ulaw"}
    assert list(watcher.errors) == ["plan.pdf"] and "passed over so far" in watcher.errors["plan.pdf"]


@pytest.mark.parametrize("order", ["json", "json wav", "wav json", "json+wav", "json+broken"])
def test_a_flag_counts_once_whenever_its_audio_comes(watcher, tmp_path, order):
    watcher.start()
    files = {"json": (".json", FLAGGED.encode()), "wav": (".wav", wav(tmp_path, 1)), "broken": (".wav", b"RIFF")}
    for together in order.split():
        for suffix, data in map(files.get, together.split("+")):
            (watcher.folder / f"5-1772400000_851012500-call_1{suffix}").write_bytes(data)
        watcher.settle()
    watcher.settle()
    assert [call.info.speakers[0].radio_id for call in watcher.calls if call.info.is_flagged] == ["7015"]
    assert sum(call.info.has_audio for call in watcher.calls) == ("wav" in order)


def test_our_own_clips_are_not_heard_again(watcher, tmp_path):
    watcher.start(data=watcher.folder / "data")
    (watcher.folder / "data" / "clips").mkdir(parents=True)
    (watcher.folder / "data" / "clips" / "clip.wav").write_bytes(wav(tmp_path, 1))
    (watcher.folder / "call.wav").write_bytes(wav(tmp_path, 1, 1))
    watcher.settle()
    watcher.settle()
    assert [os.path.basename(call.name) for call in watcher.calls] == ["call.wav"]


def test_a_copy_that_pauses_is_heard_on_from_what_it_held_and_not_from_what_its_header_said(watcher, tmp_path):
    watcher.start()
    noise = np.random.default_rng(0).normal(0, 0.1, 20 * 8000)
    data = write(tmp_path / "made.flac", noise, 8000, "flac", "flac").read_bytes()
    for count, part in enumerate((data[: len(data) // 2], data), 1):
        (watcher.folder / "copy.flac").write_bytes(part)
        eventually(lambda: len(watcher.calls) == count)  # noqa: B023
    assert 6 < watcher.calls[1].skip_s <= 7.1


def test_trunk_recorders_copies_of_a_call_are_heard_once(watcher):
    watcher.start()
    call = watcher.folder / "5-1772400000_851012500-call_1"
    call.with_suffix(".json").write_text('{"talkgroup": 5, "start_time": 1772400000}')
    audio = np.concatenate([silence(0.1), sound("routine")[:20000]])
    write(call.with_suffix(".wav"), audio)
    write(call.with_suffix(".m4a"), audio, 8000, "aac", "ipod")
    write(watcher.folder / "5-1772400000_851012500.wav", audio)
    watcher.settle()
    assert [heard.name for heard in watcher.calls] == [f"{call}.wav"]
