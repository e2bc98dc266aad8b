"""Who is speaking, and what sounds behind the words."""

from __future__ import annotations

from functools import cache

import numpy as np
import onnxruntime
from numpy.lib.stride_tricks import sliding_window_view

from listener.audio.conditioning import RATE, Audio
from listener.base.bundled import MODEL
from listener.events import Acoustics
from listener.recognition.features import HOP, Mel, mel_frames
from listener.recognition.networks import session, settings_of

_SHORTEST_S, _LONGEST_S = 0.5, 12
_SOUNDING = 0.85  # a frame whose loudest band is within 16 dB of the peak
_TONE_WINDOW, _LOWEST_TONE_HZ = 128, 1250
_TONE_S, _TONE_SHARE = 0.8, 0.2  # of the loud frames


@cache
def _network() -> onnxruntime.InferenceSession:
    settings_of(MODEL)
    return session(MODEL / "voice.onnx")


def _has_a_high_tone(audio: Audio) -> bool:
    """A PASS alarm is one piercing, moving tone. The network alone takes some real radio's voices for it."""
    power = np.abs(np.fft.rfft(sliding_window_view(audio, _TONE_WINDOW)[::HOP] * np.hanning(_TONE_WINDOW))) ** 2
    totals, peaks = power.sum(axis=1), power.argmax(axis=1)
    at_peak = (power * (np.abs(np.arange(power.shape[1]) - peaks[:, None]) <= 3)).sum(axis=1)
    is_loud = totals > np.quantile(totals, 0.95) / 30
    tones = np.count_nonzero(is_loud & (peaks * RATE / _TONE_WINDOW >= _LOWEST_TONE_HZ) & (at_peak > 0.6 * totals))
    return bool(tones >= max(_TONE_S * RATE / HOP, _TONE_SHARE * np.count_nonzero(is_loud)))


def chances_in(mel: Mel) -> list[float]:
    """Of a facepiece, a PASS alarm and a low-air alarm, by the network alone. Too short a sound is heard over again."""
    mel = np.resize(mel, (max(len(mel), round(_SHORTEST_S * RATE / HOP) + 2), mel.shape[1]))
    return [float(chance) for chance in _network().run(None, {"mel": mel[None]})[1][0]]


def acoustics_of(audio: Audio) -> Acoustics | None:
    """The voice in a transmission and the sounds behind it, whatever the engine. None when it is too short to tell."""
    if len(audio) < _SHORTEST_S * RATE:
        return None
    mel = mel_frames(audio := audio[: _LONGEST_S * RATE])
    voice, chances = (output[0].astype(float) for output in _network().run(None, {"mel": mel[None]}))
    speech_s = np.count_nonzero(mel.max(axis=1) > _SOUNDING) * HOP / RATE
    facepiece, pass_alarm, low_air_alarm = chances.round(3).tolist()
    if pass_alarm > 0.1 and not _has_a_high_tone(audio):
        pass_alarm = 0.0
    return Acoustics(tuple(voice.round(3).tolist()), round(float(speech_s), 2), facepiece, pass_alarm, low_air_alarm)
