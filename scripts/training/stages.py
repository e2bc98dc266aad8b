"""The steps from public data to the shipped models. Each imports only what it needs, so a GPU machine can stay bare."""

from __future__ import annotations

import os
import shutil
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from multiprocessing import get_context
from pathlib import Path

from listener.base.bundled import MODEL

# Each network's trainer, and the steps that the shipped one had.
TRAINERS = {"spotter": ("spotter.train", 2929), "voice": ("voice.train", 4900), "careful": ("careful.adapt", 690)}
# Lines for each synthesiser to speak.
_SHORT = {"piper-short": 1500, "classic-short": 1200}
_SPOKEN = {"piper": 6500, "classic": 7000, "festival-validation": 90, "piper-validation": 45}
_SPOKEN |= {"festival-validation-written": 100, "piper-validation-written": 30}
_KOKORO = {"kokoro-validation": 360, "kokoro-validation-written": 150}


@dataclass(frozen=True)
class Job:
    work: Path
    corpora: Path
    networks: Sequence[str]
    steps: int | None
    start: Path | None
    lines: int
    calls: int
    short_lines: int
    mining: float

    @property
    def models(self) -> Path:
        """It starts as a copy of the built-in models."""
        if not (folder := self.work / "models").exists():
            shutil.copytree(MODEL, folder)
        return folder


def _side_by_side(*tasks: Callable[[], object]) -> None:
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for task in [pool.submit(task) for task in tasks]:
            task.result()


def speech(job: Job) -> None:
    from scripts.training import corpora

    _side_by_side(*(partial(corpora.prepare, job.work, job.corpora, name) for name in corpora.CORPORA))


def _kokoro(job: Job, name: str, count: int) -> None:
    """In batches only where those are faster."""
    from scripts.training import hardware, kokoro_batches, synthesize

    if hardware.HAS_BFLOAT16:
        kokoro_batches.speak(job.work, job.corpora, name, synthesize.script(name, count))
    else:
        voices = synthesize.kokoro(job.corpora / "kokoro-voices", "validation" in name)
        synthesize.synthesize(job.work, name, count, voices)


def _synthesize(job: Job, kokoro: dict[str, int], others: dict[str, int]) -> None:
    from scripts.training.synthesize import synthesize

    _side_by_side(
        *(partial(_kokoro, job, name, count) for name, count in kokoro.items()),
        *(partial(synthesize, job.work, name, count) for name, count in others.items()),
    )


def keywords(job: Job) -> None:
    _synthesize(job, {"kokoro-short": job.short_lines}, _SHORT)


def sentences(job: Job) -> None:
    _synthesize(job, {"kokoro": job.lines} | _KOKORO, _SPOKEN)


def _train(name: str, job: Job) -> None:
    import torch

    module, steps = TRAINERS[name]
    torch.manual_seed(0)
    import_module(f"scripts.training.{module}").train(job.work, job.steps or steps, job.start)


def networks(job: Job) -> None:
    from scripts.training import pool, validation

    pool.fill(job.work, job.corpora, job.calls)
    validation.watch_real_radio(job.work, job.corpora)
    validation.watch_simulated(job.work, job.corpora)
    _side_by_side(*(partial(_train, name, job) for name in job.networks))


def language(job: Job) -> None:
    from scripts.training import calibrate
    from scripts.training.language_model import build
    from scripts.training.sealing import seal

    build(job.models)
    seal(job.models)
    calibrate.spotter(job.work, job.corpora, job.models)


def voice(job: Job) -> None:
    from scripts.training.sealing import seal
    from scripts.training.voice.export import export

    export(job.work / "voice.pt", job.models)
    seal(job.models)


def spotter(job: Job) -> None:
    from scripts.training.spotter.calibrate import calibrate
    from scripts.training.spotter.export import export
    from scripts.training.validation import calls

    held_out = calls(job.work, job.corpora)
    export(job.work / "spotter.pt", job.models, [call.audio for call in held_out[::30]])
    calibrate(job.models, held_out)


def _published(job: Job) -> Path:
    """The large model's own files. From here on, it is built with this job's adapter."""
    from listener.recognition.careful import fetch
    from scripts.training import sources

    os.environ.update(MAYDAY_CAREFUL_RECIPE=str(job.models), MAYDAY_MODELS=str(job.work / "fetched"))
    return [sources.download("parakeet", name) for name in (fetch.PIECES, fetch.PUBLISHED)][0].parent


def careful(job: Job) -> None:
    import torch

    from listener.recognition.careful import fetch
    from listener.recognition.careful.engine import CarefulListener
    from listener.recognition.engine import EngineChoice
    from listener.recognition.radio import RadioEngine
    from scripts.training import calibrate, sources
    from scripts.training.careful.export import export, packed

    source = _published(job)
    changes = {k: v.float().numpy() for k, v in torch.load(job.work / "careful.pt", "cpu")["network"].items()}
    origin = sources.MODELS["parakeet"], sources.REVISIONS["parakeet"], sources.PARAKEET_CREDIT
    export(source, packed(changes, source / fetch.PUBLISHED), job.models, *origin)
    listener = CarefulListener(fetch.fetch(source), RadioEngine(EngineChoice(f"radio:{job.models}")))
    calibrate.careful(job.work, job.corpora, listener, job.models / fetch.LISTING)


def verifier(job: Job) -> None:
    from listener.recognition.careful import fetch
    from scripts.training.verifier.build import build

    build(job.work, job.corpora, job.models, fetch.fetch(_published(job)), job.mining)


_IN_ORDER = speech, keywords, sentences, networks, spotter, language, voice, careful, verifier
STAGES: dict[str, Callable[[Job], None]] = {stage.__name__: stage for stage in _IN_ORDER}
