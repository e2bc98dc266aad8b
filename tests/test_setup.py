"""The other engines, the doctor, and the example files."""

import os
import shlex
import socket
from pathlib import Path

import numpy as np
import pytest

import listener
from listener.config.settings import Setup, load_settings
from listener.events import Word
from listener.recognition.engine import BLOCK, Spot, with_spots
from tests.support import FIXTURES, MAYDAY, events_of, free_port, in_namespace, run, silence, sound, tone, write

EXAMPLES = Path(__file__).parents[1] / "docs" / "examples"


def needs(variable):
    """Models that tests may not download themselves. .ci/run fetches them."""
    if variable not in os.environ:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{variable} is not set")
    return os.environ[variable]


def test_no_transcript_vetoes_the_spotter():
    words = [Word("made", 0, 0.3), Word("it", 0.3, 0.5), Word("engine", 0.6, 1)]
    assert [word.text for word in with_spots(words, [Spot("mayday", "mayday", 0.05, 0.5, 0.9)])] == ["mayday", "engine"]


def test_whisper_writes_the_words_and_invents_none(tmp_path):
    needs("MAYDAY_MODELS")
    events = list(listener.scan(FIXTURES / "routine.flac", FIXTURES / "mayday.flac", engine="whisper:tiny"))
    assert "nothing showing" in events[0].text.lower() and events[0].text[0].isupper()
    assert [event.kind for event in events if event.type == "alert"] == ["mayday"]
    noise = np.concatenate([silence(10), np.random.default_rng(0).normal(0, 0.1, 80000), silence(1), tone(1004, 10)])
    assert not [
        e
        for e in listener.scan(write(tmp_path / "noise.wav", noise), engine="whisper:tiny")
        if getattr(e, "text", "") or e.type == "alert"
    ]


def test_a_model_that_is_absent_is_never_downloaded_unasked(tmp_path):
    result = run(
        "scan", FIXTURES / "once.flac", "--engine", "whisper", env=os.environ | {"MAYDAY_MODELS": str(tmp_path)}
    )
    assert (
        result.returncode,
        b"mayday models fetch whisper:base" in result.stderr,
        list(tmp_path.glob("whisper*")),
    ) == (2, True, [])


def test_a_cold_start_needs_no_network_and_no_library_collects_telemetry(tmp_path):
    """ONNX Runtime keeps its device id and its queue under the home folder, unless it sees that this is CI."""
    (home := tmp_path / "home").mkdir()
    scan = shlex.join([*MAYDAY, "scan", str(FIXTURES / "mayday.flac"), "--format", "jsonl", "--data", str(tmp_path)])
    result = in_namespace(f"env -i HOME={shlex.quote(str(home))} {scan}")
    assert [alert["kind"] for alert in events_of(result, "alert")] == ["mayday"], result.stderr
    assert not list(home.iterdir())


def test_vosk_streams_a_keyword_with_a_real_korean_model():
    """No English model was to be had, so the keyword is a word that the Korean model hears in our clip."""
    from listener.recognition.vosk import VoskEngine

    engine, audio = VoskEngine(needs("VOSK_TEST_MODEL")), sound("routine")
    words = engine.hear(audio).words
    assert words and all(0 <= word.start_s < word.end_s <= len(audio) / 8000 for word in words)

    def spotted(phrases, audio):
        """Each phrase, with how much audio had been given when it came."""
        stream, starts = engine.stream(tuple(("mayday", phrase) for phrase in phrases)), range(0, len(audio), BLOCK)
        return [(spot.phrase, at + BLOCK) for at in starts for spot in engine.spot([stream], [audio[at:][:BLOCK]])[0]]

    said, unsaid = [word.text for word in words], "소방관"
    assert unsaid not in said
    found = dict(spotted([*said, unsaid], audio))
    assert found and found.keys() <= set(said)
    assert min(found.values()) < 8000 * (words[-1].end_s - 1), "it waited for the talk to end"
    assert not spotted(said, silence(3))
    assert [e.type for e in listener.scan(FIXTURES / "routine.flac", engine=f"vosk:{needs('VOSK_TEST_MODEL')}")] == [
        "transmission"
    ]


@pytest.mark.parametrize("engine", ["vosk:{}", "radio:{}", "vosk"])
def test_a_wrong_model_folder_names_the_cause(tmp_path, engine):
    result = run("scan", FIXTURES / "once.flac", "--engine", engine.format(tmp_path))
    assert (result.returncode, b"model" in result.stderr, b"Traceback" in result.stderr) == (2, True, False)


def test_models_are_listed_and_verified():
    assert events_of(run("models", "--format", "jsonl"))[0] == {"engine": "radio", "state": "ready (built in)"}
    assert b"engine seven" in run("models", "verify").stdout


def test_the_doctor_finds_each_fault(tmp_path):
    def findings(*arguments):
        result = run("doctor", "--format", "jsonl", *arguments)
        return result.returncode, {row["check"] for row in events_of(result) if row["state"] == "fault"}

    assert findings("--http", f"127.0.0.1:{free_port()}") == (0, set())
    (tmp_path / "file").touch()
    (tmp_path / "bad.toml").write_text(
        'data = "file/data"\n[[destination]]\ntype = "command"\ncommand = ["no-such-strobe"]'
    )
    with socket.create_server(("127.0.0.1", 0)) as taken:
        found = findings(
            f"watch:{tmp_path}/absent",
            "--config",
            tmp_path / "bad.toml",
            "--http",
            f"127.0.0.1:{taken.getsockname()[1]}",
        )
    assert found == (1, {"disk", "console port", "destination command", f"watch:{tmp_path}/absent"})


def test_the_example_settings_load_and_a_mistake_names_its_key(tmp_path):
    assert Setup.of(load_settings(EXAMPLES / "mayday.toml")).roster.names
    (tmp_path / "bad.toml").write_text('[[channel]]\nsource = "mic"\n[[channel]]\nsource = "mic"\ngrup = "a"')
    with pytest.raises(listener.SetupError, match="'channel.2.grup'. Did you mean 'group'"):
        load_settings(tmp_path / "bad.toml")
