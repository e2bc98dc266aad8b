"""Trains the conversation model for a set time, on a GPU if there is one. See docs/understanding.md."""

from __future__ import annotations

import argparse
import itertools
import random
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional
from torch.utils.data import DataLoader, IterableDataset

from listener.understanding.encoding import LINKS, ROLES, Encoder
from listener.understanding.lexicon import word_list
from scripts.conversation import examples, labelled, network
from scripts.conversation.examples import UNKNOWN, Example

Batch = dict[str, Tensor]


def batch_of(chosen: Sequence[Example]) -> Batch:
    size, length = len(chosen), max(len(example.encoded.pieces) for example in chosen)
    pieces, marks = np.zeros((size, length), np.int64), np.zeros((size, length, 5), np.int64)
    links = np.full((size, length, len(LINKS)), UNKNOWN, np.int8)
    roles = np.full((size, length, len(ROLES)), UNKNOWN, np.int8)
    words = np.zeros((size, length), bool)
    for n, example in enumerate(chosen):
        encoded = example.encoded
        pieces[n, : len(encoded.pieces)], marks[n, : len(encoded.pieces)] = encoded.pieces, encoded.marks
        links[n, list(encoded.cards_at)], roles[n, list(encoded.words_at)] = example.links, example.roles
        words[n, list(encoded.words_at)] = True
    arrays = {"pieces": pieces, "marks": marks, "links": links, "roles": roles, "words": words}
    arrays |= {name: np.stack([getattr(example, name) for example in chosen]) for name in ("acts", "values")}
    return {name: torch.from_numpy(array) for name, array in arrays.items()}


class Batches(IterableDataset[Batch]):
    def __init__(self, tokenizer: Path, size: int, seed: int, written_share: float) -> None:
        self.tokenizer, self.size, self.seed, self.written_share = tokenizer, size, seed, written_share

    def __iter__(self) -> Iterator[Batch]:
        stream = examples.stream(Encoder(self.tokenizer), self.seed, self.written_share)
        rng = random.Random(self.seed)
        while True:  # like lengths go together, so that little is padding
            pool = sorted(itertools.islice(stream, 8 * self.size), key=lambda example: len(example.encoded.pieces))
            yield from (batch_of(pool[at : at + self.size]) for at in rng.sample(range(0, len(pool), self.size), 8))


def losses(model: network.Network, batch: Batch) -> Tensor:
    """For the act, the links, the roles and the values, each summed over an example."""
    with torch.autocast(batch["pieces"].device.type, torch.bfloat16):
        outputs = model(batch["pieces"], batch["marks"], (batch["pieces"] != 0)[:, None, None])
    acts, links, tags = (output.float() for output in outputs)

    def binary(logits: Tensor, labels: Tensor) -> Tensor:
        each = functional.binary_cross_entropy_with_logits(logits, labels.clamp(min=0).float(), reduction="none")
        return (each * (labels != UNKNOWN)).sum() / len(labels)

    act = (acts.logsumexp(1) - acts.masked_fill(batch["acts"] == 0, -1e4).logsumexp(1)).mean()
    # A value's label does not say which words gave it, so the likeliest words answer for it.
    values = tags[..., len(ROLES) :].masked_fill(~batch["words"][..., None], -1e4).logsumexp(1)
    roles = binary(tags[..., : len(ROLES)], batch["roles"])
    return torch.stack([act, binary(links, batch["links"]), 0.5 * roles, binary(values, batch["values"])])


def _backward(model: network.Network, batch: Batch, nudge: float) -> Tensor:
    """With `nudge`, it also learns from embeddings pushed the worst way, which helps with words that it never saw."""
    parts = losses(model, batch)
    parts.sum().backward()
    if nudge:
        embeddings = model.pieces.weight
        push = nudge * embeddings.grad / (embeddings.grad.norm() + 1e-9)
        embeddings.data += push
        losses(model, batch).sum().backward()
        embeddings.data -= push
    return parts.detach()


