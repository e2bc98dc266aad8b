"""Stock recognisers, each as a function that counts the MAYDAYs in some audio."""

from __future__ import annotations

import re
from collections.abc import Callable

import soxr
from pocketsphinx import Decoder

from listener.audio.conditioning import Audio, to_pcm16
from listener.recognition import whisper_models

Counter = Callable[[Audio], int]


def whisper(size: str) -> Counter:
    from faster_whisper import WhisperModel

    model = WhisperModel(str(whisper_models.fetch(size)), "cpu", compute_type="int8", cpu_threads=1)

    def count(audio: Audio) -> int:
        segments, _ = model.transcribe(
            soxr.resample(audio, 8000, 16000), "en", beam_size=1, temperature=0, max_new_tokens=120
        )
        return len(re.findall(r"\bmay[ -]?day", " ".join(segment.text for segment in segments).lower()))

    return count


def pocketsphinx() -> Counter:
    decoder = Decoder(keyphrase="mayday", kws_threshold=1e-5, lm=None, loglevel="FATAL")

    def count(audio: Audio) -> int:
        decoder.start_utt()
        decoder.process_raw(to_pcm16(soxr.resample(audio, 8000, 16000)), full_utt=True)
        decoder.end_utt()
        return len(decoder.hyp().hypstr.split()) if decoder.hyp() else 0

    return count
