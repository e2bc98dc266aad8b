"""The large model's hidden layers for mined windows, in seeded pieces that are made once."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np
import onnx
from numpy.typing import NDArray

from listener.audio.conditioning import Audio
from listener.recognition.careful import fetch
from listener.recognition.careful.features import BANDS
from listener.recognition.keywords import Candidate
from listener.recognition.networks import session
from listener.recognition.verifier import FRAMES, window
from scripts.training.careful.export import encoder
from scripts.training.examples import Examples
from scripts.training.graphs import Graph
from scripts.training.shards import remembered
from scripts.training.verifier.mining import Mined, Miner

LAYERS = 8  # heads on the fourth or the sixth were worse on real voices
_DRAWS = {"lines": 150, "talk": 200}  # in a piece


@dataclass(frozen=True)
class Window:
    hidden: NDArray[np.float16]  # [frame, unit], padded with zeros
    within: NDArray[np.bool_]


def lower_layers(recipe: Path, layers: int) -> tuple[Graph, list[str]]:
    whole = onnx.load(recipe / fetch.GRAPH, load_external_data=False).graph
    return encoder((tensor for tensor in whole.initializer if tensor.external_data), layers)


class Encoder:
    def __init__(self, work: Path, recipe: Path, built: Path) -> None:
        graph, hidden = lower_layers(recipe, LAYERS)
        graph.save(work / "lower.onnx", {"mel": ["frames", BANDS]}, {"hidden": hidden[-1]})
        self._session = session(work / "lower.onnx", weights_in=built)

    def __call__(self, audio: Audio, candidate: Candidate) -> Window:
        inputs = window(audio, candidate.start_s, candidate.end_s)
        [hidden], missing = self._session.run(None, {"mel": inputs["mel"]}), FRAMES - len(inputs["within"])
        padded = np.pad(hidden[0], ((0, missing), (0, 0))).astype(np.float16)
        return Window(padded, np.pad(inputs["within"], (0, missing)).astype(bool))


@dataclass(frozen=True)
class Pieces:
    work: Path
    corpora: Path
    models: Path
    encode: Encoder

    @cached_property
    def _miner(self) -> Miner:
        return Miner(Examples(self.work, self.corpora), self.models)

    def _make(self, kind: str, number: int) -> list[tuple[Mined, Window]]:
        rng = np.random.default_rng([list(_DRAWS).index(kind), number])
        mined = self._miner.lines(rng, _DRAWS[kind]) if kind == "lines" else self._miner.talk(rng, _DRAWS[kind])
        return [(replace(m, audio=m.audio.astype(np.float16)), self.encode(m.audio, m.candidate)) for m in mined]

    def read(self, kind: str, count: int) -> Iterator[list[tuple[Mined, Window]]]:
        for number in range(count):
            yield remembered(self.work / "mined" / f"{kind}-{number:03}", partial(self._make, kind, number))
