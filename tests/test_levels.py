"""The spoken test's verdicts, on real speech wired well and badly."""

import threading

import numpy as np
import pytest

from listener.audio.levels import judge
from tests.support import sound, write

RATE = 48000
RNG = np.random.default_rng(0)
SPEECH = np.pad(sound("routine", RATE), RATE)
HISS = RNG.standard_normal(len(SPEECH)).astype(np.float32)


def hum(mains, size):
    seconds = np.arange(len(SPEECH)) / RATE
    return size * sum(np.sin(2 * np.pi * mains * n * seconds) / n for n in (1, 2, 3))


def with_treble():
    """A room microphone hears the fricatives that a radio cuts off."""
    spectrum = np.fft.rfft(SPEECH)
    return SPEECH + 0.1 * np.fft.irfft(np.roll(spectrum, len(spectrum) // 6), len(SPEECH))


@pytest.mark.parametrize(
    ("audio", "faults"),
    [
        pytest.param(SPEECH, (), id="digital"),
        pytest.param(0.3 * SPEECH + 3e-4 * HISS + hum(60, 1e-4) + 0.02, (), id="an ordinary sound card"),
        pytest.param(SPEECH[int(1.7 * RATE) : -2 * RATE], (), id="sent only while keyed"),
        pytest.param(0.01 * SPEECH + 3e-5 * HISS, ("too_quiet",), id="quiet"),
        pytest.param(np.clip(6 * SPEECH, -1, 1), ("clipping",), id="clipped"),
        pytest.param(0.2 * np.clip(6 * SPEECH, -1, 1), ("clipping",), id="clipped before the volume control"),
        pytest.param(SPEECH + hum(60, 0.03), ("hum",), id="60 Hz"),
        pytest.param(0.02 * SPEECH + hum(50, 0.003), ("too_quiet", "hum"), id="quiet, with 50 Hz"),
        pytest.param(0 * SPEECH + 0.1, ("no_signal",), id="muted"),
        pytest.param(SPEECH[:0], ("no_signal",), id="nothing"),
        pytest.param(0.002 * HISS, ("no_speech",), id="an empty jack"),
        pytest.param(hum(60, 0.05) + 0.001 * HISS, ("no_speech", "hum"), id="a loose cable"),
        pytest.param(with_treble() + 3e-4 * HISS, ("wrong_input",), id="the laptop's microphone"),
    ],
)
def test_each_wiring_fault_is_named(audio, faults):
    assert judge(audio.astype(np.float32), RATE).faults == faults


@pytest.mark.parametrize("name", ["mayday", "second", "answer", "evacuation", "sound_alikes"])
@pytest.mark.parametrize("rate", [8000, 11025, 44100])
def test_a_radio_that_is_wired_well_passes_at_any_rate(name, rate):
    assert judge(sound(name, rate), rate).faults == ()


def other_sound(name):
    seconds = np.arange(int(0.3 * RATE)) / RATE
    bits = np.repeat(np.random.default_rng(1).choice([1200, 1800], 360), RATE // 1200)
    return {
        "beep": np.sin(2 * np.pi * 910 * seconds),
        "square beep": np.sign(np.sin(2 * np.pi * 620 * seconds)),
        "chirps": np.sin(2 * np.pi * 910 * seconds) * (seconds % 0.06 < 0.035),
        "two tones": (np.sin(2 * np.pi * 697 * seconds) + np.sin(2 * np.pi * 1209 * seconds)) / 2,
        "data": np.sin(2 * np.pi * np.cumsum(bits) / RATE),
        "squelch tail": np.clip(HISS[: len(seconds)] / 2, -1, 1),
    }[name]


OTHER_SOUNDS = ["beep", "square beep", "chirps", "two tones", "data", "squelch tail"]
TALK = np.trim_zeros(np.where(np.abs(SPEECH) > 1e-3, SPEECH, 0))


@pytest.mark.parametrize("name", OTHER_SOUNDS)
@pytest.mark.parametrize(
    ("talk", "size", "faults"),
    [
        (TALK / 2, np.abs(TALK).max() / 2, ()),
        (TALK / 4, 1, ()),
        (TALK / 100, 0.5, ("too_quiet",)),
        (np.clip(6 * TALK, -1, 1) / 5, 0.9, ("clipping",)),
        (TALK * 0, 0.5, ("no_speech",)),
    ],
    ids=["as loud", "far louder", "quiet speech", "clipped speech", "no speech"],
)
def test_only_the_voice_is_judged(name, talk, size, faults):
    audio = np.pad(np.concatenate([size * other_sound(name), talk, size * other_sound(name)]), RATE // 2 + 77)
    assert judge((audio + 3e-5 * np.resize(HISS, len(audio))).astype(np.float32), RATE).faults == faults


def test_an_uploaded_call_is_measured(listen, tmp_path):
    running = listen("--engine", "radio")
    running.upload("routine", 7)
    channel = running.wait("transmission")["channel"]
    for gain, faults in [(0.01, ["too_quiet"]), (1, [])]:
        call = write(tmp_path / "call.wav", gain * sound("second")).read_bytes()
        (sending := threading.Timer(1, running.upload, (call, 7))).start()
        verdict = running.http.post("/api/sound-check", json={"channel": channel, "seconds": 2}, timeout=30).json()
        sending.join()
        assert (verdict["faults"], verdict["ok"]) == (faults, not faults)
