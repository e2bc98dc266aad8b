"""Any Vosk model folder, with a keyword grammar beside free decoding."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import soxr

from listener.audio.conditioning import RATE, Audio
from listener.base.errors import SetupError
from listener.events import Word
from listener.recognition.engine import Found, Hearing, Phrases, Spot

_MODEL_RATE = 16000
# A grammar turns whatever is near into a keyword, so it is offered the near words too.
_DECOYS = ("payday", "monday", "maybe", "may", "day", "made", "made a", "made it", "lady", "today", "street")


def _pcm(audio: Audio) -> bytes:
    return (np.clip(audio, -1, 1) * 32767).astype("<i2").tobytes()


@dataclass
class Stream:
    phrases: Phrases
    recognisers: list[Any]  # free decoding, then the grammar
    finished: list[str]
    resampler: Any = field(default_factory=lambda: soxr.ResampleStream(RATE, _MODEL_RATE, 1))
    reported: set[str] = field(default_factory=set)
    heard_s: float = 0.0


class VoskEngine:
    def __init__(self, folder: str) -> None:
        try:
            import vosk
        except ImportError as error:
            raise SetupError("Vosk is not installed. Run: pip install 'mayday-listener[vosk]'") from error
        path = Path(folder).expanduser()
        if not folder or not path.is_dir():
            raise SetupError(f"No Vosk model folder at '{folder}'. Unpack a model and give --engine vosk:FOLDER")
        vosk.SetLogLevel(-1)
        try:
            self._model = vosk.Model(str(path))
        except Exception as error:  # the library raises the bare class
            raise SetupError(f"{path} is not a Vosk model") from error
        self._recogniser = vosk.KaldiRecognizer
        self._takes_grammar = any(path.rglob("HCLr.fst"))

    def _knows(self, phrase: str) -> bool:
        return all(self._model.vosk_model_find_word(word) >= 0 for word in phrase.split())

    def stream(self, phrases: Phrases) -> Stream:
        # One word alone ("urgent") needs the words around it, unless it is the MAYDAY call itself.
        phrases = (("mayday", "mayday"), *((kind, text) for kind, text in phrases if kind == "mayday" or " " in text))
        recognisers = [self._recogniser(self._model, _MODEL_RATE)]
        if self._takes_grammar and (known := [text for _, text in phrases if self._knows(text)]):
            grammar = [*known, *filter(self._knows, _DECOYS), "[unk]"]
            recognisers.append(self._recogniser(self._model, _MODEL_RATE, json.dumps(grammar, ensure_ascii=False)))
        return Stream(phrases, recognisers, [""] * len(recognisers))

    def spot(self, streams: Sequence[Stream], blocks: Sequence[Audio]) -> list[list[Found]]:
        return [self._push(stream, block) for stream, block in zip(streams, blocks, strict=True)]

    def _push(self, stream: Stream, block: Audio) -> list[Found]:
        stream.heard_s += len(block) / RATE
        pcm, texts = _pcm(stream.resampler.resample_chunk(block)), []
        for n, recogniser in enumerate(stream.recognisers):
            if recogniser.AcceptWaveform(pcm):
                stream.finished[n] += " " + json.loads(recogniser.Result())["text"]
            texts.append(
                f" {stream.finished[n]} {json.loads(recogniser.PartialResult()).get('partial', '')} ".replace(
                    " may day ", " mayday "
                )
            )
        spots: list[Found] = []
        for kind, phrase in stream.phrases:
            # The grammar alone is believed only when it hears the phrase twice.
            free, grammar = (
                len(re.findall(rf"(?<= ){re.escape(phrase)}(?= )", text)) for text in (texts[0], texts[-1])
            )
            heard = free or grammar >= 2
            if heard and phrase not in stream.reported:
                stream.reported.add(phrase)
                spots.append(Spot(kind, phrase, round(max(0, stream.heard_s - 1), 2), round(stream.heard_s, 2), 0.75))
        return spots

    def hear(self, audio: Audio, phrases: Phrases = ()) -> Hearing:
        recogniser = self._recogniser(self._model, _MODEL_RATE)
        recogniser.SetWords(True)
        pcm, results = _pcm(soxr.resample(audio, RATE, _MODEL_RATE)), []
        for start in range(0, len(pcm), 8000):
            if recogniser.AcceptWaveform(pcm[start : start + 8000]):
                results.append(recogniser.Result())
        results.append(recogniser.FinalResult())
        said = (word for result in results for word in json.loads(result).get("result", []))
        return Hearing([Word(word["word"], word["start"], word["end"], word["conf"]) for word in said])
