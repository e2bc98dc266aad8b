"""The verifier on the alarm's path. Its miniature agrees with the spotter, until a refitted layer says otherwise."""

import json
import os
import signal
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st

import listener
from listener.audio.clips import wav_bytes
from listener.drills.refitting import Words, examined
from listener.recognition import registry
from listener.recognition.careful import fetch
from listener.recognition.engine import EngineChoice, Spot
from listener.recognition.tally import Tally
from listener.recognition.tuned import write_refitted
from listener.runtime import engines
from listener.runtime.live.verifying import DEADLINE_S, Verifying
from tests.support import events_of, eventually, run, sound, write

MINIATURE = Path(__file__).parent / "careful-miniature"


def doubtful():
    return sound("bare")


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    environment = {"MAYDAY_CAREFUL_RECIPE": str(MINIATURE), "MAYDAY_MODELS": str(tmp_path / "models")}
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    fetch.fetch(MINIATURE / "published")
    yield environment
    for loader in (registry.load_verifier, registry.load_transcriber, engines._verifier, engines._loaded):
        loader.cache_clear()


@pytest.fixture
def leaning(tmp_path):
    """An engine whose verifier adds so much to the log-odds of every doubtful "mayday"."""
    return lambda odds: write_refitted(tmp_path / f"tuned{odds}", EngineChoice(), [0.0] * 96 + [odds])


def alerts(audio, engine, **options):
    """The miniature makes up words, and a hazard among them is beside the point."""
    ear = listener.Listener(8000, engine=engine, **options)
    return [event for event in ear.feed(audio) + ear.finish() if event.type == "alert" and event.kind != "hazard"]


@pytest.mark.parametrize(("odds", "kinds"), [(50, ["mayday"]), (0, ["possible_mayday"]), (-50, [])])
def test_a_doubtful_word_is_the_verifiers_to_judge_in_a_stream_and_in_a_scan(tmp_path, leaning, odds, kinds):
    streamed = alerts(doubtful(), leaning(odds))
    scanned = [
        e
        for e in listener.scan(write(tmp_path / "call.wav", doubtful()), engine=leaning(odds))
        if e.type == "alert" and e.kind != "hazard"
    ]
    assert [alert.kind for alert in streamed] == kinds
    assert [(a.kind, a.start_s, a.heard_s) for a in scanned] == [(a.kind, a.start_s, a.heard_s) for a in streamed]


def test_alone_the_spotter_shows_a_doubtful_word_while_the_talk_goes_on():
    [alert] = alerts(audio := np.concatenate([doubtful()[:12000], sound("routine")[6400:]]), "radio")
    assert (alert.kind, alert.level) == ("possible_mayday", "advisory")
    assert alert.heard_s < alert.start_s + 2.5 < len(audio) / 8000 - 2


@pytest.mark.parametrize("name", ["mayday", "second"])
def test_no_verdict_holds_back_a_repeated_call(leaning, name):
    [alert], [alone] = alerts(sound(name), leaning(-50)), alerts(sound(name), "radio")
    assert (alert.kind, alert.heard_s) == ("mayday", alone.heard_s)


def test_what_would_alarm_with_no_verifier_is_at_least_shown(leaning):
    assert [alert.kind for alert in alerts(sound("once"), "radio", sensitivity="sensitive")] == ["mayday"]
    assert [alert.kind for alert in alerts(sound("once"), leaning(-50), sensitivity="sensitive")] == ["possible_mayday"]


@pytest.mark.parametrize("blow", [signal.SIGSTOP, signal.SIGKILL])
def test_a_stalled_or_dead_verifier_loses_no_call_and_comes_back(listen, home, leaning, blow):
    running, talkgroups = listen("--engine", leaning(50), env=home), iter(range(1, 1000))

    def kind_of(audio):
        talkgroup, before = next(talkgroups), len(running.all("alert"))
        running.upload(wav_bytes(audio), talkgroup)
        return eventually(
            lambda: [a for a in running.all("alert")[before:] if a["channel_id"].endswith(f"/{talkgroup}")]
        )[0]["kind"]

    eventually(lambda: kind_of(doubtful()) == "mayday")
    [verifier] = [child for child in psutil.Process(running.process.pid).children() if "verifier" in child.cmdline()]
    os.kill(verifier.pid, blow)
    assert [kind_of(doubtful()), kind_of(sound("mayday"))] == ["possible_mayday", "mayday"]
    running.wait("health", channel="verifier", state="failed")
    running.wait("health", channel="verifier", state="ok")
    eventually(lambda: kind_of(doubtful()) == "mayday")


