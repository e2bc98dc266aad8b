"""The spotter, the searches behind it, and model folders."""

import itertools
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import listener
from listener.base.bundled import MODEL
from listener.recognition.careful.combine import combined
from listener.recognition.careful.search import Said
from listener.recognition.engine import BLOCK, EngineChoice, unverified
from listener.recognition.keywords import phrases_in
from listener.recognition.language import pronounce
from listener.recognition.matching import whole_fits
from listener.recognition.phones import KEYWORDS, PHONES
from listener.recognition.radio import RadioEngine
from listener.recognition.registry import acoustics_of, load_spotter
from listener.recognition.tally import Tally
from listener.recognition.tuned import Tunable, write_tuned
from tests.support import FIXTURES, sound

SPOTTER = load_spotter(EngineChoice("radio"))


def blocks_of(name, count=20):
    return np.pad(sound(name), (0, count * BLOCK))[: count * BLOCK].reshape(-1, BLOCK)


def spotted(names, phrases=()):
    streams = [SPOTTER.stream(phrases) for _ in names]
    turns = [SPOTTER.spot(streams, blocks) for blocks in zip(*map(blocks_of, names), strict=True)]
    tallies = [Tally() for _ in names]
    for n, tally in enumerate(tallies):
        for spot in unverified([found for turn in turns for found in turn[n]]):
            tally.add(spot)
    return [tally.alarms + tally.possible() for tally in tallies]


def test_each_word_is_spotted_once_whoever_shares_the_batch():
    names = ["mayday", "routine", "second", "once"]
    together = spotted(names)
    assert together == [spotted([name])[0] for name in names]
    assert [len(spots) for spots in together] == [3, 0, 3, 1]


@pytest.mark.parametrize(
    ("name", "phrase"), [("emergency_traffic", "emergency traffic"), ("routine", "two story wood frame")]
)
def test_any_long_phrase_can_be_spotted(name, phrase):
    there, elsewhere = spotted([name, "evacuation"], (("urgent", phrase),))
    assert ({spot.phrase for spot in there}, elsewhere) == ({phrase}, [])


def test_a_phrase_of_under_ten_sounds_waits_for_the_words():
    assert spotted(["routine"], (("urgent", "nothing showing"),)) == [[]]
    assert "nothing showing" in " ".join(word.text for word in SPOTTER.hear(sound("routine")).words)


def test_a_phrase_gives_way_to_the_everyday_words_that_sound_like_it():
    [order] = SPOTTER.stream((("evacuation", "abandon the building"),)).phrases

    def found(text):
        phones = [unit for word in text.split() for phone in pronounce(word) for unit in (phone, 0)]
        frames = np.hstack([np.eye(len(PHONES))[phones] * 2 - 2, np.zeros((len(phones), len(KEYWORDS)))])
        return len(phrases_in(frames.astype(np.float32), [order], -1.5))

    assert (found("abandon the building"), found("abandoned building")) == (1, 0)


def test_a_facepiece_is_heard():
    assert acoustics_of(sound("mayday")).facepiece > 0.5 > acoustics_of(sound("routine")).facepiece


@pytest.mark.xfail(reason="a known miss: the voice network seldom tells speakers apart")
def test_a_speaker_is_known_again():
    dispatch, crew, same_crew = (acoustics_of(sound(name)) for name in ("routine", "urgent", "second"))
    assert np.dot(crew.voice, same_crew.voice) > np.dot(crew.voice, dispatch.voice) + 0.2


def test_an_open_microphone_with_a_pass_alarm_raises_a_distress_and_a_pump_does_not():
    def kinds(sound):
        ear, noise = listener.Listener(8000), np.random.default_rng(0).normal(0, 0.02, len(sound))
        events = ear.feed(np.pad(0.3 * sound + noise, 8000).astype(np.float32)) + ear.finish()
        return [event.kind for event in events if event.type == "alert"]

    seconds = np.arange(4 * 8000) / 8000
    assert kinds(np.sin(2 * np.pi * np.cumsum(2000 + 1400 * (4 * seconds % 1)) / 8000)) == ["distress"]
    assert kinds(np.sign(np.sin(2 * np.pi * 90 * seconds))) == []


@given(st.integers(0, 10_000), st.lists(st.lists(st.integers(1, 2), max_size=3), min_size=1, max_size=3))
def test_a_fit_is_the_best_of_all_paths(seed, runs):
    costs = -np.random.default_rng(seed).random((5, 3), np.float32)
    best = {}
    for path in itertools.product(range(3), repeat=5):
        run = tuple(unit for unit, _ in itertools.groupby(path) if unit)
        best[run] = max(best.get(run, -99), costs[range(5), path].sum())
    assert whole_fits(costs, runs, 0) == pytest.approx([best[tuple(run)] for run in runs], abs=1e-4)


def test_each_listener_is_believed_where_it_fits_better():
    def reading(text):
        return tuple(Said(word, n, n + 1) for n, word in enumerate(text.split()))

    def judge(readings):
        return np.array([sum(word in "engine seven lost in the attic".split() for word in r) for r in readings], float)

    words = combined(reading("indian seven lost in the attic"), [reading("engine seven lost in the traffic")], judge)
    assert [(word.text, lead) for word, lead in words[::5]] == [("engine", 1), ("attic", 1)]


def test_a_tuning_of_the_words_never_changes_the_alarm(tmp_path):
    weights, biases = Tunable(EngineChoice()).layer
    deaf = write_tuned(tmp_path, EngineChoice("radio"), (weights * 0, np.eye(len(biases))[0] * 30), [], ["zorblat"], [])
    events = list(listener.scan(FIXTURES / "mayday.flac", engine=deaf))
    assert [event.kind for event in events if event.type == "alert"] == ["mayday"]
    assert [set(event.text.split()) for event in events if event.type == "transmission"] == [{"mayday"}]
    assert Tunable(EngineChoice(deaf)).knows("zorblat")


@pytest.mark.parametrize("name", ["radio.onnx", "trigger.onnx"])
def test_a_damaged_network_is_named(tmp_path, name):
    shutil.copytree(MODEL, tmp_path / "model")
    (tmp_path / "model" / name).write_bytes(b"")
    with pytest.raises(listener.SetupError, match=name):
        RadioEngine(EngineChoice(f"radio:{tmp_path / 'model'}"))


@pytest.mark.parametrize("release", ["df0adf0", "7aef5de"])
def test_a_model_folder_from_an_earlier_release_still_gives_its_words(tmp_path, release):
    archive = subprocess.run(["git", "archive", release, "models"], cwd=Path(__file__).parents[1], capture_output=True)
    if archive.returncode:
        pytest.skip("this checkout has no history")
    subprocess.run(["tar", "x", "-C", tmp_path], input=archive.stdout, check=True)
    events = list(listener.scan(FIXTURES / "mayday.flac", engine=f"radio:{tmp_path / 'models'}"))
    assert "engine seven" in next(event.text for event in events if event.type == "transmission")
