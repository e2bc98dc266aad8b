"""Makes tests/careful-miniature/: the careful listener's architecture at a thousandth of its size.

It learns the fixtures by heart, so it tests the path from a download to a revision, and says nothing of accuracy.

    python -m scripts.training.careful.miniature
"""

from __future__ import annotations

import os
import re
import tempfile
from pathlib import Path

import numpy as np
import torch
from safetensors.torch import save_file
from tokenizers import Tokenizer, decoders, models, pre_tokenizers, trainers
from torch.nn import functional
from transformers import ParakeetCTCConfig, ParakeetForCTC

from listener.audio.conditioning import Audio
from listener.base.bundled import MODEL
from listener.recognition import features
from listener.recognition.careful import fetch
from listener.recognition.careful.features import mel_frames
from listener.recognition.cascade import in_whole
from listener.recognition.networks import settings_of
from listener.recognition.radio import RadioEngine
from listener.recognition.scoring import Score
from listener.recognition.verifier import Verifier
from scripts.make_fixtures import FOLDER, SCRIPTS
from scripts.training.careful.export import export, packed
from scripts.training.careful.network import Conformer
from scripts.training.real_radio import samples
from scripts.training.verifier import heads
from scripts.training.verifier.build import write_listing, write_reference

PLACE = Path(__file__).parents[3] / "tests" / "careful-miniature"
_SIZES = {"hidden_size": 64, "num_hidden_layers": 2, "intermediate_size": 128, "subsampling_conv_channels": 16}
_SIZES |= {"num_attention_heads": 2, "num_key_value_heads": 2}


def _tokenizer() -> Tokenizer:
    tokenizer = Tokenizer(models.BPE(unk_token="<unk>"))
    tokenizer.pre_tokenizer, tokenizer.decoder = pre_tokenizers.Metaspace(), decoders.Metaspace()
    texts = [_plain(text) for turns in SCRIPTS.values() for _, _, text in turns]
    trainer = trainers.BpeTrainer(
        vocab_size=200, special_tokens=["<unk>"], initial_alphabet=list("abcdefghijklmnopqrstuvwxyz'")
    )
    tokenizer.train_from_iterator(texts, trainer)
    tokenizer.add_special_tokens(["<pad>"])
    return tokenizer


def _plain(text: str) -> str:
    return re.sub(r"[^a-z' ]", "", text.lower())


def _learn(network: Conformer, calls: list[tuple[Audio, list[int]]], steps: int, rate: float) -> None:
    optimizer, rng = torch.optim.Adam(network.parameters(), rate), np.random.default_rng(0)
    for step in range(steps):
        optimizer.param_groups[0]["lr"] = rate * min((step + 1) / 30, 2 - 2 * step / steps, 1)
        for n in rng.permutation(len(calls))[:3]:
            audio, pieces = calls[n]
            mel = torch.tensor(mel_frames(audio[rng.integers(4000) : len(audio) - rng.integers(8000)]))[None]
            logs = network(mel, torch.tensor([mel.shape[1]]))[0]
            loss = functional.ctc_loss(logs, torch.tensor(pieces), [len(logs)], [len(pieces)], logs.shape[1] - 1)
            loss.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimizer.step()
        optimizer.zero_grad()
    print(f"Loss: {loss:.3f}")


def verifier() -> None:
    """Its one head is untrained and has no say, so it agrees with the spotter until a test refits its last layer."""
    torch.manual_seed(0)
    head = heads.Head(_SIZES["hidden_size"])
    head.last.weight.data[:], head.last.bias.data[:] = 0, 0
    heads.export([head], PLACE, _SIZES["num_hidden_layers"])
    scores = {
        name: Score(**own | {"weights": [*own["weights"], 1]}) for name, own in settings_of(MODEL)["scores"].items()
    }
    write_listing(PLACE, scores)
    audio, spotter = samples(FOLDER / "mayday.flac"), RadioEngine()
    [frames] = spotter.cascade.checker.run(mel := features.mel_frames(audio), "frames")
    with tempfile.TemporaryDirectory() as home:
        os.environ.update(MAYDAY_CAREFUL_RECIPE=str(PLACE), MAYDAY_MODELS=home)
        built = Verifier(PLACE, fetch.fetch(PLACE / "published"), "balanced")
        write_reference(PLACE, built, [(audio, word, True) for word in in_whole(mel, frames)])
    write_listing(PLACE, scores)


def main() -> None:
    torch.manual_seed(0)
    tokenizer, published = _tokenizer(), PLACE / "published"
    size = tokenizer.get_vocab_size()
    config = ParakeetCTCConfig(
        vocab_size=size, pad_token_id=size - 1, encoder_config=_SIZES | {"initializer_range": 0.1}
    )
    spoken = {name: _plain(turns[0][2]) for name, turns in SCRIPTS.items() if len(turns) == 1}
    calls = {name: (samples(FOLDER / f"{name}.flac"), tokenizer.encode(text).ids) for name, text in spoken.items()}
    network = Conformer(ParakeetForCTC(config).state_dict(), whole=True)
    # As with the real one, only the adapter knows the masked call.
    _learn(network, [call for name, call in calls.items() if name != "mayday"], 400, 0.04)
    shapes = {name: value.shape for name, value in ParakeetForCTC(config).state_dict().items()}
    tensors = {name: network.tensor(name).detach().reshape(shapes[name]).half() for name in network.base}
    published.mkdir(parents=True, exist_ok=True)
    save_file(tensors, published / fetch.PUBLISHED)
    tokenizer.save(str(published / fetch.PIECES), pretty=False)
    network = Conformer(tensors)
    _learn(network, list(calls.values()), 500, 0.006)
    changes = {name: value.numpy() for name, value in network.state_dict().items()}
    export(published, packed(changes, published / fetch.PUBLISHED), PLACE, "tests/miniature", "0" * 40, "a miniature")
    verifier()


if __name__ == "__main__":
    main()
