"""What `mayday tune` reads of the built-in model, and the folder that it writes."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ValidationError

from listener.audio.conditioning import Audio
from listener.base.bundled import MODEL
from listener.base.errors import SetupError
from listener.recognition import verifier
from listener.recognition.careful.fetch import recipe_folder
from listener.recognition.checker import Checker, Layer
from listener.recognition.engine import EngineChoice
from listener.recognition.features import mel_frames
from listener.recognition.language import Language, pronounce
from listener.recognition.networks import settings_of

_FILE = "tuned.json"


def verifier_checksum() -> str:
    return verifier.Settings.of(recipe_folder()).sha256[verifier.GRAPH]


class Tuning(BaseModel):
    network: str = ""  # the checksum of the network that `weights` and `biases` were fitted to
    names: list[str] = []
    words: list[str] = []
    sentences: list[str] = []
    weights: list[list[float]] = []
    biases: list[float] = []
    verifier: str = ""  # the checksum of the verifier that `change` was fitted to
    change: list[float] = []  # to its last layer

    @property
    def layer(self) -> Layer | None:
        """None too when the network has since been replaced: the department's words still hold."""
        if not self.biases or self.network != settings_of(MODEL)["sha256"]["radio.onnx"]:
            return None
        return np.array(self.weights, np.float32), np.array(self.biases, np.float32)

    @property
    def refit(self) -> list[float] | None:
        return self.change if self.change and self.verifier == verifier_checksum() else None

    @property
    def is_stale(self) -> bool:
        """Whether a layer of it is passed over."""
        return bool((self.biases and not self.layer) or (self.change and not self.refit))

    def language(self, folder: Path, choice: EngineChoice) -> Language:
        names = list(dict.fromkeys([*choice.names, *self.names]))
        return Language(folder, names, [*choice.words, *self.words], self.sentences)


def tuning_in(folder: Path) -> Tuning | None:
    if not (folder / _FILE).is_file():
        return None
    try:
        return Tuning.model_validate_json((folder / _FILE).read_bytes())
    except ValidationError as error:
        raise SetupError(f"{folder / _FILE} is damaged. Run `mayday tune` again.") from error


def _base_tuning(choice: EngineChoice) -> Tuning:
    tuning = tuning_in(choice.radio_folder)
    if choice.kind not in ("auto", "radio", "careful") or not (tuning or choice.radio_folder == MODEL):
        raise SetupError(f"Only the built-in model, or a tuning of it, can be tuned: not {choice.name}.")
    return tuning or Tuning()


class Tunable:
    def __init__(self, choice: EngineChoice) -> None:
        tuning = _base_tuning(choice)
        self._network, self._language = Checker(MODEL), tuning.language(MODEL, choice)
        self.layer: Layer = tuning.layer or self._network.layer

    def hidden(self, audio: Audio) -> NDArray[np.float32]:
        """What the last layer takes: a row for each frame."""
        return self._network.run(mel_frames(audio), "hidden")[0]

    def pronounce(self, word: str) -> list[int]:
        return list(pronounce(word))

    def knows(self, word: str) -> bool:
        return word in self._language.readings


def write_tuned(
    folder: Path,
    base: EngineChoice,
    layer: Layer | None,
    names: Sequence[str],
    words: Sequence[str],
    sentences: Sequence[str],
) -> str:
    """Adds to whatever `base` had learned. Returns the value for --engine."""
    earlier = _base_tuning(base)
    layer = layer or earlier.layer
    tuning = Tuning(
        verifier=earlier.verifier,
        change=earlier.refit or [],
        network=settings_of(MODEL)["sha256"]["radio.onnx"],
        names=list(dict.fromkeys([*earlier.names, *names])),
        words=list(dict.fromkeys([*earlier.words, *words])),
        sentences=[*earlier.sentences, *sentences],
        weights=layer[0].astype(float).round(5).tolist() if layer else [],
        biases=layer[1].astype(float).round(5).tolist() if layer else [],
    )
    return _written(folder, base, tuning)


def write_refitted(folder: Path, base: EngineChoice, change: list[float]) -> str:
    """`base`, with this change to the verifier's last layer. Returns the value for --engine."""
    update = {"verifier": verifier_checksum(), "change": change}
    return _written(folder, base, _base_tuning(base).model_copy(update=update))


def _written(folder: Path, base: EngineChoice, tuning: Tuning) -> str:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / _FILE).write_text(tuning.model_dump_json(), "utf-8")
    return f"{base.kind}:{folder}"
