"""Tells a voice from the other sounds that a radio makes: beeps, data bursts, squelch tails, hiss and hum."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from listener.audio.conditioning import Audio

STEP_S = 0.02
_WINDOW_S, _BIN_HZ = 2 * STEP_S, 12.5
_BAND_HZ, _PITCH_HZ = (250, 3400), (70, 450)
_LEAST_PERIODIC, _MOST_STEADY, _MOST_PURE = 0.28, 0.995, 0.997
_PURE_BINS = 16  # two tones' worth
Mask = NDArray[np.bool_]


def in_steps(samples: Audio, rate: int) -> NDArray[np.float64]:
    """[step, sample], without the ragged end."""
    size = round(STEP_S * rate)
    return np.nan_to_num(samples[: len(samples) // size * size]).astype(np.float64).reshape(-1, size)


def power_spectra(steps: NDArray[np.float64]) -> NDArray[np.float64]:
    """[step, bin], of a window round each step. The bins of a step add up to its power."""
    size = steps.shape[1]
    padded = np.pad(steps.ravel() - steps.mean(), (size // 2, size))
    taper = np.hanning(2 * size)
    windows = sliding_window_view(padded, 2 * size)[::size][: len(steps)] * taper
    return np.asarray(2 * np.abs(np.fft.rfft(windows, 4 * size)) ** 2 / (4 * size * np.square(taper).sum()))


def band(spectra: NDArray[np.float64], low_hz: float, high_hz: float) -> NDArray[np.float64]:
    return spectra[:, round(low_hz / _BIN_HZ) : round(high_hz / _BIN_HZ)]


def within(mask: Mask, before: int, after: int) -> Mask:
    """Where the mask is set at most so many steps before or after."""
    return np.asarray(sliding_window_view(np.pad(mask, (before, after)), before + after + 1).any(axis=1))


def voiced(spectra: NDArray[np.float64]) -> Mask:
    """The steps that have a pitch, as noise and data have not, and many harmonics that move, as a tone has not."""
    voice = band(spectra, *_BAND_HZ) + 1e-20
    shares = voice / voice.sum(axis=1, keepdims=True)
    lags = np.arange(1 / _PITCH_HZ[1], 1 / _PITCH_HZ[0], 1 / 16000)
    hertz = _BAND_HZ[0] + _BIN_HZ * np.arange(voice.shape[1])
    # Roots, or the one strongest formant of a noise would pass for a pitch.
    sizes = np.sqrt(shares)
    likeness = (sizes / sizes.sum(axis=1, keepdims=True)) @ np.cos(2 * np.pi * np.outer(hertz, lags))
    tapering = np.exp(-((3.6 * lags / _WINDOW_S) ** 2) / 2)
    is_periodic = (likeness / tapering).max(axis=1) > _LEAST_PERIODIC
    is_pure = np.sort(shares, axis=1)[:, -_PURE_BINS:].sum(axis=1) > _MOST_PURE
    is_steady = (sizes * np.roll(sizes, 2, axis=0)).sum(axis=1) > _MOST_STEADY
    # A step at the edge of a voice may hold the start of something else.
    return ~within(~is_periodic | is_pure | within(is_steady, 1, 2), 1, 1)


def seconds_of_voice(samples: Audio, rate: int) -> float:
    steps = in_steps(samples, rate)
    return float(voiced(power_spectra(steps)).sum()) * STEP_S if len(steps) else 0.0
