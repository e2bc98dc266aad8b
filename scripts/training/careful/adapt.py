"""Trains the adapter on the pool of simulated calls."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator
from safetensors.torch import load_file
from tokenizers import Tokenizer
from torch import Tensor
from torch.nn import functional

from listener.audio.conditioning import RATE, Audio
from listener.recognition.careful.fetch import ADAPTER
from scripts.training import sources
from scripts.training.careful.network import Conformer, log_mel, normalised
from scripts.training.fitting import fit, paced, with_holes
from scripts.training.hardware import DEVICE, autocast
from scripts.training.pool import Batches, Row, padded
from scripts.training.scoring import comparable, error_rate
from scripts.training.shipped import adapter_changes
from scripts.training.watching import greedy, watched

# It is to learn the channel from real people, and only the vocabulary from synthetic ones.
_KEPT = {"spliced": 0.2, "alike": 0.3, "kokoro-short": 0.3, "piper": 0.5, "classic": 0.3, "babble": 0.0}


def _wanted(row: Row, rng: Generator) -> bool:
    return rng.random() < _KEPT.get(row["source"], 1.0)


def _collate(tokenizer: Tokenizer, rows: list[Row]) -> Row:
    pieces, lengths = padded([tokenizer.encode(row["text"], add_special_tokens=False).ids for row in rows])
    frames = torch.tensor([max(8, int(row["samples"] / 80 / row["pace"])) for row in rows])
    return {"pieces": pieces, "piece_lengths": lengths, "frames": frames, "frame_lengths": (frames + 7) // 8}


def losses(network: Conformer, batch: Row) -> dict[str, Tensor]:
    mel = normalised(paced(log_mel(batch["pcm"] / 32768), batch["pace"], batch["length"]), batch["frames"])
    with autocast():
        logs = network(with_holes(mel), batch["frames"])
    lengths = batch["frame_lengths"], batch["piece_lengths"]
    loss = functional.ctc_loss(logs.transpose(0, 1), batch["pieces"], *lengths, logs.shape[2] - 1, "sum", True)
    return {"pieces": loss / max(int(batch["piece_lengths"].sum()), 100)}


def transcribed(network: Conformer, tokenizer: Tokenizer, audios: Sequence[Audio]) -> list[str]:
    """With no language model."""
    longest = -(-max(map(len, audios)) // RATE) * RATE
    audio = torch.tensor(np.stack([np.pad(audio, (0, longest - len(audio))) for audio in audios]), device=DEVICE)
    frames = torch.tensor([len(audio) // 80 + 1 for audio in audios], device=DEVICE)
    with autocast(), torch.no_grad():
        logs = network(normalised(log_mel(audio), frames), frames)
    rows = [row[: (count + 7) // 8] for row, count in zip(logs.cpu(), frames.tolist(), strict=True)]
    return [tokenizer.decode(greedy(row[None], logs.shape[2] - 1)[0]) for row in rows]


def watch(network: Conformer, tokenizer: Tokenizer, work: Path) -> str:
    """Words wrong in each watched set."""
    report = []
    for name, calls in watched(work).items():
        heard = [comparable(text) for text in transcribed(network, tokenizer, [audio for audio, _ in calls])]
        report.append(f"{name} {error_rate(heard, [comparable(text) for _, text in calls]):.1%}")
    return "; ".join(report)


def stock() -> tuple[Conformer, Tokenizer]:
    tokenizer = Tokenizer.from_file(str(sources.download("parakeet", "tokenizer.json")))
    tokenizer.no_padding()
    return Conformer(load_file(sources.download("parakeet", "model.safetensors"))), tokenizer


def train(work: Path, steps: int, start: Path | None) -> None:
    network, tokenizer = stock()
    print("Stock:", watch(network, tokenizer, work), flush=True)
    if start:
        network.load_state_dict(adapter_changes(start / ADAPTER, network.sizes))
    changes = network.changes.items()
    groups = [
        ([change for name, change in changes if ":" in name], 2e-3 if DEVICE == "cuda" else 1.2e-3, 0.02),
        ([change for name, change in changes if ":" not in name], 6e-4, 0.0),
    ]
    batches = Batches(work, 500 if DEVICE == "cuda" else 40, partial(_collate, tokenizer), _wanted)
    step, report = partial(losses, network), partial(watch, network, tokenizer, work)
    fit(work / "careful.pt", network, groups, batches, step, report, steps)
