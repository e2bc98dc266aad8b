"""Rebuilds the radio model from public data. After an interruption, the same command goes on where it stopped."""

from __future__ import annotations

import argparse
import os
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from listener.bundled import MODEL
from scripts.training import corpora as real_speech
from scripts.training import export, language_model
from scripts.training.calibrate import calibrate
from scripts.training.department import add_calls
from scripts.training.synthesize import synthesize
from scripts.training.train import train

SENTENCES = {
    "kokoro": 1070,
    "piper": 2000,
    "classic": 900,
    "kokoro-near": 330,
    "piper-near": 450,
    "classic-near": 200,
    "kokoro-validation": 110,
    "kokoro-validation-near": 40,
    "piper-validation": 50,
    "festival-validation": 70,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m scripts.training", description=__doc__)
    parser.add_argument("work", type=Path, help="for speech and checkpoints, outside the repository")
    parser.add_argument("corpora", type=Path, help="the public data: see docs/training.md")
    parser.add_argument("--steps", type=int, default=12_000)
    parser.add_argument("--out", type=Path, help="where the model goes (default WORK/model)")
    parser.add_argument(
        "--calls", type=Path, metavar="CSV", help="fine-tune the built-in model on a department's calls"
    )
    options = parser.parse_args()
    work, corpora, out = options.work, options.corpora, options.out or options.work / "model"
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    if options.calls:
        add_calls(work, options.calls)
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        jobs = [pool.submit(real_speech.prepare, work, corpora)]
        jobs += [pool.submit(synthesize, work, corpora, name, count) for name, count in SENTENCES.items()]
        for job in jobs:
            job.result()
    if options.calls:
        train(work, corpora, options.steps, rate=5e-5, start=export.network_from(MODEL / "radio.onnx"))
    else:
        train(work, corpora, options.steps)
    export.export(work, out)
    language_model.build(out)
    calibrate(work, corpora, out)
    print(f"Use it with --engine radio:{out}")


if __name__ == "__main__":
    main()
