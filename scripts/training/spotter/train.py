"""Trains the checker from Whisper's weights, and the trigger from the checker as it learns."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from listener.audio.conditioning import RATE
from listener.recognition import features
from listener.recognition.phones import KEYWORDS, PHONE_IDS, PHONES
from scripts.training import sources
from scripts.training.examples import held_out
from scripts.training.fitting import coloured_frames, curves, fit, mel_frames, with_holes
from scripts.training.hardware import DEVICE, autocast
from scripts.training.pool import Batches, Row, padded
from scripts.training.pronounce import phones_of
from scripts.training.scoring import comparable, error_rate
from scripts.training.shards import Shard, Utterance
from scripts.training.shipped import load_graph
from scripts.training.spotter.network import Checker, Trigger
from scripts.training.watching import greedy, watched

_KEYWORD_WEIGHTS = torch.tensor([1.0] + [0.25] * (len(KEYWORDS) - 1), device=DEVICE)


class Networks(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.checker, self.trigger = Checker(), Trigger()
        for head in (self.checker.head, self.trigger.head):
            head.weight.data *= 0.1
            head.bias.data[0], head.bias.data[len(PHONES) :] = 3.0, -7.0


def _warped(mel: Tensor) -> Tensor:
    """Formants move a little, each its own way, so that a call met again is in another voice."""
    bands = torch.arange(features.BANDS, device=DEVICE)
    places = (bands + curves(len(mel), 4) * 0.7).clamp(0, features.BANDS - 1)
    return mel @ (1 - (places - bands[:, None]).abs()).clamp(min=0)


def _collate(rows: list[Row]) -> Row:
    phones, lengths = padded([row["phones"] for row in rows])
    marked = phones.numpy().copy()  # each keyword's last phone has a label of its own
    for labels, row in zip(marked, rows, strict=True):
        for keyword, place in row["keywords"]:
            labels[place] = len(PHONES) + keyword

    return {
        "phones": phones,
        "marked": torch.from_numpy(marked),
        "phone_lengths": lengths,
        "transcribed": torch.tensor([row["text"] is not None for row in rows]),
    }


_LAST_PHONES = torch.tensor([PHONE_IDS[phones_of(word)[-1]] for word in KEYWORDS], device=DEVICE)


def _ctc(logs: Tensor, labels: Tensor, lengths: Tensor) -> Tensor:
    frames = torch.full((len(logs),), logs.shape[1])
    return functional.ctc_loss(logs.transpose(0, 1), labels, frames, lengths, reduction="none", zero_infinity=True)


def _keyword_ends(phones: Tensor, batch: Row) -> Tensor:
    """Where the best alignment puts each keyword's last phone. CTC's gradient is the posterior less that."""
    logs = torch.cat([phones, phones[..., _LAST_PHONES]], -1).detach().requires_grad_()
    losses = _ctc(logs, batch["marked"], batch["phone_lengths"])
    [gradient] = torch.autograd.grad(losses.sum(), logs)
    share = (logs.detach().exp() - gradient)[..., len(PHONES) :] * (losses > 0)[:, None, None]
    return ((share > 0.1) & (share >= _widened(share, 2, 2))).float()


def _widened(ends: Tensor, before: int, after: int) -> Tensor:
    padded_ends = functional.pad(ends.transpose(1, 2), (after, before))
    return functional.max_pool1d(padded_ends, before + after + 1, 1).transpose(1, 2)


def _keyword_loss(scores: Tensor, wanted: Tensor, free: Tensor) -> Tensor:
    """Frames that are `free` and not `wanted` may say anything. The worst false frame of each call counts again."""
    losses = functional.binary_cross_entropy_with_logits(scores[..., len(PHONES) :], wanted, reduction="none")
    losses = losses * _KEYWORD_WEIGHTS
    false = losses * (1 - free) * (1 - wanted)
    return ((losses * wanted).sum() + false.sum() + false.amax(1).sum()) / (scores.shape[0] * scores.shape[1] / 50)


def _imitation(scores: Tensor, teacher: Tensor) -> Tensor:
    return functional.kl_div(scores[..., : len(PHONES)], teacher, reduction="none", log_target=True).sum(-1).mean()


def _window_losses(checker: Checker, mel: Tensor, teacher: Tensor, ends: Tensor) -> Tensor:
    """Live, the checker hears only the last seconds, cut anywhere. It learns what those alone should tell it."""
    width = min(int(np.random.choice([16, 24, 40, 64])), teacher.shape[1])
    start = torch.randint(teacher.shape[1] - width + 1, (len(mel), 1), device=DEVICE)
    start = start * (torch.rand(len(mel), 1, device=DEVICE) < 0.6)
    frames, mels = (start * n + torch.arange(width * n, device=DEVICE) for n in (1, 4))
    with autocast():
        scores, _ = checker(mel.take_along_dim(mels[..., None], 1))
    wanted, free, teacher = (
        part.take_along_dim(frames[..., None], 1) for part in (_widened(ends, 0, 1), _widened(ends, 3, 4), teacher)
    )
    cut = ((frames - start < 10) & (start > 0))[..., None]  # a word that ends here began outside the window
    return _keyword_loss(scores, wanted * ~cut, free) + _imitation(scores, teacher)


def losses(networks: Networks, batch: Row) -> dict[str, Tensor]:
    mel = with_holes(_warped(coloured_frames(batch)))
    with autocast():
        checked, _ = networks.checker(mel)
        triggered = networks.trigger(torch.cat([mel, *[mel[:, -1:]] * 4 * Trigger.DELAY], 1))[:, Trigger.DELAY :]
    phones, per_phone = checked[..., : len(PHONES)], batch["transcribed"] / max(int(batch["phone_lengths"].sum()), 100)
    ends, teacher, third = _keyword_ends(phones, batch), phones.detach(), len(mel) // 3 + 1
    return {
        "phones": (_ctc(phones, batch["phones"], batch["phone_lengths"]) * per_phone).sum(),
        "keywords": 0.6 * _keyword_loss(checked, _widened(ends, 0, 1), _widened(ends, 3, 4)),
        "window": 0.3 * _window_losses(networks.checker, mel[:third], teacher[:third], ends[:third]),
        "trigger_phones": 0.5
        * (_ctc(triggered[..., : len(PHONES)], batch["phones"], batch["phone_lengths"]) * per_phone).sum()
        + 1.5 * _imitation(triggered, teacher),
        "trigger_keywords": 0.6 * _keyword_loss(triggered, _widened(ends, 2, 1), _widened(ends, 8, 8)),
    }


def _watch(networks: Networks, work: Path) -> str:
    """Phones wrong in each watched set, for the checker and the trigger, and the highest false "mayday" odds."""
    report = []
    for name, calls in watched(work).items():
        longest = -(-max(len(audio) for audio, _ in calls) // 320) * 320
        mel = mel_frames(torch.tensor(np.stack([np.pad(a, (0, longest - len(a))) for a, _ in calls]), device=DEVICE))
        said = [
            [PHONE_IDS[phone] for phone in phones_of(" ".join(comparable(text)) if name == "radio" else text)]
            for _, text in calls
        ]
        with autocast():
            both = networks.checker(mel)[0], networks.trigger(mel)
        rates = "/".join(f"{error_rate(greedy(scores[..., : len(PHONES)], 0), said):.1%}" for scores in both)
        others = [n for n, (_, text) in enumerate(calls) if "mayday" not in text]
        report.append(f"{name} {rates} false {both[0][others, :, len(PHONES)].max():.1f}")
    return "; ".join(report)


@torch.no_grad()
def _start_head(checker: Checker, aligned: Sequence[Utterance]) -> None:
    """From a regression on aligned phones. From a random head, CTC wrecks the pretrained layers."""
    inputs, targets = [], []
    for utterance in aligned:
        audio = torch.tensor(utterance.audio[: 3 * RATE], device=DEVICE)
        inputs.append(checker.eval()(mel_frames(audio[None]))[1][0])
        spoken = np.zeros(len(utterance.pcm), np.int64)
        for phone, start, end in utterance.phones:
            spoken[start:end] = PHONE_IDS.get(phone, 0)
        targets.append(torch.from_numpy(spoken[: 3 * RATE : 320]))
    x, y = torch.cat(inputs).cpu(), functional.one_hot(torch.cat(targets), len(PHONES)).float()
    scaled = (x - x.mean(0)) / x.std(0)
    weight = 10 * torch.linalg.solve(scaled.T @ scaled + 2000 * torch.eye(x.shape[1]), scaled.T @ y).T / x.std(0)
    checker.head.weight[: len(PHONES)] = weight
    checker.head.bias[: len(PHONES)] += (10 * y.mean(0) - weight @ x.mean(0)).to(DEVICE)
    checker.train()


def _split(network: nn.Module) -> tuple[list[nn.Parameter], list[nn.Parameter]]:
    """The inner matrices, and the rest."""
    inner = {name: p for name, p in network.named_parameters() if p.ndim == 2 and not name.startswith("head")}
    return list(inner.values()), [p for name, p in network.named_parameters() if name not in inner]


def train(work: Path, steps: int, start: Path | None) -> None:
    networks = Networks()
    networks.checker.start_from_whisper(sources.download("whisper", "model.safetensors"))
    if start:
        load_graph(networks.checker, start / "radio.onnx")
        load_graph(networks.trigger, start / "trigger.onnx")
    networks.to(DEVICE)
    if not start:
        aligned = [u for u in Shard(work, "librispeech").read() if u.phones and len(u.pcm) > 3 * RATE]
        _start_head(networks.checker, [utterance for utterance in aligned if not held_out(utterance.voice)][::2])
    (large, large_rest), (small, small_rest) = _split(networks.checker), _split(networks.trigger)
    groups, matrices = [(large_rest, 1e-3, 0.0), (small_rest, 3e-3, 0.0)], [(large, 7e-4, 0.1), (small, 2.5e-3, 0.1)]
    batches = Batches(work, 1000 if DEVICE == "cuda" else 60, _collate, lambda row, rng: True)
    step, report = partial(losses, networks), partial(_watch, networks, work)
    fit(work / "spotter.pt", networks, groups, batches, step, report, steps, matrices)
