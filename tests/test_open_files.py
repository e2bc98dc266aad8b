"""Windows neither replaces nor deletes a file that is open. These pass anywhere, but bite only there."""

import os
import threading
from pathlib import Path

import pytest

from listener.audio.clips import write_whole
from listener.base.busy import move_folder
from listener.recognition.careful import fetch
from listener.recognition.networks import damaged_files, session
from listener.sources.calls import CallInfo
from listener.sources.spool import Spool

MINIATURE = Path(__file__).parent / "careful-miniature"


def test_a_file_that_someone_is_reading_is_replaced_once_they_have_done(tmp_path):
    write_whole(path := tmp_path / "clip.wav", b"so far")
    (reader := threading.Timer(0.2, path.open("rb").close)).start()
    write_whole(path, b"the whole call", durable=False)
    reader.join()
    assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == b"the whole call"


def test_a_call_that_is_heard_while_it_is_being_synced_is_not_heard_again_at_the_next_start(tmp_path, monkeypatch):
    spool = Spool(tmp_path / "calls")
    call = spool.add("upload", "call.wav", b"audio", CallInfo())
    monkeypatch.setattr(os, "fsync", lambda _: call.finished())
    spool.sync(call)
    assert not list(spool.folder.iterdir())


def test_the_large_model_is_built_again_while_it_is_in_use(tmp_path, monkeypatch):
    monkeypatch.setenv("MAYDAY_CAREFUL_RECIPE", str(MINIATURE))
    monkeypatch.setenv("MAYDAY_MODELS", str(tmp_path))
    folder = fetch.fetch(MINIATURE / "published")
    in_use = session(folder / fetch.GRAPH)
    (folder / fetch.LISTING).write_text('{"recipe": "of an earlier release"}')
    fetch.fetch(MINIATURE / "published")
    assert in_use.get_inputs() and fetch.is_current() and not damaged_files(folder, fetch.LISTING)


def test_a_folder_that_cannot_be_replaced_is_left_whole(tmp_path):
    (old := tmp_path / "model").mkdir()
    for name in "abc":
        (old / name).write_text(name)
    with (old / "b").open("rb"), pytest.raises(OSError):
        move_folder(tmp_path / "absent", old)
    assert list(tmp_path.iterdir()) == [old] and sorted(path.read_text() for path in old.iterdir()) == list("abc")
