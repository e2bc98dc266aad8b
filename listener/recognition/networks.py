"""Opens a folder of models: checks its files, and runs its networks."""

from __future__ import annotations

import hashlib
import json
import os
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import onnxruntime
import platformdirs

from listener.base.bundled import MODEL
from listener.base.errors import SetupError

# An ONNX graph of one node: c = MatMulInteger(a, b).
_INTEGER_PRODUCT = (
    b'\x08\x07:>\n\x18\n\x01a\n\x01b\x12\x01c"\rMatMulInteger\x12\x01gZ\t\n\x01a\x12\x04\n\x02\x08\x02'
    b"Z\t\n\x01b\x12\x04\n\x02\x08\x03b\t\n\x01c\x12\x04\n\x02\x08\x06B\x04\n\x00\x10\r"
)


def models_home() -> Path:
    """Where fetched models are kept."""
    return Path(os.environ.get("MAYDAY_MODELS") or platformdirs.user_cache_path("mayday-listener") / "models")


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def damaged_files(folder: Path = MODEL, listing: str = "radio.json") -> list[str]:
    try:
        sums = json.loads((folder / listing).read_text("utf-8"))["sha256"]
    except (OSError, ValueError, KeyError, TypeError):
        return [listing]
    return [name for name, digest in sums.items() if not (folder / name).is_file() or checksum(folder / name) != digest]


@lru_cache(maxsize=4)
def settings_of(folder: Path) -> dict[str, Any]:
    if damaged := damaged_files(folder):
        raise SetupError(f"The radio model in {folder} lacks a sound {' and '.join(damaged)}. Install it again.")
    return dict(json.loads((folder / "radio.json").read_text("utf-8")))


@cache
def _int8_sums_overflow() -> bool:
    """They do on x86 without VNNI. The cure halves the speed, and ONNX Runtime applies it where it is not needed."""
    inputs = {"a": np.full((4, 32), 255, np.uint8), "b": np.full((32, 32), 127, np.int8)}
    product = onnxruntime.InferenceSession(_INTEGER_PRODUCT, providers=["CPUExecutionProvider"]).run(None, inputs)[0]
    return bool(product[0, 0] != 255 * 127 * 32)


def session(path: Path, threads: int = 1, weights_in: Path | None = None) -> onnxruntime.InferenceSession:
    """`weights_in` is the folder of the weights that the graph points into, if it is not the graph's own."""
    onnxruntime.disable_telemetry_events()  # for a program that loaded it before us
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads, options.inter_op_num_threads = threads, 1
    options.enable_mem_pattern = False  # it would keep a plan for every input length
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")  # a waiting thread leaves its core free
    if _int8_sums_overflow():
        options.add_session_config_entry("session.x64quantprecision", "1")
    if weights_in:
        options.add_session_config_entry("session.model_external_initializers_file_folder_path", str(weights_in))
    return onnxruntime.InferenceSession(path.read_bytes() if weights_in else path, options, ["CPUExecutionProvider"])
