"""Trains the voice network on the pool of simulated calls."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import torch
from numpy.random import Generator
from torch import Tensor, nn
from torch.nn import functional

from listener.audio.conditioning import RATE
from scripts.training.examples import NAMED, THROATS, held_out
from scripts.training.fitting import coloured_frames, fit
from scripts.training.hardware import DEVICE, autocast
from scripts.training.pool import Batches, Row
from scripts.training.shards import Shard
from scripts.training.shipped import load_graph
from scripts.training.voice.network import SOUNDS, VOICE_SIZE, Voice

_UNKNOWN = -1


class Networks(nn.Module):
    def __init__(self, speakers: int) -> None:
        super().__init__()
        self.voice = Voice()
        self.speakers = nn.Parameter(torch.randn(speakers, VOICE_SIZE) * 0.05)


def _wanted(row: Row, rng: Generator) -> bool:
    """A long call is cut to the length of a turn, since it would teach no more."""
    if row["samples"] > 4 * RATE:
        size = int(rng.uniform(2, 4) * RATE)
        row["start"], row["samples"] = row["start"] + int(rng.integers(row["samples"] - size)), size
    return bool(row["voice"]) or row["source"] == "nothing" or rng.random() < 0.25


def _collate(speakers: dict[str, int], rows: list[Row]) -> Row:
    def sounds(row: Row) -> list[int]:
        behind = [{None: 0, True: 1, False: _UNKNOWN}[row["sounds"].get(name)] for name in SOUNDS[1:]]
        return [_UNKNOWN if row["source"] == "nothing" else int(row["masked"]), *behind]

    named = [speakers[r["voice"]] * len(THROATS) + r["throat"] if r["voice"] else _UNKNOWN for r in rows]
    return {"speaker": torch.tensor(named), "sounds": torch.tensor([sounds(row) for row in rows]).float()}


def losses(networks: Networks, batch: Row) -> dict[str, Tensor]:
    mel = coloured_frames(batch)
    with autocast():
        voices, sounds = networks.voice(mel)
    likeness = voices @ functional.normalize(networks.speakers, dim=-1).T
    own = torch.arange(likeness.shape[1], device=DEVICE) == batch["speaker"][:, None]
    speaker = functional.cross_entropy(
        16 * (likeness - 0.1 * own), batch["speaker"], ignore_index=_UNKNOWN, reduction="sum"
    )
    heard = functional.binary_cross_entropy_with_logits(sounds, batch["sounds"].clamp(min=0), batch["sounds"] >= 0)
    return {"speaker": speaker / (batch["speaker"] >= 0).sum().clamp(min=1), "sounds": 12 * heard}


def train(work: Path, steps: int, start: Path | None) -> None:
    voices = sorted({u.voice for name in NAMED for u in Shard(work, name).read() if not held_out(u.voice)})
    networks = Networks(len(voices) * len(THROATS))
    if start:
        load_graph(networks.voice, start / "voice.onnx")
    networks.to(DEVICE)
    collate = partial(_collate, {voice: n for n, voice in enumerate(voices)})
    batches = Batches(work, 1000 if DEVICE == "cuda" else 240, collate, _wanted)
    groups = [(list(networks.parameters()), 3e-3, 0.1)]
    fit(work / "voice.pt", networks, groups, batches, partial(losses, networks), str, steps)
