"""Whisper's transcripts, with the radio model still spotting keywords."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import soxr

from listener.audio.conditioning import RATE, Audio
from listener.base.errors import SetupError
from listener.events import Word
from listener.recognition import whisper_models
from listener.recognition.engine import Found, Hearing, Phrases, Spotter


class Whisper:
    def __init__(self, model: str, threads: int = 1) -> None:
        whisper_models.require_extra()
        from faster_whisper import WhisperModel

        folder = whisper_models.folder_of(model)
        # Without these two files the library would go to the network.
        if not all((folder / name).is_file() for name in ("model.bin", "tokenizer.json")):
            raise SetupError(f"{folder} lacks model.bin or tokenizer.json. Run: mayday models fetch whisper:{model}")
        self._model = WhisperModel(str(folder), "cpu", compute_type="int8", cpu_threads=threads, local_files_only=True)

    def transcribe(self, audio: Audio) -> list[Word]:
        # No prompt and no hot words: Whisper repeats them on silence.
        segments, _ = self._model.transcribe(
            soxr.resample(audio, RATE, 16000),
            language="en",
            beam_size=1,
            temperature=0.0,
            condition_on_previous_text=False,
            word_timestamps=True,
            max_new_tokens=16 + 7 * len(audio) // RATE,
        )
        return [
            Word(
                word.word.strip(),
                round(float(word.start), 2),
                round(float(word.end), 2),
                round(float(word.probability), 2),
            )
            for segment in segments
            if segment.no_speech_prob < 0.8 and segment.avg_logprob > -1.5
            for word in segment.words
        ]


class WhisperEngine:
    def __init__(self, model: str, radio: Spotter) -> None:
        self._whisper, self._radio = Whisper(model), radio

    def stream(self, phrases: Phrases) -> Any:
        return self._radio.stream(phrases)

    def spot(self, streams: Sequence[Any], blocks: Sequence[Audio]) -> list[list[Found]]:
        return self._radio.spot(streams, blocks)

    def hear(self, audio: Audio, phrases: Phrases = ()) -> Hearing:
        # Whisper invents words over tones and hiss, so it hears only what the radio model takes for speech.
        if not (first := self._radio.hear(audio, phrases)).words:
            return first
        # Its probability is for a spelling, and a rare word scores low even when plainly heard.
        words = [replace(word, confidence=round(word.confidence**0.3, 2)) for word in self._whisper.transcribe(audio)]
        return Hearing(words or first.words, first.found)
