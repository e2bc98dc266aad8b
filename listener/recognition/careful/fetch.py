"""Gets the large model from its publisher, or from a folder, and builds the careful listener from it."""

from __future__ import annotations

import hashlib
import json
import os
import shutil
from collections.abc import Callable
from pathlib import Path

import httpx
import numpy as np
from filelock import FileLock, Timeout
from pydantic import BaseModel
from safetensors import safe_open

from listener.base.bundled import MODEL
from listener.base.busy import move_folder
from listener.base.errors import InputError, SetupError
from listener.base.web import client_for
from listener.recognition.careful.weights import ALIGNMENT, Array, adapted, prepared
from listener.recognition.networks import checksum, damaged_files, models_home

GRAPH, WEIGHTS, PIECES, LISTING = "careful.onnx", "careful.weights", "tokenizer.json", "careful.json"
ADAPTER, PUBLISHED = "adapter.npz", "model.safetensors"
Progress = Callable[[str, int, int], None]  # the step, and its bytes done and in all


class Recipe(BaseModel):
    """The careful.json that ships beside the weightless graph and the adapter."""

    repository: str
    revision: str
    credit: str
    published: dict[str, tuple[int, str]]  # each of the publisher's files: its size and checksum
    layers: int
    size: int  # of the weights, once built
    sha256: dict[str, str]
    confidence: list[float]

    @classmethod
    def shipped(cls) -> Recipe:
        if damaged := damaged_files(recipe_folder(), LISTING):
            raise InputError(f"{recipe_folder()} lacks a sound {' and '.join(damaged)}. Install the package again.")
        return cls.model_validate_json((recipe_folder() / LISTING).read_bytes())


def recipe_folder() -> Path:
    return Path(os.environ.get("MAYDAY_CAREFUL_RECIPE") or MODEL)


def folder() -> Path:
    return models_home() / "careful"


def is_fetched() -> bool:
    return (folder() / LISTING).is_file()


def is_current() -> bool:
    """False when it was built with another release's adapter. It then still works, less well."""
    try:
        built_from = json.loads((folder() / LISTING).read_text("utf-8"))["recipe"]
    except (OSError, ValueError, KeyError):
        return False
    return bool(built_from == checksum(recipe_folder() / LISTING))


def check(built: Path) -> None:
    if damaged := damaged_files(built, LISTING):
        raise SetupError(
            f"The careful listener in {built} lacks a sound {' and '.join(damaged)}. Run: mayday models fetch careful"
        )


def _download(url: str, path: Path, size: int, progress: Progress) -> None:
    """Goes on from whatever `path` holds. The hub's own client starts again after an interruption."""
    done = path.stat().st_size if path.exists() else 0
    if done >= size:
        return
    headers = {"Range": f"bytes={done}-"} if done else {}
    try:
        with client_for(url, 60, follow_redirects=True) as web, web.stream("GET", url, headers=headers) as response:
            if not response.is_success:
                raise InputError(f"{url} answered {response.status_code} {response.reason_phrase}.")
            with path.open("ab" if response.status_code == httpx.codes.PARTIAL_CONTENT else "wb") as file:
                for chunk in response.iter_bytes():
                    file.write(chunk)
                    progress(f"Downloading {path.name}", file.tell(), size)
                    if file.tell() > size:
                        return  # the checksum will refuse it
    except httpx.HTTPError as error:
        raise InputError(f"The download of {url} was cut off ({error}). Run this again to go on.") from error
    if path.stat().st_size < size:
        raise InputError(f"The download of {url} was cut off. Run this again to go on.")


def _check_room(needed: int) -> None:
    if (free := shutil.disk_usage(models_home()).free) < needed:
        raise InputError(
            f"The disk that holds {models_home()} is too full: it has {free / 1e6:,.0f} MB free, and this needs "
            f"{needed / 1e6:,.0f} MB. Free some space, or set MAYDAY_MODELS to a folder on another disk."
        )


def _gather(recipe: Recipe, source: Path, is_ours: bool, progress: Progress) -> None:
    hub = os.environ.get("HF_ENDPOINT", "https://huggingface.co").rstrip("/")
    for name, (size, digest) in recipe.published.items():
        path = source / name
        if is_ours:
            _download(f"{hub}/{recipe.repository}/resolve/{recipe.revision}/{name}", path, size, progress)
        elif not path.is_file():
            raise InputError(f"{source} has no {name}. Get it from {hub}/{recipe.repository}/tree/{recipe.revision}")
        progress(f"Checking {name}", 0, size)
        if checksum(path) != digest:
            if is_ours:
                path.unlink()
            advice = "It has been deleted: run this again" if is_ours else f"Copy revision {recipe.revision} again"
            raise InputError(f"{path} is damaged: its checksum is wrong. {advice}.")
        progress(f"Checking {name}", size, size)


def _build(recipe: Recipe, source: Path, into: Path, progress: Progress) -> None:
    def published(name: str) -> Array:
        # Opened for each tensor, so that the whole file is never in memory.
        with safe_open(source / PUBLISHED, "numpy") as tensors:
            return np.asarray(tensors.get_tensor(name))

    digest = hashlib.sha256()
    with np.load(recipe_folder() / ADAPTER) as adapter, (into / WEIGHTS).open("wb") as file:
        for _, array in prepared(adapted(published, adapter), recipe.layers):
            data = array.tobytes() + bytes(-array.nbytes % ALIGNMENT)
            file.write(data)
            digest.update(data)
            progress("Preparing it", file.tell(), recipe.size)
    shutil.copyfile(recipe_folder() / GRAPH, into / GRAPH)
    shutil.copyfile(source / PIECES, into / PIECES)
    listing = {
        "credit": recipe.credit,
        "recipe": checksum(recipe_folder() / LISTING),
        "confidence": recipe.confidence,
        "sha256": {WEIGHTS: digest.hexdigest()} | {name: checksum(into / name) for name in (GRAPH, PIECES)},
    }
    (into / LISTING).write_text(json.dumps(listing, indent=2), "utf-8")


def fetch(source: Path | None = None, progress: Progress = lambda step, done, total: None) -> Path:
    """`source` holds the publisher's files, for a machine with no network. What was there stays until this is whole."""
    if is_current() and not damaged_files(folder(), LISTING):
        return folder()
    recipe, download, partial = Recipe.shipped(), models_home() / "careful-download", folder().with_suffix(".part")
    try:
        models_home().mkdir(parents=True, exist_ok=True)
        with FileLock(folder().with_suffix(".lock"), timeout=0):
            shutil.rmtree(partial, ignore_errors=True)
            waiting = sum(size for size, _ in recipe.published.values())
            _check_room(recipe.size + (0 if source else waiting - sum(p.stat().st_size for p in download.glob("*"))))
            if not source:
                download.mkdir(exist_ok=True)
            _gather(recipe, source or download, not source, progress)
            try:
                partial.mkdir()
                _build(recipe, source or download, partial, progress)
                move_folder(partial, folder())
            finally:
                shutil.rmtree(partial, ignore_errors=True)
            shutil.rmtree(download, ignore_errors=True)
    except Timeout as error:
        raise InputError("Another command is fetching the careful listener now.") from error
    except OSError as error:
        raise InputError(f"Could not fetch the careful listener into {models_home()}: {error}") from error
    return folder()
