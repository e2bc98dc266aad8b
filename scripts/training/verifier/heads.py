"""Trains the verifier's heads on the large model's frozen layers, and writes them into a graph."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn import functional

from listener.recognition.careful.features import BANDS
from listener.recognition.phones import KEYWORDS
from listener.recognition.verifier import GRAPH
from scripts.training.verifier.encoding import LAYERS, Window, lower_layers
from scripts.training.verifier.mining import Mined

WIDTH, HEADS = 96, 5
# Longer training, or less dropout, learns the few synthetic voices and does worse on real ones.
_STEPS, _BATCH, _DROPOUT = 400, 64, 0.7
_DROWNED = -2.0  # the checker's odds for a word of which the channel has left too little to learn from
Labelled = Sequence[tuple[Mined, Window]]


class Head(nn.Module):
    def __init__(self, size: int) -> None:
        super().__init__()
        self.mean, self.spread = nn.Buffer(torch.zeros(size)), nn.Buffer(torch.ones(size))
        self.first, self.last = nn.Linear(size, WIDTH), nn.Linear(WIDTH, len(KEYWORDS))
        self.wide, self.narrow = nn.Conv1d(WIDTH, WIDTH, 7, padding=3), nn.Conv1d(WIDTH, WIDTH, 3, padding=1)

    def forward(self, hidden: Tensor, within: Tensor) -> Tensor:
        heard = (hidden[..., :1] != 0).transpose(1, 2)  # a short window is padded, and the graph's is not
        x = (hidden.float() - self.mean) / self.spread
        if self.training:
            x = x * (torch.rand(len(x), 1, x.shape[2]) > _DROPOUT) / (1 - _DROPOUT)
        x = functional.dropout(self.first(x).relu(), 0.15, self.training).transpose(1, 2) * heard
        x = self.narrow(self.wide(x).relu() * heard).relu()
        return self.last(functional.dropout((x * within[:, None]).amax(2), 0.1, self.training))


def _targets(mined: Mined) -> NDArray[np.float32]:
    """For each keyword: 1, 0, or NaN where it is not known whether the window holds it."""
    said = mined.text or ""
    targets = np.array([np.nan if word in said else 0 for word in KEYWORDS], np.float32)
    for n in mined.candidate.phrase.keywords:
        if mined.is_true or n == 0:
            targets[n] = mined.is_true
    return targets


def _tensors(windows: Sequence[Window]) -> tuple[Tensor, Tensor]:
    hidden, within = np.stack([w.hidden for w in windows]), np.stack([w.within for w in windows])
    return torch.from_numpy(hidden), torch.from_numpy(within)


def train(examples: Labelled, seed: int) -> Head:
    torch.manual_seed(seed)
    hidden, within = _tensors([window for _, window in examples])
    targets, head = torch.from_numpy(np.stack([_targets(mined) for mined, _ in examples])), Head(hidden.shape[2])
    sample = hidden[:: len(hidden) // 1000 + 1].flatten(0, 1).float()
    head.spread, head.mean = torch.std_mean(sample[sample[:, 0] != 0], 0)
    optimizer = torch.optim.AdamW(head.parameters(), weight_decay=0.1)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 2e-3, _STEPS, pct_start=0.1)
    for rows in torch.randint(len(hidden), (_STEPS, _BATCH)):
        wanted, known = targets[rows].nan_to_num(), ~targets[rows].isnan()
        loss = functional.binary_cross_entropy_with_logits(head(hidden[rows], within[rows]), wanted, known.float())
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
        schedule.step()
    return head.eval()


def _teaches(mined: Mined) -> bool:
    """Spliced speech does not: the large model hears the joins, and many a splice does not sound like its word."""
    return mined.source != "spliced" and not (mined.is_true and mined.candidate.evidence.odds < _DROWNED)


def ensemble(examples: Labelled) -> tuple[list[Head], NDArray[np.float32]]:
    """Each head leaves out a part of the speech. Also gives each example's odds, by the head that never heard it."""
    heads, unseen = [], np.zeros(len(examples), np.float32)
    folds = np.array([mined.speech % HEADS for mined, _ in examples])
    for fold in range(HEADS):
        heads.append(train([one for one in examples if one[0].speech % HEADS != fold and _teaches(one[0])], fold))
        rows = np.flatnonzero(folds == fold)
        with torch.no_grad():
            odds = heads[-1](*_tensors([examples[n][1] for n in rows])).numpy()
        unseen[rows] = [own[examples[n][0].candidate.phrase.keywords].min() for n, own in zip(rows, odds, strict=True)]
    return heads, unseen


@torch.no_grad()
def export(heads: Sequence[Head], recipe: Path, layers: int = LAYERS) -> None:
    g, hidden = lower_layers(recipe, layers)

    def stored(weights: Tensor) -> str:
        return str(g("Cast", weights.numpy().astype(np.float16), to=1))

    pooled = []
    for head in heads:
        x = g("Div", g("Sub", hidden[-1], head.mean.numpy()), head.spread.numpy())
        x = g("Relu", g("Add", g("MatMul", x, stored(head.first.weight.T)), head.first.bias.numpy()))
        x = g("Transpose", x, perm=[0, 2, 1])
        for layer in (head.wide, head.narrow):
            x = g("Relu", g("Conv", x, stored(layer.weight), layer.bias.numpy(), pads=[*layer.padding] * 2))
        pooled.append(g("ReduceMax", g("Mul", x, "within"), [0, 2], keepdims=0))
    features = g("Concat", *pooled, axis=0)
    weights = torch.cat([head.last.weight.T for head in heads]).numpy() / len(heads)
    logits = g("Add", g("MatMul", features, weights), torch.stack([head.last.bias for head in heads]).mean(0).numpy())
    g.save(recipe / GRAPH, {"mel": ["frames", BANDS], "within": ["places"]}, {"odds": logits, "features": features})
