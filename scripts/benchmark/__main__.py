"""Measures the listener. Run one at a time, on a machine that is doing nothing else."""

from __future__ import annotations

import argparse
import importlib
import tempfile
from pathlib import Path


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m scripts.benchmark", description=__doc__)
    commands = parser.add_subparsers(dest="name", required=True)
    listeners = {
        "keywords": "misses against false alarms on real radio, by the sound of the word",
        "false_alarms": "alerts on real talk",
        "words": "words wrong and details right, beside stock recognisers",
        "voices": "telling speakers apart, and the sounds behind the words",
        "speed": "each stage, and whole scans beside Whisper small",
    }
    for name, purpose in listeners.items():
        command = commands.add_parser(name, help=purpose)
        command.add_argument("work", type=Path, help="the training's work folder")
        command.add_argument("corpora", type=Path)
        if name == "keywords":
            command.add_argument("--folder", type=Path, help="of models, in place of the built-in ones")
            command.add_argument("--plot", type=Path, help="a PNG file to write")
        if name == "false_alarms":
            command.add_argument("--engine", default="radio")
        if name == "words":
            command.add_argument("--engines", nargs="+", default=["radio", "careful", "parakeet", "whisper-small"])
        if name in ("words", "false_alarms"):
            command.add_argument("--only", nargs="+", help="these sets")
    scale = commands.add_parser("scale", help="delays with many channels, a flood, a slow disk, a search, a revision")
    scale.add_argument("parts", nargs="*", help="talking, flood, disk, search or revision; otherwise all")
    scale.add_argument("--engine", default="auto")
    scale.add_argument("--channels", type=int, nargs="+", default=(32, 64, 100, 150))
    commands.add_parser("ledger", help="the cost of an entry, up to a million of them")
    commands.add_parser("console", help="from an alert to its card on a busy screen")
    commands.add_parser("memory", help="a replayed day")
    archive = commands.add_parser("archive", help="long scans, on this machine's cores and on Dask")
    archive.add_argument("--engine", default="radio")
    archive.add_argument("--hours", type=float, nargs="*", default=(1, 10))
    commands.add_parser("soak", help="mixed sources while things break").add_argument(
        "--minutes", type=float, default=30
    )
    options = vars(parser.parse_args())
    with tempfile.TemporaryDirectory() as scratch:
        importlib.import_module(f"scripts.benchmark.{options.pop('name')}").main(Path(scratch), **options)


if __name__ == "__main__":
    main()
