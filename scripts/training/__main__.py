"""Rebuilds the built-in models from public data. After an interruption, the same command goes on where it stopped."""

from __future__ import annotations

import argparse
import os
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"  # the work is spread over processes

from scripts.training.stages import STAGES, TRAINERS, Job  # noqa: E402


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m scripts.training", description=__doc__)
    parser.add_argument("work", type=Path, help="for speech and checkpoints, outside the repository")
    parser.add_argument("corpora", type=Path, help="the public data: see docs/training.md")
    parser.add_argument("--steps", type=int, help="for each network; otherwise as many as the shipped one had")
    parser.add_argument("--start", type=Path, help="a folder of models to go on from, in place of the base models")
    parser.add_argument("--lines", type=int, default=3850, help="sentences for Kokoro to speak")
    parser.add_argument("--short-lines", type=int, default=650, help="keywords and sound-alikes for Kokoro to speak")
    parser.add_argument("--calls", type=int, default=75_000, help="to simulate, at about 70 kB each")
    parser.add_argument("--mining", type=float, default=1, help="for the verifier, as a multiple of what ships")
    parser.add_argument("--only", nargs="+", choices=STAGES, default=STAGES, help="these stages")
    parser.add_argument("--networks", nargs="+", choices=TRAINERS, default=list(TRAINERS), help="train only these")
    options = vars(parser.parse_args())
    only, job = options.pop("only"), Job(**options)
    for name in only:
        if name in job.networks or name not in TRAINERS:
            print(f"Stage: {name}", flush=True)
            STAGES[name](job)


if __name__ == "__main__":
    main()
