"""On PYTHONPATH, this gives every process a careful listener that a test steers through the folder $STAND_IN.

It says what `words` holds, with a doubtful "mayday" for "faint", and adds its process id to `asked`. It hangs while
`hang` exists, and cannot be loaded while `damaged` does.
"""

import os
import time
from dataclasses import replace
from pathlib import Path

from listener.base.errors import SetupError
from listener.recognition import registry
from listener.runtime import api, engines, workers
from listener.understanding.sentence import words_of

FOLDER = Path(os.environ["STAND_IN"])


class StandIn:
    def transcribe(self, audio):
        if not audio.any():
            return []
        with (FOLDER / "asked").open("a") as asked:
            print(os.getpid(), file=asked)
        while (FOLDER / "hang").exists():
            time.sleep(0.05)
        words = words_of((FOLDER / "words").read_text(), 0.3, len(audio) / 8000 - 0.3)
        return [replace(word, text="mayday", confidence=0.3) if word.text == "faint" else word for word in words]


def load(choice, threads=1):
    if (FOLDER / "damaged").exists():
        raise SetupError("Its weights are damaged.")
    return StandIn()


for module in (registry, api, engines, workers):
    module.has_transcriber, module.load_transcriber = lambda choice: True, load
