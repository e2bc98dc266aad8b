"""What the data folder is told about a run, so that a later report judges it by what was in force."""

from __future__ import annotations

import hashlib
from pathlib import Path

from listener.base.bundled import release
from listener.config.profile import Profile
from listener.config.settings import Setup
from listener.recognition.registry import in_use
from listener.runtime.routing import Router
from listener.store.runs import Run


def _sha256(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return ""


def described_run(setup: Setup) -> Run:
    settings, router = setup.settings, Router(setup)
    profiles: dict[str, Profile] = {}
    for entry in settings.channel:
        if entry.profile:
            route = router.route_of(entry)
            profiles |= dict.fromkeys((route.name, route.group), setup.profiles[entry.profile])
    return Run(
        release=release(),
        engine=settings.engine,
        in_use=in_use(setup.engine),
        sensitivity=settings.sensitivity,
        model_sha256=_sha256(setup.engine.radio_folder / "radio.onnx"),
        roster_sha256=_sha256(settings.roster) if settings.roster else None,
        profile=setup.profile,
        profiles=profiles,
    )
