"""Speaks grammar sentences in many synthetic voices."""

from __future__ import annotations

import json
import random
import re
import subprocess
import tempfile
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

import numpy as np
import onnxruntime
import soundfile
from huggingface_hub import hf_hub_download

from listener.audio.conditioning import Audio
from scripts.training import written
from scripts.training.grammar import Grammar
from scripts.training.shards import Shard

Speaker = Callable[[str, random.Random], tuple[Audio, int, str]]

# The evaluation's voices. Piper bryce, norman and kristin, and flite awb and rms, are never loaded.
RESERVED = {"am_onyx", "am_puck", "am_eric", "bm_lewis", "af_sarah"}
# Kept out of training, to choose thresholds on.
VALIDATION_KOKORO = ("am_liam", "bm_daniel", "af_kore", "am_echo")
PIPER_PATHS = {
    "john": "en/en_US/john/medium/en_US-john-medium.onnx",
    "ljspeech": "en/en_US/ljspeech/medium/en_US-ljspeech-medium.onnx",
    "cori": "en/en_GB/cori/high/en_GB-cori-high.onnx",
}


def _session(path: str) -> onnxruntime.InferenceSession:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    return onnxruntime.InferenceSession(path, options)


def piper(*names: str) -> Speaker:
    from piper import PiperConfig, PiperVoice, SynthesisConfig

    def load(name: str) -> PiperVoice:
        model, config = (hf_hub_download("rhasspy/piper-voices", PIPER_PATHS[name] + end) for end in ("", ".json"))
        return PiperVoice(_session(model), PiperConfig.from_dict(json.loads(Path(config).read_text("utf-8"))))

    voices = {name: load(name) for name in set(names)}

    def speak(text: str, rng: random.Random) -> tuple[Audio, int, str]:
        name = rng.choice(names)
        style = SynthesisConfig(
            length_scale=rng.uniform(0.75, 1.1), noise_scale=rng.uniform(0.5, 0.9), noise_w_scale=rng.uniform(0.6, 1.1)
        )
        chunks = list(voices[name].synthesize(text, style))
        return np.concatenate([c.audio_float_array for c in chunks]), chunks[0].sample_rate, f"piper:{name}"

    return speak


def kokoro(folder: Path, validation: bool, only: str | None = None) -> Speaker:
    """Blends of voices at a brisk pace, or `only` one voice at an easy pace."""
    from kokoro_onnx.tokenizer import Tokenizer

    session = _session(hf_hub_download("onnx-community/Kokoro-82M-v1.0-ONNX", "onnx/model.onnx"))
    tokenizer = Tokenizer()
    styles = {
        path.stem: np.fromfile(path, np.float32).reshape(-1, 256)
        for path in sorted(folder.glob("*.bin"))
        if path.stem not in RESERVED and (path.stem in VALIDATION_KOKORO) == validation and only in (None, path.stem)
    }
    names = list(styles)
    # Most firefighters are men, and most users speak American English.
    weights = [(3 if name[1] == "m" else 1) * {"a": 4, "b": 2}.get(name[0], 1) for name in names]

    def speak(text: str, rng: random.Random) -> tuple[Audio, int, str]:
        tokens = tokenizer.tokenize(tokenizer.phonemize(text, "en-gb" if rng.random() < 0.15 else "en-us"))
        first, second, third = (styles[name][len(tokens)] for name in rng.choices(names, weights, k=3))
        style = first + rng.uniform(-0.2, 0.5) * (second - first)
        if rng.random() < 0.4:
            style[128:] = third[128:]  # the second half of a style is its prosody
        speed = np.array([1.05 if only else rng.uniform(1.0, 1.35)], np.float32)
        inputs = {"input_ids": np.array([[0, *tokens, 0]]), "style": style[None], "speed": speed}
        return session.run(None, inputs)[0].ravel(), 24000, "kokoro"

    return speak


def classic(text: str, rng: random.Random) -> tuple[Audio, int, str]:
    """flite and espeak-ng: unnatural, but almost free."""
    voice = rng.choice(["slt", "slt", "kal16", "kal16", "espeak"])
    with tempfile.TemporaryDirectory() as folder:
        out = f"{folder}/out.wav"
        if voice == "espeak":
            accent = rng.choice(["en-us", "en-us", "en-us-nyc", "en-gb", "en-gb-x-rp"])
            variant = rng.choice(["m1", "m2", "m3", "m4", "m7", "f2", "f4", "klatt", "klatt2", "klatt3"])
            command = ["espeak-ng", "-v", f"{accent}+{variant}", "-s", str(rng.randint(150, 210)), "-w", out]
            command += ["-p", str(rng.randint(30, 90)), text]
        else:
            command = ["flite", "-voice", voice, "--setf", f"duration_stretch={rng.uniform(0.75, 1.1)}"]
            command += ["--setf", f"int_f0_target_mean={rng.randint(100, 230)}", "-t", text, "-o", out]
            command += ["--setf", f"int_f0_target_stddev={rng.randint(10, 35)}"]
        subprocess.run(command, check=True, capture_output=True)
        audio, rate = soundfile.read(out, dtype="float32")
    return audio, rate, f"classic:{voice}"


def festival(text: str, rng: random.Random) -> tuple[Audio, int, str]:
    """An engine and a speaker that training never hears."""
    with tempfile.TemporaryDirectory() as folder:
        command = ["text2wave", "-eval", "(voice_ked_diphone)", "-o", f"{folder}/out.wav"]
        subprocess.run(command, input=text.encode(), check=True, capture_output=True)
        audio, rate = soundfile.read(f"{folder}/out.wav", dtype="float32")
    return audio, rate, "festival:ked"


def speaker(name: str, corpora: Path) -> Speaker:
    if name.startswith("kokoro"):
        return kokoro(corpora / "kokoro-voices", validation="validation" in name)
    if name.startswith("piper"):
        return piper("cori") if "validation" in name else piper("john", "john", "ljspeech")
    return festival if name.startswith("festival") else classic


def synthesize(work: Path, corpora: Path, name: str, count: int) -> None:
    shard, grammar = Shard(work, name), Grammar()
    if len(shard) >= count:
        return
    speak = speaker(name, corpora)
    slow = name.startswith(("kokoro", "piper-validation"))
    # Held-out sentences are in the shards that end in "written". Each engine has its own order of them.
    unseen = [row.text for n, row in enumerate(written.written(held_out=True)) if row.kind != "routine" or n % 3 == 0]
    random.Random(name).shuffle(unseen)
    for number in range(len(shard), count):
        # Each release trains on new sentences, as the built-in weights have heard the earlier ones.
        rng = random.Random(f"{name} {number}" + ("" if "validation" in name else version("mayday-listener")))
        rule = (
            "short" if rng.random() < (0.3 if slow else 0.15) else rng.choice(["talk", "loose_talk", *["written"] * 3])
        )
        if name.endswith("near"):
            rule = "once" if rng.random() < 0.35 and "validation" not in name else "near_call"
        pause = rng.choice(["", ",", ",", "!"])
        while len((text := written.sentence(grammar, rule, rng, pause)).split()) > (16 if slow else 24):
            pass
        if name.endswith("written"):
            text = unseen[number]
        if rng.random() < 0.4:
            text = text.replace("mayday mayday", f"mayday{pause} mayday").replace("y mayday", f"y{pause} mayday")
        audio, rate, voice = speak(text + rng.choice(["", ".", "!", "!"]), rng)
        shard.add(audio, rate, re.sub(r"[,!]", "", text), voice)
