"""Simulated calls on disk. Every network trains on the same pool."""

from __future__ import annotations

import json
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict, replace
from functools import cache, partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.random import Generator

from listener.audio.conditioning import RATE
from listener.recognition.phones import KEYWORDS, PHONE_IDS
from scripts.training.examples import LONGEST_S, SYNTHETIC, Examples
from scripts.training.pronounce import phones_of

CALLS_PER_FILE = 300
# Batches come in few lengths, in 10 ms frames, because each new shape costs the GPU a pause.
LENGTHS = (128, 192, 256, 320, 384, 448, 512, 608, 704, 832, 992, 1216, 1504, 1856, 2400)
Row = dict[str, Any]  # an Example's fields, with its phones and keywords, and its samples as `pcm`


def _labels(text: str) -> Row:
    """`keywords` holds each keyword's number, and the place of its last phone."""
    phones: list[int] = []
    keywords = []
    for word in text.split():
        phones += [PHONE_IDS[phone] for phone in phones_of(word)]
        if (plain := word.removesuffix("'s").removesuffix("s")) in KEYWORDS:
            keywords.append((KEYWORDS.index(plain), len(phones) - 1 - (plain != word)))
    return {"phones": phones, "keywords": keywords}


@cache
def _examples(work: Path, corpora: Path) -> Examples:
    return Examples(work, corpora)


def _simulate(work: Path, corpora: Path, number: int) -> None:
    if (listing := work / "pool" / f"{number:05}.json").exists():
        return
    rng, rows = np.random.default_rng(number), []
    with listing.with_suffix(".pcm").open("wb") as file:
        while len(rows) < CALLS_PER_FILE:
            example = _examples(work, corpora).draw(rng)
            if len(example.audio) <= LONGEST_S * RATE and np.isfinite(example.audio).all():
                place = {"start": file.tell() // 2, "samples": len(example.audio)}
                rows.append(asdict(replace(example, audio=None)) | place | _labels(example.text or ""))
                file.write((example.audio.clip(-1, 1) * 32767).astype("<i2").tobytes())
    listing.with_suffix(".new").write_text(json.dumps(rows), "utf-8")
    listing.with_suffix(".new").rename(listing)


def fill(work: Path, corpora: Path, calls: int) -> None:
    """Each file has its own seed, so the pool is the same on any number of cores."""
    (work / "pool").mkdir(exist_ok=True)
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as workers:
        list(workers.map(partial(_simulate, work, corpora), range(-(-calls // CALLS_PER_FILE))))


class Batches(torch.utils.data.IterableDataset):
    """Calls of about one length, each at a pace of its own. The least used files come first."""

    def __init__(
        self, work: Path, seconds: float, collate: Callable[[list[Row]], Row], wanted: Callable[[Row, Generator], bool]
    ) -> None:
        self._folder, self._frames, self._collate, self._wanted = work / "pool", int(seconds * 100), collate, wanted
        self.first_step = 0

    def __iter__(self) -> Iterator[Row]:
        worker, files = torch.utils.data.get_worker_info(), sorted(self._folder.glob("*.json"))
        rng, used = np.random.default_rng([self.first_step, worker.id if worker else 0]), Counter[Path]()
        waiting: dict[int, list[Row]] = defaultdict(list)
        while True:
            for path in sorted(files, key=lambda path: used[path] + 2 * rng.random())[:8]:
                used[path] += 1
                pcm = np.fromfile(path.with_suffix(".pcm"), "<i2")
                for row in json.loads(path.read_text("utf-8")):
                    if self._wanted(row, rng):
                        row["pcm"] = pcm[row["start"] :][: row["samples"]].copy()
                        row["pace"] = rng.uniform(0.85, 1.1 if row["source"] in SYNTHETIC else 1.3)
                        length = next(length for length in LENGTHS if length * 80 * row["pace"] >= row["samples"])
                        waiting[length].append(row)
                        if (len(waiting[length]) + 1) * length > self._frames:
                            yield self._batch(waiting.pop(length), length)

    def _batch(self, rows: list[Row], length: int) -> Row:
        pcm = np.zeros((len(rows), length * 80 * 3 // 2), np.int16)
        for padded, row in zip(pcm, rows, strict=True):
            padded[: row["samples"]] = row["pcm"]
        columns = {name: torch.tensor([row[name] for row in rows]) for name in ("samples", "pace")}
        return {"pcm": torch.from_numpy(pcm), "length": length} | columns | self._collate(rows)


def padded(sequences: list[list[int]]) -> tuple[torch.Tensor, torch.Tensor]:
    """As one table, and their lengths."""
    table = np.zeros((len(sequences), max(map(len, sequences)) + 1), np.int64)
    for row, sequence in zip(table, sequences, strict=True):
        row[: len(sequence)] = sequence
    return torch.from_numpy(table), torch.tensor([len(sequence) for sequence in sequences])
