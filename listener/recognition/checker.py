"""The spotter's larger network. It judges what the trigger flags, and hears each transmission whole for its words."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from listener.recognition.features import BANDS, Mel
from listener.recognition.networks import session
from listener.recognition.phones import PHONES

Layer = tuple[NDArray[np.float32], NDArray[np.float32]]  # the weights and biases that give the phones' logits
_MOST_MELS = 3000  # the network has places for 30 s


def _parts(mel: Mel) -> list[Mel]:
    return [mel[None, start : start + _MOST_MELS] for start in range(0, len(mel), _MOST_MELS)]


class Checker:
    def __init__(self, folder: Path) -> None:
        self._session = session(folder / "radio.onnx")

    def run(self, mel: Mel, *outputs: str) -> list[NDArray[np.float32]]:
        """A row for each frame, of "frames" or of "hidden", which is what the last layer takes."""
        runs = [self._session.run(outputs, {"mel": part}) for part in _parts(mel)]
        return [np.concatenate([run[n][0] for run in runs]) for n in range(len(outputs))]

    @property
    def layer(self) -> Layer:
        weights, biases = self._session.run(["weights", "biases"], {"mel": np.zeros((1, 4, BANDS), np.float32)})
        return weights[:, : len(PHONES)], biases[: len(PHONES)]
