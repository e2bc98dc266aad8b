"""Everything that training may learn from, with the terms that allow it. Anything else is refused."""

from __future__ import annotations

import os
from pathlib import Path

from huggingface_hub import hf_hub_download

LICENCES = {
    "librispeech": "CC BY 4.0",
    "commonvoice": "CC0",
    "speechocean": "free for commercial and non-commercial use, by its README",
    "picovoice": "Apache-2.0",
    "digits": "CC BY-SA 4.0",
    "an4": "BSD-like, for any purpose",
    "esc10": "CC BY 3.0",
    "kokoro": "Apache-2.0",
    "piper": "MIT; the voices john and ljspeech are from public-domain recordings",
    "classic": "Flite's voices are BSD-like; eSpeak NG's GPL does not cover its output",
    "whisper": "MIT",
    "parakeet": "CC BY 4.0",
}
MODELS = {
    "kokoro": "onnx-community/Kokoro-82M-v1.0-ONNX",
    "piper": "rhasspy/piper-voices",
    "whisper": "openai/whisper-base",
    "parakeet": "nvidia/parakeet-ctc-0.6b",
}
REVISIONS = {
    "kokoro": "1939ad2a8e416c0acfeecc08a694d14ef25f2231",
    "piper": "787e2bde51f316fdd6727dbe37b765f37c766413",
    "whisper": "e37978b90ca9030d5170a5c07aadb050351a65bb",
    "parakeet": "ad09ba1cc62743fbc9814de5d2016fca9096485a",
}
PARAKEET_CREDIT = "NVIDIA and Suno.ai's Parakeet CTC 0.6B (CC BY 4.0), adapted to radio and rounded to int8"


def require(source: str) -> None:
    """A shard's name starts with its source's."""
    if not LICENCES.get(source.partition("-")[0]):
        raise SystemExit(f"No licence is recorded for '{source}', so it cannot be trained on. See {__name__}.")


def download(source: str, file: str) -> Path:
    """From the publisher, or for a machine with no network from $MAYDAY_BASE_MODELS/SOURCE/."""
    require(source)
    if (folder := os.environ.get("MAYDAY_BASE_MODELS")) and Path(folder, source, file).exists():
        return Path(folder, source, file)
    return Path(hf_hub_download(MODELS[source], file, revision=REVISIONS[source]))
