"""Makes audio_fixtures/: invented traffic, in synthetic voices that training never hears, through the simulated radio.

python -m scripts.make_fixtures CORPORA
"""

from __future__ import annotations

import random
import sys
from pathlib import Path

import numpy as np
import soundfile
import soxr

from listener.audio.conditioning import RATE, Audio
from scripts.training import channel, noises
from scripts.training.shards import trimmed
from scripts.training.synthesize import kokoro

FOLDER = Path(__file__).parents[1] / "audio_fixtures"
CALLER, COMMAND, CREW, DISPATCH = "am_liam", "bm_daniel", "am_echo", "af_kore"
MASKED, OPEN = channel.Conditions(True, (16, 20)), channel.Conditions(False, (24, 30))
# Each turn is (seconds of silence before it, voice, words).
SCRIPTS = {
    "mayday": [(0.5, CALLER, "Mayday, mayday, mayday! Engine seven, second floor, Charlie side. I'm trapped!")],
    "once": [(0.5, DISPATCH, "Mayday!")],
    "bare": [(0.5, CREW, "Mayday!")],
    "second": [(0.5, CREW, "Mayday, mayday, mayday! Ladder three, lost in the basement.")],
    "answer": [(0.5, COMMAND, "Engine seven, command copies your mayday. Help is on the way.")],
    "routine": [(0.5, DISPATCH, "Engine four on scene, two story wood frame, nothing showing.")],
    "evacuation": [(0.5, COMMAND, "All units, evacuate the building! Evacuate the building!")],
    "emergency_traffic": [(0.5, CREW, "Emergency traffic, emergency traffic! The chimney is leaning.")],
    "urgent": [(0.5, CREW, "Urgent, urgent, urgent! Ladder five, we lost water.")],
    "sound_alikes": [
        (1, DISPATCH, "Tomorrow is payday."),
        (1, CREW, "See you on Monday."),
        (1, COMMAND, "Maybe we need another line."),
        (1, DISPATCH, "The hydrant is on May Street."),
        (1, CREW, "We made a good stop."),
    ],
    "demo": [
        (1, CREW, "Ladder three to command, we have zero visibility on the second floor."),
        (
            1.5,
            CALLER,
            "Mayday, mayday, mayday! Engine seven, firefighter Sullivan. Second floor, Charlie side. I'm trapped!",
        ),
        (12, COMMAND, "Engine seven, command copies your mayday. How much air do you have?"),
        (1.5, CALLER, "I have fifteen hundred P S I. I need a ladder."),
        (1.5, COMMAND, "All units, hold the air. Deploy the rit team."),
        (1.5, COMMAND, "Dispatch from command, give me a second alarm."),
        (2, CALLER, "Engine seven, I'm down to nine hundred P S I."),
        (3, CREW, "Rit to command, we found the firefighter."),
        (3, COMMAND, "All units, the mayday is cleared. Resume normal radio traffic."),
    ],
    "short": [(0.5, DISPATCH, "Mayday, mayday!")],
}


def main(corpora: Path) -> None:
    voices = {name: kokoro(corpora / "kokoro-voices", True, only=name) for name in (CALLER, COMMAND, CREW, DISPATCH)}
    for number, (name, turns) in enumerate(SCRIPTS.items()):
        rng = np.random.default_rng(number)
        parts: list[Audio] = []
        for pause_s, voice, text in turns:
            audio, rate, _ = voices[voice](text, random.Random(text))
            speech = np.pad(trimmed(soxr.resample(audio, rate, RATE)), 1200)
            backgrounds = [noises.low_air_alarm] if voice == CALLER else [noises.engine]
            sent = channel.transmit(speech, rng, MASKED if voice == CALLER else OPEN, backgrounds)
            parts += [np.zeros(int(pause_s * RATE), np.float32), sent / np.abs(sent).max() * 0.6]
        soundfile.write(FOLDER / f"{name}.flac", np.concatenate([*parts, np.zeros(RATE, np.float32)]), RATE, "PCM_16")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
