"""Judges how a radio is wired to us, from a few seconds of speech as it arrived."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from listener.audio import speech
from listener.audio.conditioning import RATE, Audio

Fault = Literal["no_signal", "no_speech", "too_quiet", "clipping", "hum", "wrong_input"]
ADVICE: dict[Fault, str] = {
    "no_signal": "Nothing is arriving. This may be the wrong input, or it is muted or unplugged.",
    "no_speech": "No speech was heard. This may be the wrong input, or the radio is off or on another channel.",
    "too_quiet": "Too quiet. Turn up the radio or the input, until speech reaches the meter's green band.",
    "clipping": "Clipping. Turn the radio down, or move the cable from a microphone jack to a line input.",
    "hum": "Mains hum. Put an isolating transformer in the cable, or run the laptop on its battery.",
    "wrong_input": "This has more treble than a radio carries. It is probably the computer's own microphone.",
}
_QUIETEST_PEAK_DB, _SILENT_PEAK_DB = -30.0, -70.0
_HUM_FRAME_S = 0.1  # a whole number of cycles of either mains frequency, so that hum falls on single bins
_FLOOR_DB = -120.0
_SPEECH_BAND, _ABOVE_RADIO = (300, 3400), (4500, 7500)
_LEAST_VOICE_S, _CONSONANT_STEPS = 0.1, 10
_HUM_BELOW_SPEECH_DB = 25
_TREBLE_BELOW_SPEECH_DB = 32
_CLIPPED_SHARE = 0.002


@dataclass(frozen=True)
class Levels:
    """In dB below full scale. The peak is the speech's, if there was any."""

    peak_db: float
    speech_db: float
    hum_db: float
    faults: tuple[Fault, ...]


def _db(power: float) -> float:
    return round(max(_FLOOR_DB, 10 * math.log10(power + 1e-20)), 1)


def _hum(samples: NDArray[np.float64], rate: int) -> float:
    """The power of the first harmonics of 50 or 60 Hz, as far as they stand above the bins beside them."""
    size = round(_HUM_FRAME_S * rate)
    frames, taper = samples[: len(samples) // size * size].reshape(-1, size), np.hanning(size + 1)[:-1]
    spectra = 2 * np.abs(np.fft.rfft(frames * taper)) ** 2 / (size * np.square(taper).sum())
    steady = np.percentile(spectra, 25, axis=0)

    def power(mains: int) -> float:
        bins = [round(harmonic * mains * _HUM_FRAME_S) for harmonic in range(1, 9)]
        return float(
            sum(steady[n - 1 : n + 2].sum() for n in bins if steady[n] > 10 * max(steady[n - 2], steady[n + 2]))
        )

    return max(power(50), power(60))


def _is_clipped(loud: NDArray[np.float64]) -> bool:
    """At full scale, or cut quite flat below it. A radio's own limiter leaves rounder peaks."""
    sizes = np.abs(loud)
    return bool((sizes > 0.98).mean() > _CLIPPED_SHARE or (sizes > 0.995 * sizes.max()).mean() > 3 * _CLIPPED_SHARE)


def judge(samples: Audio, rate: int) -> Levels:
    """By the voice alone. A key-up beep or a squelch tail may be far louder, and says nothing of the wiring."""
    raw = speech.in_steps(samples, rate)
    steps = raw - raw.mean() if len(raw) else raw
    peak_db = _db(float(np.abs(steps).max(initial=0)) ** 2)
    if len(steps) * speech.STEP_S < 0.5 or peak_db < _SILENT_PEAK_DB:
        return Levels(peak_db, _FLOOR_DB, _FLOOR_DB, ("no_signal",))
    spectra, hum_db = speech.power_spectra(steps), _db(_hum(steps.ravel(), rate))
    voiced, power = speech.voiced(spectra), speech.band(spectra, *_SPEECH_BAND).sum(axis=1)
    if voiced.sum() * speech.STEP_S < _LEAST_VOICE_S:
        return Levels(peak_db, _FLOOR_DB, hum_db, ("no_speech", "hum") if hum_db > -55 else ("no_speech",))
    loud = voiced & (power >= np.percentile(power[voiced], 95) / 10)
    peak_db, speech_db = _db(float(np.abs(steps[loud]).max()) ** 2), _db(float(power[loud].mean()))
    clipped = _is_clipped(raw[loud])
    # What comes and goes within the words, above the input's own hiss.
    treble = speech.band(spectra, *_ABOVE_RADIO).sum(axis=1)
    in_words = speech.within(voiced, _CONSONANT_STEPS, 0) & speech.within(voiced, 0, _CONSONANT_STEPS)
    treble_db = _db(max(0.0, float(treble[in_words].mean() - 2 * np.percentile(treble[in_words], 10))))
    found: dict[Fault, bool] = {
        "too_quiet": peak_db < _QUIETEST_PEAK_DB,
        "clipping": clipped,
        "hum": hum_db > max(-70, speech_db - _HUM_BELOW_SPEECH_DB),
        "wrong_input": not clipped and treble_db > speech_db - _TREBLE_BELOW_SPEECH_DB,  # clipping makes treble too
    }
    return Levels(peak_db, speech_db, hum_db, tuple(fault for fault, is_present in found.items() if is_present))


def judge_chunks(chunks: Sequence[tuple[Audio, int]]) -> Levels:
    """Each with its rate, which a source may have had to correct."""
    rate = chunks[-1][1] if chunks else RATE
    return judge(np.concatenate([np.zeros(0, np.float32), *(audio for audio, own in chunks if own == rate)]), rate)