def test_a_word_that_waits_past_the_deadline_is_given_back_once_and_lateness_is_shown():
    verifying, answers = Verifying(EngineChoice()), []
    began = time.monotonic()
    for _ in range(6):
        verifying.add(None, answers.append)
    verifying.expire(began + DEADLINE_S / 2)
    assert (answers, verifying.warning) == ([], None)
    for _ in range(2):
        verifying.expire(time.monotonic() + DEADLINE_S)
    assert answers == [None] * 6 and "often late" in verifying.warning


@given(st.lists(st.tuples(st.integers(0, 4), st.floats(-0.06, 0.06), st.booleans()), max_size=12))
def test_however_often_a_word_is_heard_it_alarms_once_and_is_never_dropped(hearings):
    tally, shown = Tally(), []
    for place, jitter, is_sure in hearings:
        start_s = 0.45 * place + jitter
        tally.add(Spot("mayday" if is_sure else "possible_mayday", "mayday", start_s, start_s + 0.3, 0.5))
    shown += tally.possible() + tally.possible()
    sure = {place for place, _, is_sure in hearings if is_sure}
    assert sorted(round(spot.start_s / 0.45) for spot in tally.alarms) == sorted(sure)
    assert len(shown) == (0 if sure else len({place for place, _, _ in hearings}))


def test_a_layer_fitted_to_other_weights_is_passed_over_with_the_command_that_refits_it(leaning):
    path = (choice := EngineChoice(leaning(50))).radio_folder / "tuned.json"
    assert "mayday tune" not in registry.in_use(choice)
    path.write_text(json.dumps(json.loads(path.read_text()) | {"verifier": "0" * 64}))
    assert "mayday tune" in registry.in_use(choice)
    assert [alert.kind for alert in alerts(doubtful(), choice.name)] == ["possible_mayday"]


def test_a_large_model_built_by_another_release_verifies_nothing_and_says_so(leaning):
    path, choice = fetch.folder() / fetch.LISTING, EngineChoice(leaning(50))
    path.write_text(json.dumps(json.loads(path.read_text()) | {"recipe": "0" * 64}))
    assert "verifies no alarm" in registry.in_use(choice)
    assert [alert.kind for alert in alerts(doubtful(), choice.name)] == ["possible_mayday"]


def words(rng, count, is_true, lead, marked):
    """`marked` words have something that the built-in layer takes no notice of, such as a street's name."""
    features = np.abs(rng.normal(size=(count, 21)))
    features[:, 0], features[:, -1] = 3 * marked, 1
    return features, lead + rng.normal(0, 0.3, count), np.full(count, is_true)


def together(*groups):
    features, leads, are_true = map(np.concatenate, zip(*groups, strict=True))
    return Words(features, leads, are_true, np.arange(len(leads)))


@pytest.mark.parametrize(
    ("true_ones_marked", "reference_marked", "verdict"),
    [(False, False, "was refitted"), (True, False, "had not learned from"), (False, True, "reference calls worse")],
)
def test_a_refit_is_kept_only_if_it_gains_and_costs_no_call(true_ones_marked, reference_marked, verdict):
    rng = np.random.default_rng(0)
    own = together(words(rng, 30, False, 1, True), words(rng, 12, True, 1, true_ones_marked))
    reference = together(
        words(rng, 100, True, 2, False), words(rng, 10, True, 1, reference_marked), words(rng, 100, False, -3, False)
    )
    refit = examined(own, own.calls % 4, reference, 30)
    assert verdict in refit.verdict and bool(refit.change) == (verdict == "was refitted")


def test_tune_learns_a_word_that_this_radio_keeps_leaving_in_doubt(tmp_path, home):
    (calls := tmp_path / "calls").mkdir()
    rng = np.random.default_rng(0)
    for n in range(12):
        write(calls / f"{n}.wav", doubtful() + rng.normal(0, 0.001, len(doubtful())).astype(np.float32))
    (calls / "labels.csv").write_text("file,kind,member\n" + "".join(f"{n}.wav,mayday,M{n}\n" for n in range(12)))
    result = run("tune", calls, "-o", tmp_path / "tuned", "--format", "jsonl", env=os.environ | home)
    [advice] = events_of(result, "recommendation")
    assert advice["recommended"] and advice["refitted_verifier"], advice
    assert [alert.kind for alert in alerts(doubtful(), advice["engine"])] == ["mayday"]
    assert not alerts(sound("sound_alikes"), advice["engine"])
