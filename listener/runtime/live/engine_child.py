"""What an `EngineProcess` runs. Its arguments are its role and its number of threads.

It reads pickled (choice, arguments) from standard input until that closes, and answers each as its role's engine does,
or with the SetupError that kept its model from loading.
"""

from __future__ import annotations

import os
import pickle
import signal
import sys
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from listener.base.errors import SetupError
from listener.recognition.engine import BLOCK, EngineChoice
from listener.recognition.registry import load_spotter, load_transcriber, load_verifier


def _loaded(role: str, choice: EngineChoice, threads: int) -> Callable[..., object]:
    if role == "verifier":
        return load_verifier(choice).verdict
    engine = load_transcriber(choice, threads).transcribe if role == "careful" else load_spotter(choice).hear
    engine(np.zeros(BLOCK, np.float32))  # builds what it would at first use
    return engine


def main(role: str, threads: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    replies = os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(2, 1)  # whatever a library prints must not pass for a reply
    in_use, engine = None, None
    closed_pipe = OSError if sys.platform == "win32" else BrokenPipeError  # Windows says "Invalid argument"
    with suppress(EOFError, pickle.UnpicklingError, closed_pipe):  # the listener has gone
        while True:
            choice, arguments = pickle.load(sys.stdin.buffer)
            try:
                if engine is None or choice != in_use:
                    engine = None  # there is no room for two
                    in_use, engine = choice, _loaded(role, choice, threads)
                pickle.dump(engine(*arguments) if arguments else None, replies)
            except SetupError as error:
                pickle.dump(error, replies)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