def _held_out(tokenizer: Path, device: str) -> list[Batch]:
    encoder, rng = Encoder(tokenizer), random.Random(0)
    every = labelled.conversations(held_out=True)
    turns = [turn for lines in every for turn in examples.examples_of(lines, encoder, rng, noisy=False)]
    turns.sort(key=lambda example: len(example.encoded.pieces))
    batches = (batch_of(turns[at : at + 32]) for at in range(0, len(turns), 32))
    return [{name: tensor.to(device) for name, tensor in batch.items()} for batch in batches]


def _report(model: network.Network, step: int, recent: list[Tensor], held_out: list[Batch]) -> None:
    with torch.no_grad():
        unseen = [losses(model.eval(), batch) for batch in held_out]
    model.train()
    seen_text, unseen_text = (torch.stack(parts).mean(0).cpu().numpy().round(3) for parts in (recent, unseen))
    print(f"step {step}: training {seen_text}, held out {unseen_text}", flush=True)


def _groups(model: network.Network) -> list[dict[str, object]]:
    """Lower layers learn more slowly, and word pieces not at all, so that unseen words keep their meaning."""
    new = [weights for part in (model.marks, model.acts, model.links, model.tags) for weights in part.parameters()]
    groups: list[dict[str, object]] = [{"params": new, "pace": 8}]
    groups.append({"params": [*model.positions.parameters(), *model.norm.parameters()], "pace": 0.5})
    third = len(model.layers) // 3
    for n, pace in enumerate((0.5, 0.75, 1)):
        groups.append({"params": list(model.layers[n * third : (n + 1) * third].parameters()), "pace": pace})
    return groups


def train(options: argparse.Namespace) -> None:
    on_gpu = torch.cuda.is_available()
    device = "cuda" if on_gpu else "cpu"
    torch.set_num_threads(1)
    torch.backends.cuda.enable_cudnn_sdp(False)  # it plans anew for every length
    torch.manual_seed(options.seed)
    model = network.load(options.folder, options.start).to(device).train()
    model.dropout = options.dropout
    model.pieces.requires_grad_(bool(options.nudge))
    optimiser = torch.optim.AdamW(_groups(model), weight_decay=0.01, fused=True)
    tokenizer = options.folder / "tokenizer.json"
    batches = Batches(tokenizer, options.batch, options.seed, options.written_share)
    loader = DataLoader(batches, None, num_workers=1, prefetch_factor=16) if on_gpu and options.worker else batches
    held_out, recent = _held_out(tokenizer, device), []
    for step, batch in enumerate(loader, 1):
        progress = step / options.steps
        for group in optimiser.param_groups:
            group["lr"] = group["pace"] * options.rate * min(step / 120, 1, 1.6 * (1 - progress))
        model.zero_grad()
        recent.append(_backward(model, {name: tensor.to(device) for name, tensor in batch.items()}, options.nudge))
        torch.nn.utils.clip_grad_norm_(model.parameters(), 2.0)
        optimiser.step()
        if step % 600 == 0 or progress == 1:
            _report(model, step, recent, held_out if on_gpu or progress == 1 else held_out[::8])
            network.save(model, options.output or options.folder / "trained.pt")
            recent = []
        if progress == 1:
            break


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for the tokenizer and the weights")
    parser.add_argument("--steps", type=int, default=5561, help="0 only prepares")
    parser.add_argument("--base", default="sentence-transformers/all-MiniLM-L6-v2")
    parser.add_argument("--dropout", type=float, default=0.1)
    parser.add_argument("--start", type=Path, help="weights to go on from, in place of the base model")
    parser.add_argument("--output", type=Path)
    parser.add_argument("--rate", type=float, default=1.6e-4)
    parser.add_argument("--batch", type=int, default=96)
    parser.add_argument("--nudge", type=float, default=0.7, help="0 halves the cost of a step")
    parser.add_argument("--written-share", type=float, default=0.5)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--worker", action=argparse.BooleanOptionalAction, default=True, help="to make the examples")
    options = parser.parse_args()
    if not (options.folder / "start.pt").exists():
        options.folder.mkdir(parents=True, exist_ok=True)
        network.prepare(options.folder, options.base, examples.training_words() | word_list("common_words"))
    if options.steps:
        train(options)


if __name__ == "__main__":
    main()
