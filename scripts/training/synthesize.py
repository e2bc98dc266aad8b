"""Speaks one sentence at a time in many synthetic voices."""

from __future__ import annotations

import json
import random
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import onnxruntime
import soundfile

from listener.audio.conditioning import Audio
from scripts.training import kokoro_voices, sources, texts
from scripts.training.shards import Shard
from scripts.training.written import written

Speaker = Callable[[str, random.Random], tuple[Audio, int, str]]

# The evaluation's voices are never loaded: Piper bryce, norman and kristin, flite awb and rms, and see kokoro_voices.
PIPER_PATHS = {
    "john": "en/en_US/john/medium/en_US-john-medium.onnx",
    "ljspeech": "en/en_US/ljspeech/medium/en_US-ljspeech-medium.onnx",
    "cori": "en/en_GB/cori/high/en_GB-cori-high.onnx",
}
_KEYWORD_RULES = ("once", "once", "once", "near_call", "near_call", "rhyme", "short", "other_call", "other_call")


def _session(path: Path) -> onnxruntime.InferenceSession:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    return onnxruntime.InferenceSession(path, options)


def piper(*names: str) -> Speaker:
    from piper import PiperConfig, PiperVoice, SynthesisConfig

    def load(name: str) -> PiperVoice:
        model, config = (sources.download("piper", PIPER_PATHS[name] + end) for end in ("", ".json"))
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

    session = _session(sources.download("kokoro", "onnx/model.onnx"))
    tokenizer = Tokenizer()
    styles = {name: s for name, s in kokoro_voices.styles(folder, validation).items() if only in (None, name)}
    names, weights = list(styles), [kokoro_voices.share(name) for name in styles]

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


def speaker(name: str) -> Speaker:
    if name.startswith("piper"):
        return piper("cori") if "validation" in name else piper("john", "john", "ljspeech")
    return festival if name.startswith("festival") else classic


def script(name: str, count: int) -> list[str]:
    """What a shard says. Held-out sentences are in the shards that end in "written", in each engine's own order."""
    if name.endswith("written"):
        unseen = [row.text for n, row in enumerate(written(held_out=True)) if row.kind != "routine" or n % 3 == 0]
        random.Random(name).shuffle(unseen)
        return unseen[:count]
    rng = random.Random(name)
    rules = _KEYWORD_RULES if "validation" in name or "short" in name else [None]
    return [texts.sentence(rng, rng.choice(rules), 28 if rules == [None] else 8) for _ in range(count)]


def synthesize(work: Path, name: str, count: int, speak: Speaker | None = None) -> None:
    shard = Shard(work, name)
    if len(shard) >= count:
        return
    speak = speak or speaker(name)
    for number, text in list(enumerate(script(name, count)))[len(shard) :]:
        rng = random.Random(f"{name} {number}")
        audio, rate, voice = speak(text + rng.choice(["", ".", "!", "!"]), rng)
        shard.add(audio, rate, texts.unpunctuated(text), voice)
